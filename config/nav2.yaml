# What nav2.launch.py gives the arbiter, where your own files do not say otherwise.
/**/flipteam_arbiter:
  ros__parameters:
    state_fields: ["lateral_error=data[0]", "heading_error=data[1]"]
    advice_min_speed: 0.05
    detect_conditions: true  # Nav2 does not say when it is in trouble
    topics:  # only if your files name no topic of a source
      human:
        topic: human/cmd_vel
        priority: 100
        role: human
      nav2:
        topic: cmd_vel
        priority: 10
        role: autonomy
        idles: true  # it is silent until it has a goal
