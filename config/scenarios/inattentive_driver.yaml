# lane_keeping.yaml's drive, with a driver who is slower than planned for and has other ideas.
/**/flipteam_vehicle:
  ros__parameters:
    duration: 30.0
    model: bicycle
    gust: {interval: 5.0, size: [0.05, 0.025]}
    stretches:
      faded_lanes: {start: 10.0, end: 20.0}

/**/flipteam_driver:
  ros__parameters:
    ignore_probability: 0.3
    spontaneous_overrides: 2.0
    actual:
      reaction_time: 1.5
