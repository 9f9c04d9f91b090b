"""A bag through the live arbiter on sim time, in a namespace that no actuator listens to."""

import atexit
import shutil
import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from flipteam_ros.analysis.replay.options import ReplayOptions, Topics, read_tuning
from flipteam_ros.analysis.replay.ros2_play import prepare_playback

ARGUMENTS = {
    "bag": (None, "The bag's folder or file."),
    "params_file": ("", "Parameters or a problem, over those that the bag holds."),
    "human": ("", "The person's commands, in a bag that `flipteam record` did not make."),
    "autonomy": ("", "Autonomy's commands, likewise."),
    "namespace": ("replay", "Of all that is played and published. Never the robot's."),
    "rate": ("1.0", "The speed of playing."),
}


def start(context):
    given = context.launch_configurations
    scratch = Path(tempfile.mkdtemp(prefix="flipteam-replay-"))
    atexit.register(shutil.rmtree, scratch)
    options = ReplayOptions(
        Topics(given["human"] or None, given["autonomy"] or None),
        read_tuning([Path(given["params_file"])] if given["params_file"] else []),
    )
    playback = prepare_playback(
        Path(given["bag"]), options, given["namespace"], float(given["rate"]), scratch
    )
    return [
        Node(
            package="flipteam_ros",
            executable="arbiter",
            namespace=playback.namespace,
            parameters=[{"params_file": str(playback.params_file)}],
            remappings=list(playback.remappings.items()),
            output="screen",
            on_exit=Shutdown(),
        ),
        ExecuteProcess(cmd=playback.player, output="screen", on_exit=Shutdown()),
    ]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
