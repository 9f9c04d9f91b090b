# Two minutes for the problem in demo.yaml. Stretches, gusts and reactions differ in each run.
/**/flipteam_vehicle:
  ros__parameters:
    duration: 120.0
    model: bicycle
    gust: {interval: 5.0, size: [0.05, 0.025], random: true}
    random_stretches:
      faded_lanes: {mean_duration: 10.0, mean_interval: 20.0}
    actual:
      process_noise: "2.5e-5 0; 0 1.6e-5"  # between the gusts

/**/flipteam_driver:
  ros__parameters:
    reaction_spread: 0.3

/**/flipteam_arbiter:
  ros__parameters:
    initial_authority: autonomy
