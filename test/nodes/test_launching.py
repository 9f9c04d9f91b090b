"""With the real `ros2 launch` and real peers, where they are installed."""

import shutil

import pytest
from arbiter_rig import speed_of, twist
from geometry_msgs.msg import Twist, TwistStamped
from nav_messages import path_message, pose_message
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters
from ros_harness import LATCHED
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from flipteam_ros.msg import Authority
from flipteam_ros.resources import resource_path

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2cli is not installed")

ROS1_FILE = """
topics:
- {name: keys, topic: cmd_vel, timeout: 30, priority: 20}
- {name: route, topic: route_vel, timeout: 5, priority: 2}
"""


PARENT = """
<launch>
  <set_parameter name="use_sim_time" value="true"/>
  <include file="{file}"><arg name="namespace" value="{namespace}"/></include>
  <arg name="use_sim_time" default="of the next file"/>
  <log message="default $(var use_sim_time)"/>
</launch>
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


@pytest.mark.parametrize("name", ["arbiter", "teleop", "nav2", "lane_keeping"])
def test_a_parents_use_sim_time_stands_and_our_defaults_stay_ours(graph, tmp_path, name):
    parent, file = tmp_path / "parent.launch.xml", resource_path(f"launch/{name}.launch.py")
    parent.write_text(PARENT.format(file=file, namespace=graph.namespace))
    process = graph.run("ros2", "launch", parent)
    request = GetParameters.Request(names=["use_sim_time"])
    assert (
        graph.call(GetParameters, "flipteam_arbiter/get_parameters", request).values[0].bool_value
    )
    assert "default of the next file" in process.output


def test_without_rviz2_asking_for_it_starts_nothing(graph):
    from ament_index_python import get_packages_with_prefixes

    if "rviz2" in get_packages_with_prefixes():
        pytest.skip("rviz2 is installed")
    process = launch(graph, "lane_keeping.launch.py", rviz="true")
    assert process.wait() == 1
    assert "needs the package rviz2" in process.output and "started" not in process.output


def test_a_flag_that_is_neither_true_nor_false_is_named(graph):
    process = launch(graph, "teleop.launch.py", use_stamped="maybe")
    assert process.wait() == 1 and "use_stamped is 'maybe': set it to true or" in process.output


def test_nav2_launch_fits_nav2s_topics_with_no_file_of_ones_own(graph):
    authorities = graph.listen(Authority, "authority", LATCHED)
    outputs = graph.listen(TwistStamped, "cmd_vel_out")
    process = launch(graph, "nav2.launch.py", problem_file=resource_path("config/vehicle.yaml"))
    graph.wait(lambda: graph.call(Trigger, "flipteam_arbiter/hand_back").success, "a hand-back")
    graph.stream(graph.publisher(Path, "plan"), path_message([(0, 0), (9, 0)]), rate=1)
    graph.stream(graph.publisher(Odometry, "odom"), pose_message(1, 0.2, 0))
    graph.stream(graph.publisher(Twist, "cmd_vel"), twist(2))
    graph.wait(lambda: outputs and speed_of(outputs[-1]) == 2, "Nav2 to drive")
    graph.wait(lambda: authorities[-1].margin, "advice from the plan")
    types = dict(graph.node.get_topic_names_and_types())
    assert types[f"{graph.namespace}/plan"] == ["nav_msgs/msg/Path"]
    assert process.stop() == 0
    assert process.output.count("finished cleanly") == 3 and "ERROR" not in process.output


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
