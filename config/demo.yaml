# The demo's drive: 15 m/s on a winding road whose lane markings have faded in two places.
# The map knows of the first. The arbiter has to notice the second.
/**/flipteam_planner:
  ros__parameters:
    dt: 0.1
    override_probability: 0.6
    min_dwell: 2.0
    reaction_time: 1.2
    state_names: [lateral_error, heading_error]
    state_matrix: "1 1.5; 0 1"
    process_noise: "7.5e-5 0; 0 2.85e-5"  # the gusts included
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
        mean_duration: 10.0
        mean_interval: 20.0
        autonomy:
          gain: "-0.03 -0.32"  # it sees a tenth of each error

/**/flipteam_arbiter:
  ros__parameters:
    initial_authority: autonomy
    detect_conditions: true

/**/flipteam_vehicle:
  ros__parameters:
    seed: 14
    duration: 45.0
    model: bicycle
    gust: {interval: 5.0, size: [0.05, 0.025]}
    stretches:
      roadworks: {start: 5.0, end: 12.0, condition: faded_lanes, mode: forecast}
      worn_paint: {start: 19.0, end: 32.0, condition: faded_lanes, mode: hidden}
    actual:
      process_noise: "2.5e-5 0; 0 1.6e-5"  # between the gusts
