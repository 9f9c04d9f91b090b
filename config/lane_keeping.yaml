# 15 m/s on a winding road. The arbiter is told of a stretch where the lane markings have faded.
/**/flipteam_planner:
  ros__parameters:
    dt: 0.1
    horizon: 30  # short, as a plan takes its condition to last for its whole horizon
    override_probability: 0.6
    min_dwell: 2.0
    reaction_time: 1.0
    state_names: [lateral_error, heading_error]
    state_matrix: "1 1.5; 0 1"
    process_noise: "2.5e-5 0; 0 1.6e-5"
    human:
      input_matrix: "0; 0.1"
      gain: "-0.15 -2"
      state_cost: "1 0; 0 1"
      takeover_cost: "0.4 0; 0 0.3"
      fixed_takeover_cost: 0.15
      workload: 0.02
    autonomy:
      input_matrix: "0; 0.1"
      gain: "-0.3 -3.2"
      state_cost: "1 0; 0 1"
      takeover_cost: "0.2 0; 0 0.15"
      fixed_takeover_cost: 0.05
    conditions:
      faded_lanes:
        autonomy:
          gain: "-0.03 -0.32"  # it sees a tenth of each error

/**/flipteam_vehicle:
  ros__parameters:
    duration: 30.0
    model: bicycle
    gust:
      interval: 5.0
      size: [0.05, 0.025]
    stretches:
      faded_lanes:
        start: 10.0
        end: 20.0
