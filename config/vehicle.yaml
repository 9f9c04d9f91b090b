# The paper's lane-keeping example: a car at 15 m/s, with errors in metres and radians.
/**/flipteam_planner:
  ros__parameters:
    dt: 0.1
    horizon: 20  # the paper says 30, but the figures in its table are those for 20
    override_probability: 0.6
    state_names: [lateral_error, heading_error]
    state_matrix: "1 1.5; 0 1"
    human:
      input_matrix: "0; 0.1"
      gain: "-0.8 -1.5"
      state_cost: "1.5 0; 0 1"
      takeover_cost: "0.4 0; 0 0.3"
    autonomy:
      input_matrix: "0; 0.1"
      gain: "-0.5 -1"
      state_cost: "1 0; 0 0.8"
      takeover_cost: "0.2 0; 0 0.15"
