# Two minutes on a straight road, from rest, for the problem in vehicle.yaml.
/**/flipteam_vehicle:
  ros__parameters:
    duration: 120.0
    gust:
      interval: 15.0
      size: [0.5, 0.03]
    actual:
      process_noise: "1e-4 0; 0 2.5e-5"

/**/flipteam_arbiter:
  ros__parameters:
    initial_authority: autonomy
