# Fitted by `flipteam identify`. This plans as it stands, but recordings cannot tell
# what matters to you: set each line marked CHOOSE.
/**/flipteam_planner:
  ros__parameters:
    dt: 0.1
    horizon: 50  # CHOOSE: long enough for an error to die away
    override_probability: 0.5000  # 95% interval 0.09 to 0.91, from 1 takeovers
    state_names: ["lateral_error", "heading_error"]
    process_noise: "0.00035180872314 -6.69721805767e-05; -6.69721805767e-05 0.000304988533141"
    # min_dwell: 2.0  # CHOOSE: the shortest time between changes, in seconds
    # reaction_time: 1.0  # CHOOSE: how long your operator takes to act, in seconds
    human:
      closed_loop: "1.00582 1.30321; -0.00573916 0.58448"  # 101 steps; standard errors up to 0.085
      state_cost: "1 0; 0 1"  # CHOOSE: what an error costs in a step
      takeover_cost: "0.1 0; 0 0.1"  # CHOOSE: what it costs to act at a change
      fixed_takeover_cost: 0.0  # CHOOSE: the same, even at zero error
      workload: 0.0  # CHOOSE: what a step in charge costs, even at zero error
    autonomy:
      closed_loop: "1.00039 1.46135; -0.0416056 0.576686"  # 85 steps; standard errors up to 0.087
      state_cost: "1 0; 0 1"  # CHOOSE: what an error costs in a step
      takeover_cost: "0.1 0; 0 0.1"  # CHOOSE: what it costs to act at a change
      fixed_takeover_cost: 0.0  # CHOOSE: the same, even at zero error
      workload: 0.0  # CHOOSE: what a step in charge costs, even at zero error
