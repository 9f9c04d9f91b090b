"""With the real `ros2 launch` and real peers, where they are installed."""

import shutil

import pytest
from arbiter_rig import speed_of, twist
from geometry_msgs.msg import Twist
from ros_harness import LATCHED
from std_msgs.msg import Float64MultiArray

from flipteam_ros.msg import Authority

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2cli is not installed")

ROS1_FILE = """
topics:
- {name: keys, topic: cmd_vel, timeout: 30, priority: 20}
- {name: route, topic: route_vel, timeout: 5, priority: 2}
"""


def launch(graph, name, **arguments):
    words = [f"{key}:={value}" for key, value in arguments.items()]
    return graph.run(
        "ros2", "launch", "flipteam_ros", name, f"namespace:={graph.namespace}", *words
    )


def test_arbiter_launch_starts_the_planner_and_the_arbiter(graph):
    authorities = graph.listen(Authority, "authority", LATCHED)
    process = launch(graph, "arbiter.launch.py")
    graph.stream(graph.publisher(Float64MultiArray, "state"), Float64MultiArray(data=[1.0, 0.0]))
    graph.wait(lambda: authorities and authorities[-1].margin, "advice from the plan")
    assert process.stop() == 0
    assert process.output.count("finished cleanly") == 2


def test_the_real_keyboard_takes_over_through_teleop_launch(graph, tmp_path):
    pytest.importorskip("teleop_twist_keyboard", reason="teleop_twist_keyboard is not installed")
    from terminal import Terminal  # here, so that the other test runs without pyte

    (tmp_path / "mux.yaml").write_text(ROS1_FILE)
    outputs = graph.listen(Twist, "wheels")
    launch(
        graph,
        "teleop.launch.py",
        twist_mux_files=tmp_path / "mux.yaml",
        autonomy_topics="route",
        handback="on_silence",
        use_stamped="false",
        cmd_vel_out="wheels",
    )
    graph.stream(graph.publisher(Twist, "route_vel"), twist(2))
    graph.wait(lambda: outputs and speed_of(outputs[-1]) == 2, "autonomy to drive")
    command = ["ros2", "run", "teleop_twist_keyboard", "teleop_twist_keyboard", "--ros-args"]
    with Terminal([*command, "-r", f"__ns:={graph.namespace}"], graph.environment) as keyboard:

        def pressing(key, speed):
            keyboard.type(key)
            return keyboard.text and speed_of(outputs[-1]) == speed

        graph.wait(lambda: "currently" in keyboard.text, "the keyboard to start")
        graph.wait(lambda: pressing("i", 0.5), "the keyboard to drive")
        graph.wait(lambda: pressing("k", 0), "the keyboard to stop")
        keyboard.type("\x03")
