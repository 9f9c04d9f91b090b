"""The lane-keeping controller: autonomy's command for each view of the lane."""

import argparse

from flipteam_ros.game.rules import Holder
from flipteam_ros.nodes.simulated.shared import command_sender, start_simulated, watch_lane
from flipteam_ros.sim.car import steer


def run(options: argparse.Namespace) -> int:
    """Run the node until it is stopped."""
    with start_simulated("flipteam_controller", options.ros_args) as (runtime, world):
        send = command_sender(runtime, Holder.AUTONOMY)
        watch_lane(runtime, lambda view: send(steer(world, Holder.AUTONOMY, view)))
        runtime.spin_until_stopped()
    return 0
