import signal
from importlib.util import find_spec

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, Twist
from nav_messages import path_message, pose_message
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import serialize_message
from ros_harness import BEST_EFFORT, LATCHED
from std_msgs.msg import Float64MultiArray

from flipteam_ros.nodes.path_error.geometry import GeometryError
from flipteam_ros.nodes.path_error.path_bytes import read_path

EAST = [(0, 0), (10, 0)]


def until_state(graph, states, expected):
    graph.wait(lambda: states and np.allclose(states[-1].data, expected), f"the state {expected}")


def until_reason(graph, reports, text, level):
    def says_so():
        statuses = [s for report in reports for s in report.status]
        ours = [s for s in statuses if s.hardware_id.startswith(graph.namespace + "/")]
        return ours and text in ours[-1].message and ours[-1].level == level

    graph.wait(says_so, f"diagnostics to say {text}")


@pytest.mark.parametrize("count", [0, 1, 2, 3, 50])
@pytest.mark.parametrize("longest_frame", [0, 3, 4, 9])
@pytest.mark.parametrize("frames_differ", [False, True])
def test_a_path_is_read_from_its_bytes(count, longest_frame, frames_differ):
    random = np.random.default_rng(count)
    points = random.normal(size=(count, 2))
    message = path_message(points, "f" * longest_frame)
    for pose in message.poses[1:] if frames_differ else ():
        pose.header.frame_id = "g" * random.integers(2 * longest_frame + 1)
    frame, read = read_path(serialize_message(message))
    assert frame == message.header.frame_id and np.array_equal(read, points)


def test_a_path_with_no_frame_takes_that_of_its_poses_and_a_cut_one_is_refused():
    message = path_message(EAST * 3)
    message.header.frame_id = ""
    serialized = serialize_message(message)
    assert read_path(serialized)[0] == "map"
    for size in range(len(serialized) - 60):
        with pytest.raises(GeometryError):
            read_path(serialized[:size])


def test_it_takes_each_kind_of_pose_and_says_why_it_is_silent(graph):
    states = graph.listen(Float64MultiArray, "state")
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    paths = graph.node.create_publisher(Path, "path", LATCHED)
    paths.publish(path_message([(x / 1000, 0) for x in range(10_000)]))
    process = graph.start("path_error")

    wrong = graph.node.create_publisher(Twist, "odom", 1)
    until_reason(graph, reports, "is a geometry_msgs/msg/Twist", DiagnosticStatus.WARN)
    graph.node.destroy_publisher(wrong)
    for left, kind in enumerate([PoseStamped, PoseWithCovarianceStamped, Odometry]):
        publisher = graph.publisher(kind, "odom", BEST_EFFORT)
        poses = graph.stream(publisher, pose_message(5, left, 0.1, kind))
        until_state(graph, states, [left, 0.1])
        if kind is not Odometry:
            poses.stop()
            graph.node.destroy_publisher(publisher)

    poses.message = pose_message(5, float("nan"), 0)
    until_reason(graph, reports, "not finite", DiagnosticStatus.WARN)
    poses.message = pose_message(5, 0, 0, frame="odom")
    until_reason(graph, reports, "frame odom to the path's frame map", DiagnosticStatus.WARN)
    assert ("tf2_ros is not installed" in process.output) == (not find_spec("tf2_ros"))
    count = len(states)
    paths.publish(Path())
    graph.wait_for_more(reports, 1)
    poses.message = pose_message(5, 0, 0)
    until_reason(graph, reports, "the path is empty", DiagnosticStatus.OK)
    assert len(states) == count
    assert process.stop() == 0


def test_a_pose_in_another_frame_goes_through_tf(graph):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    states = graph.listen(Float64MultiArray, "state")
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    graph.start("path_error")
    graph.publisher(Path, "path").publish(path_message(EAST))
    pose = pose_message(1, -4, 0.1 - np.pi / 2, frame="odom")
    pose.header.stamp.sec = 100
    graph.stream(graph.publisher(Odometry, "odom"), pose)
    until_reason(graph, reports, "no transform", DiagnosticStatus.WARN)

    transform = TransformStamped(child_frame_id="odom")
    transform.header.frame_id, transform.header.stamp.sec = "map", 101
    transform.transform.translation.y = -0.7
    transform.transform.rotation.z = transform.transform.rotation.w = 0.5**0.5
    broadcaster = tf2_ros.TransformBroadcaster(graph.node)
    graph.wait(lambda: broadcaster.sendTransform(transform) or states, "a state")
    until_state(graph, states, [0.3, 0.1])
    pose.header.stamp.sec = 110
    until_reason(graph, reports, "older than transform_timeout", DiagnosticStatus.WARN)


def test_poses_that_come_while_it_is_held_up_each_give_a_state(graph):
    states = graph.listen(Float64MultiArray, "state")
    process = graph.start("path_error")
    graph.publisher(Path, "path").publish(path_message(EAST))
    poses = graph.publisher(Odometry, "odom")
    graph.wait(lambda: poses.publish(pose_message(1, 0, 0)) or states, "a state")
    poses.publish(pose_message(1, 0.01, 0))
    until_state(graph, states, [0.01, 0])
    process.popen.send_signal(signal.SIGSTOP)
    lefts = [0.02, 0.03, 0.04, 0.05]
    for left in lefts:
        poses.publish(pose_message(1, left, 0))
    process.popen.send_signal(signal.SIGCONT)
    until_state(graph, states, [lefts[-1], 0])
    assert [state.data[0] for state in states[-4:]] == pytest.approx(lefts)


def test_it_warns_of_stray_keys_but_not_of_the_arbiters(graph):
    process = graph.start("path_error", {"topics.pad.role": "human", "wheel_radius": 0.1})
    graph.wait(lambda: "measuring" in process.output, "the start")
    assert "not path_error's: wheel_radius\n" in process.output and "pad" not in process.output


def test_a_misspelt_key_ends_it_with_the_remedy(graph):
    process = graph.start("path_error", {"replan_memry": 1.0})
    assert process.wait() == 2 and "did you mean replan_memory?" in process.output
