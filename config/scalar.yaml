# The paper's scalar example. The human brings the error down faster, but costs more.
/**/flipteam_planner:
  ros__parameters:
    dt: 0.1
    horizon: 40
    override_probability: 0.7
    state_names: [error]
    human:
      closed_loop: 0.91
      state_cost: 1.2
      takeover_cost: 0.35
    autonomy:
      closed_loop: 0.94
      state_cost: 1.0
      takeover_cost: 0.2
