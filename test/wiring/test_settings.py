import json
import math

import pytest

from flipteam_ros.errors import FlipTeamError
from flipteam_ros.gate import GateConfig
from flipteam_ros.wiring.settings import read_settings

NESTED = """
twist_mux:
  ros__parameters:
    topics:
      wheel: {topic: wheel_vel, timeout: 1, priority: 300}
      route: {topic: route_vel, timeout: 0.25, priority: 5}
    locks:
      pause: {topic: pause, timeout: 0.0, priority: 50}
"""
DOTTED = """
some_other_name:
  ros__parameters:
    topics.wheel.topic: wheel_vel
    topics.wheel.timeout: 1.0
    topics.wheel.priority: 255
    topics.route.topic: route_vel
    topics.route.timeout: 25e-2
    topics.route.priority: 5
    locks.pause.topic: pause
    locks.pause.priority: 50
"""
LISTS = """
topics:
  - {name: wheel, topic: wheel_vel, timeout: 1, priority: 255, short_desc: The wheel}
  - {name: route, topic: route_vel, timeout: 0.25, priority: 5}
locks:
  - {name: pause, topic: pause, timeout: 0, priority: 50}
"""
NAMESPACED_LISTS = "twist_mux:" + LISTS.replace("\n", "\n  ")
AMONG_OTHER_NODES = f"""
recorder:
  ros__parameters:
    topics: [/scan, /odom]
{NESTED.replace("twist_mux", "twist_mux_2")}
smoother:
  ros__parameters:
    tick_period: 7
"""


def source(name, priority):
    return {f"topics.{name}.topic": name, f"topics.{name}.priority": priority}


def sides(values):
    return {s.name: s.side.value for s in read_settings(values).gate.sources}


def from_file(path, text, encoding="utf-8", **given):
    path.write_bytes(text.encode(encoding))
    return read_settings({"twist_mux_files": [str(path)], **given})


def test_no_parameters_give_the_default_gate():
    settings = read_settings({})
    assert set(settings.gate.sources) == set(GateConfig().sources)
    assert settings.gate == GateConfig(sources=settings.gate.sources)
    assert [s.topic for s in settings.sources] == ["autonomy/cmd_vel", "human/cmd_vel"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", [NESTED, DOTTED, LISTS, NAMESPACED_LISTS, AMONG_OTHER_NODES])
def test_every_form_of_a_twist_mux_file_gives_the_same(tmp_path, text, encoding):
    settings = from_file(tmp_path / "mux.yaml", f"# à\n{text}".replace("\n", "\r\n"), encoding)
    assert [
        (s.topic, s.config.side.value, s.config.priority, s.config.timeout)
        for s in settings.sources
    ] == [
        ("route_vel", "autonomy", 5, 0.25),
        ("wheel_vel", "human", 255, 1.0),
    ]
    assert [(lock.topic, lock.config.priority, lock.config.timeout) for lock in settings.locks] == [
        ("pause", 50, 0)
    ]


def test_other_parameters_win_and_the_record_gives_the_settings_again(tmp_path):
    settings = from_file(tmp_path / "mux.yaml", NESTED, **{"topics.route.timeout": 2})
    assert settings.sources[0].config.timeout == 2
    (tmp_path / "mux.yaml").unlink()
    assert read_settings(json.loads(settings.to_json({}))["parameters"]).gate == settings.gate


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("speed: 3", "has no topics or locks"),
        ("topics: [{name: a, topic: a, priority: }]", "topics.a.priority has no value"),
        ("topics: [{topic: a}]", "entry 1 of topics needs a line `name"),
        ("a: {topics: [{name: a}]}\nb: {topics: [{name: b}]}", "both a.topics and b.topics"),
        (NESTED.replace("twist_mux", "left") + DOTTED, "in each of left, some_other_name"),
        ("subscribers: [{name: Teleop, topic: a, priority: 7}]", "is for cmd_vel_mux"),
        (NESTED.replace("topics:", "subscribers:").split("    locks")[0], "is for cmd_vel_mux"),
        (LISTS.replace("timeout: 1,", "timout: 1,"), "did you mean topics.wheel.timeout"),
        (LISTS.replace("timeout: 1,", "timeout: soon,"), "topics.wheel.timeout is 'soon'"),
    ],
)
def test_a_bad_twist_mux_file_is_refused_by_name(tmp_path, text, complaint):
    with pytest.raises(FlipTeamError, match=complaint) as refusal:
        from_file(tmp_path / "mux.yaml", text)
    assert "mux.yaml" in str(refusal.value)


def test_a_ros_1_list_may_repeat_a_name(tmp_path):
    names = ["pad", "pad", "pad_2", "pad"]
    entries = [{"name": name, "topic": f"t{n}", "priority": 9} for n, name in enumerate(names)]
    settings = from_file(tmp_path / "mux.yaml", json.dumps({"topics": entries, "locks": entries}))
    expected = {"pad": "t0", "pad_3": "t1", "pad_2": "t2", "pad_4": "t3"}
    assert {s.config.name: s.topic for s in settings.sources} == expected
    assert {lock.config.name: lock.topic for lock in settings.locks} == expected


def test_the_defaults_that_a_parameter_dump_spells_out_are_taken():
    dumped = {"role": "", "heartbeat_topic": "", "heartbeat_timeout": 0.5}
    values = {f"topics.human.{key}": value for key, value in dumped.items()}
    assert read_settings(values).gate == read_settings({}).gate


def test_autonomy_is_the_lowest_priority_unless_listed():
    values = source("a", 1) | source("b", 1) | source("c", 2)
    assert sides(values) == {"a": "autonomy", "b": "autonomy", "c": "human"}
    assert sides(values | {"autonomy_topics": "c"}) == {"a": "human", "b": "human", "c": "autonomy"}
    assert set(sides(values | {"autonomy_topics": [""]}).values()) == {"human"}


def test_the_default_sources_keep_their_sides_whatever_their_priorities():
    assert sides({"topics.human.priority": 5}) == {"human": "human", "autonomy": "autonomy"}


def test_keys_for_other_nodes_are_listed_and_not_refused():
    assert read_settings({"robot_name": "a", "horizon": 3}).ignored == ("robot_name", "horizon")


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        *(
            ({"topics.human.timeout": bad}, "topics.human.timeout is")
            for bad in (True, -1, math.nan, math.inf)
        ),
        ({"hand_back": "agreed"}, "did you mean handback"),
        ({"topic.pad.topic": "a"}, "did you mean topics.pad.topic"),
        ({"handback": "never"}, "one of agreed, when_ready, on_silence"),
        ({"topics.pad.topic": "a"}, "topics.pad.priority is missing"),
        ({"topics.human.topic": ""}, "topics.human.topic is empty"),
        ({"topics.human.heartbeat_timeout": 1}, "needs topics.human.heartbeat_topic"),
        ({"autonomy_topics": ["autonomy/cmd_vel"]}, "did you mean autonomy"),
        ({"joy.takeover_button": 1, "joy.handback_button": 1}, "are the same"),
        ({"joy.takeover_button": 1, "joy.deadman_button": 1}, "are the same"),
        ({"topics.human.role": "person"}, "one of human, autonomy, guard"),
        ({"command_type": "Float64"}, "package/msg/Type"),
        ({"command_type": "std_msgs/Float64"}, "stop_message is missing"),
        ({"command_type": "std_msgs/Float64", "stop_message": "[0"}, "write its fields as YAML"),
        ({"command_type": "a/B", "stop_message": "{}", "rate_limits.linear": 1}, "cannot apply"),
        ({"command_type": "geometry_msgs/Twist", "use_stamped": True}, "disagree"),
        ({"stop_message": "{}"}, "has no use with Twist"),
        ({"state_type": "nav_msgs/Odometry"}, "list its fields"),
        ({"state_fields": ["pose..x"]}, "write a path"),
        ({k: v for n in range(101) for k, v in source(f"s{n}", 1).items()}, "the limit is 100"),
    ],
)
def test_a_bad_value_is_refused_by_name(values, complaint):
    with pytest.raises(FlipTeamError, match=complaint):
        read_settings(values)
