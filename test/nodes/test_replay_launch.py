"""`ros2 bag play` is on no registry, so most of these check its command and run the rest."""

import pytest
from analysis.bag_making import Entry, authority, clock, in_order, text, twist_stamped, write_ros2
from analysis.bag_making import twist as recorded_twist
from analysis.short_run import RUN
from arbiter_rig import twist
from geometry_msgs.msg import Twist, TwistStamped

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.options import ReplayOptions, Topics
from flipteam_ros.analysis.replay.ros2_play import prepare_playback
from flipteam_ros.wiring.settings import read_settings

SETTINGS = read_settings({"topics.human.topic": "/pad", "topics.human.timeout": 5.0})
ROBOT = in_order(
    [
        Entry(0, "/authority/settings", text(SETTINGS.to_json({"cmd_vel_out": "/wheels"}))),
        Entry(0, "/authority", authority("autonomy")),
        Entry(1, "/pad", recorded_twist(0.5)),
        Entry(1, "/wheels", recorded_twist(0.5)),
        *(entry._replace(topic="/authority/requests") for entry in RUN if "interv" in entry.topic),
    ]
)


def prepare(folder, entries=ROBOT, namespace="replay", **topics):
    bag = write_ros2(folder / "bag", entries)
    return prepare_playback(bag, ReplayOptions(Topics(**topics)), namespace, 1.0, folder)


def test_only_inputs_are_played_and_all_of_them_away_from_the_robot(tmp_path):
    command = " ".join(prepare(tmp_path).player)
    assert command.endswith(
        "--clock 200 --topics /pad /authority/requests --remap /clock:=/replay/clock "
        "/pad:=/replay/pad /authority/requests:=/replay/intervention"
    )


def test_a_bags_own_clock_is_played(tmp_path):
    player = prepare(tmp_path, [Entry(0, "/clock", clock(5)), *RUN]).player
    assert "--clock" not in player and player[player.index("--topics") + 1] == "/clock"


@pytest.mark.parametrize(
    ("how", "told"),
    [
        ({"namespace": "/"}, "a namespace of its own"),
        ({"namespace": "authority"}, "uses /authority"),
        ({"entries": [*ROBOT, Entry(10, "/pad", twist_stamped(1.0))]}, "/pad in .* has two types"),
        ({"entries": ROBOT[:2]}, "none of the arbiter's inputs"),
    ],
)
def test_a_playback_that_could_reach_the_robot_or_mislead_is_refused(how, told, tmp_path):
    with pytest.raises(AnalysisError, match=told):
        prepare(tmp_path, **how)


def arbiters_topics(graph):
    node, name = graph.node, ("flipteam_arbiter", graph.namespace)
    graph.wait(lambda: name in node.get_node_names_and_namespaces(), "the arbiter")
    graph.wait(lambda: graph.node.count_publishers(f"{graph.namespace}/authority/settings"))
    found = node.get_publisher_names_and_types_by_node(*name)
    found += node.get_subscriber_names_and_types_by_node(*name)
    return {topic for topic, _ in found} - {"/rosout", "/parameter_events"}


def test_the_live_arbiter_obeys_what_is_played_and_touches_nothing_outside(graph):
    playback = prepare(graph.folder, namespace=graph.namespace)
    rules = [word for rule in playback.remappings.items() for word in ("-r", ":=".join(rule))]
    graph.start("arbiter", ros_args=[*rules, "-p", f"params_file:={playback.params_file}"])
    outputs = graph.listen(TwistStamped, "cmd_vel_out")
    graph.stream(graph.publisher(Twist, "pad"), twist(0.5))
    graph.wait(lambda: outputs and outputs[-1].twist.linear.x == 0.5, "the command to pass")
    topics = arbiters_topics(graph)
    assert f"{graph.namespace}/clock" in topics
    assert all(topic.startswith(f"{graph.namespace}/") for topic in topics)


def test_the_real_launch_starts_both_and_ends_with_the_player(graph):
    pytest.importorskip("launch_ros", reason="launch_ros is on no registry")
    bag = write_ros2(graph.folder / "bag", ROBOT)
    launch = graph.run(
        *("ros2", "launch", "flipteam_ros", "replay.launch.py"),
        *(f"bag:={bag}", f"namespace:={graph.namespace}", "rate:=10"),
    )
    launch.wait()
    assert "[arbiter-1]: process started" in launch.output
    assert "[ros2-2]: process started" in launch.output
    if "invalid choice: 'bag'" not in launch.output:
        assert "by a command from human" in launch.output
