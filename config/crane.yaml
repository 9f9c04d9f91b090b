# A gantry crane holds a load on 5 m of rope in the wind. The input accelerates the trolley.
# Autonomy damps the sway by a camera, which glare blinds. The operator is slower, but always sees.
/**/flipteam_planner:
  ros__parameters:
    dt: 0.1
    override_probability: 0.6
    min_dwell: 2.0
    reaction_time: 1.2
    state_names: [position, speed, sway, sway_rate]
    state_matrix: "1 0.1 0 0; 0 1 0 0; 0 0 0.99 0.099; 0 0 -0.195 0.985"
    process_noise: "0 0 0 0; 0 1e-4 0 0; 0 0 0 0; 0 0 0 8.5e-4"  # the gusts included
    human:
      input_matrix: "0.005; 0.1; -0.005; -0.099"
      gain: "-0.3 -0.8 0.2 0.35"
      state_cost: "1 0 0 0; 0 0 0 0; 0 0 4 0; 0 0 0 0"
      takeover_cost: "0.4 0 0 0; 0 0 0 0; 0 0 1.6 0; 0 0 0 0"
      fixed_takeover_cost: 0.15
      workload: 0.02
    autonomy:
      input_matrix: "0.005; 0.1; -0.005; -0.099"
      gain: "-1.55 -2.78 2.94 0.21"
      state_cost: "1 0 0 0; 0 0 0 0; 0 0 4 0; 0 0 0 0"
      takeover_cost: "0.2 0 0 0; 0 0 0 0; 0 0 0.8 0; 0 0 0 0"
      fixed_takeover_cost: 0.05
    conditions:
      glare:
        mean_duration: 20.0
        mean_interval: 30.0
        autonomy:
          gain: "-1.55 -2.78 0 0"

/**/flipteam_arbiter:
  ros__parameters:
    initial_authority: autonomy

/**/flipteam_vehicle:
  ros__parameters:
    duration: 120.0
    reaction_spread: 0.3
    gust: {interval: 5.0, size: [0.0, 0.0, 0.0, 0.15], random: true}
    random_stretches:
      glare: {mean_duration: 20.0, mean_interval: 30.0}
    actual:
      process_noise: "0 0 0 0; 0 1e-4 0 0; 0 0 0 0; 0 0 0 4e-4"  # between the gusts
