# lane_keeping.yaml's drive in a car the plan does not know: 19 m/s, weak steering, twice the noise.
/**/flipteam_vehicle:
  ros__parameters:
    duration: 30.0
    model: bicycle
    gust: {interval: 5.0, size: [0.05, 0.025]}
    stretches:
      faded_lanes: {start: 10.0, end: 20.0}
    actual:
      state_matrix: "1 1.9; 0 1"
      process_noise: "1e-4 0; 0 6.4e-5"
      human: {input_matrix: "0; 0.075"}
      autonomy: {input_matrix: "0; 0.075"}
