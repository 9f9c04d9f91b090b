"""Roles, the warnings about settings, and the record that carries both into a replay."""

import json

import pytest

from flipteam_ros.errors import FlipTeamError
from flipteam_ros.wiring.settings import read_record, read_settings


def sources(**given):
    """Each is a priority, or a topic and a priority."""
    values = {}
    for name, entry in given.items():
        topic, priority = entry if isinstance(entry, tuple) else (f"in{len(values)}", entry)
        values |= {f"topics.{name}.topic": topic, f"topics.{name}.priority": priority}
    return values


def roles(values):
    return {source.config.name: source.role.value for source in read_settings(values).sources}


def guess(name, topic="in", priority=50):
    """The role of one source between a planner and a gamepad, and its warnings."""
    values = sources(planner=10, gamepad=100, **{name: (topic, priority)})
    return roles(values)[name], read_settings(values).warnings


TELLING = {
    "human": """joy joy2 JoyStick left_joystick ps4_controller xbox360 keyVel joyvel teleopKey rc
        web_ui phone_app foxglove assisted_teleop emergency_joy safety_driver safe_teleop
        manual_override interactive_marker non_autonomous_remote man_vel commandline""",
    "autonomy": """nav nav2 Navigation move_base moveBase cmdvelnav autodock line_follower
        person_follower human_tracking aruco_marker web_goal rviz_waypoints landing_pad_tracker
        pure_pursuit explorer nav_no_collision emergency_docking controller_server autopilot
        cartdocking wheel_calibration""",
    "guard": """estop e_stop eStop emergency_stop joy_estop remote_kill safety_controller aeb
        auto_brake lidar_safety collision_avoidance bumper obstacle_stop block_all esd""",
}
UNTELLING = "external controller move turnkey enjoy monkey source canavan nonstop target_lock"


@pytest.mark.parametrize(
    ("role", "words"), [(role, words) for role in TELLING for words in TELLING[role].split()]
)
def test_a_name_or_a_topic_that_tells_gives_the_role_with_no_warning(role, words):
    priority = 200 if role == "guard" else 50
    assert guess(words, priority=priority) == (role, ())
    assert guess("input", f"/robot/{words}/cmd_vel", priority) == (role, ())


@pytest.mark.parametrize("name", UNTELLING.split())
def test_a_name_that_does_not_tell_goes_by_priority_and_is_warned_of_until_stated(name):
    assert guess(name, priority=5)[0] == "autonomy"
    role, (warning,) = guess(name)
    assert role == "human"
    assert f"set topics.{name}.role" in warning
    values = sources(planner=10, gamepad=100, **{name: 50})
    assert read_settings(values | {f"topics.{name}.role": "human"}).warnings == ()
    assert read_settings(values | {"autonomy_topics": ["planner"]}).warnings == ()


@pytest.mark.parametrize(
    ("name", "topic", "priority", "role", "warns"),
    [
        ("joystick", "nav_vel", 50, "human", True),
        ("navigation", "cmd_vel_stop", 200, "autonomy", True),
        ("marker", "follower/cmd_vel", 50, "autonomy", True),
        ("cliff_follower", "in", 50, "guard", True),
        ("auto_joy", "in", 50, "human", True),
        ("navigation", "collision_monitor/cmd_vel", 50, "autonomy", False),
        ("input", "/autonomous_car/joy_vel", 50, "human", False),
        ("collision_monitor", "in", 5, "autonomy", True),
        ("collision_monitor", "in", 10, "autonomy", True),
        ("collision_monitor", "in", 50, "guard", True),
        ("input", "safety/cmd_vel", 50, "guard", True),
        ("bumper", "in", 50, "guard", False),
        ("brake", "in", 10, "guard", True),
        ("brake", "in", 5, "autonomy", True),
        ("block_nav", "in", 50, "autonomy", True),
        ("input", "cmd_vel_pause_joy", 50, "human", True),
        ("man_nav", "in", 50, "human", True),
        ("obstacle_avoidance", "in", 50, "autonomy", True),
        ("obstacle_avoidance", "in", 200, "guard", True),
    ],
)
def test_words_that_disagree(name, topic, priority, role, warns):
    guessed, warnings = guess(name, topic, priority)
    assert (guessed, len(warnings)) == (role, warns)


def test_the_robots_own_name_in_every_topic_is_no_clue():
    values = sources(a=("/patrol_bot/a", 1), b=("/patrol_bot/b", 2))
    assert roles(values) == {"a": "autonomy", "b": "human"}


def test_priorities_do_not_turn_a_second_pad_or_a_tracker():
    values = sources(joy=10, joy2=10, tracker=200)
    assert roles(values) == {"joy": "human", "joy2": "human", "tracker": "autonomy"}


def test_a_role_wins_over_autonomy_topics_and_that_over_the_name():
    values = sources(nav=1, tracker=2, joy=3, estop=4) | {"autonomy_topics": ["nav", "joy"]}
    assert roles(values) == {
        "nav": "autonomy",
        "tracker": "human",
        "joy": "autonomy",
        "estop": "human",
    }
    estop, tracker = read_settings(values).warnings
    assert "topics.estop.role" in estop
    assert "topics.tracker.role" in tracker
    stated = values | {"topics.joy.role": "guard", "topics.estop.role": "autonomy"}
    assert roles(stated) == {
        "nav": "autonomy",
        "tracker": "human",
        "joy": "guard",
        "estop": "autonomy",
    }
    assert [s.name for s in read_settings(stated).gate.sources if s.guard] == ["joy"]


ON_SILENCE = {"handback": "on_silence"}
LOCK = {"locks.door.topic": "door"}


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, []),
        (ON_SILENCE, []),
        (sources(nav=200, joy=100), []),
        (sources(nav=200, joy=100) | ON_SILENCE, ["nav outranks human joy"]),
        (sources(auto=100, joy=100) | ON_SILENCE, ["auto outranks human joy"]),
        (sources(nav=100, joy=100) | ON_SILENCE, []),
        (sources(nav=10, joy=100, estop=200) | ON_SILENCE, []),
        (sources(nav=0, joy=100), ["nav has priority 0, which twist_mux would never pass"]),
        (sources(nav=-1, joy=9) | ON_SILENCE, ["is -1, and was clamped to 0", "never passes"]),
        (sources(nav=1, joy=256), ["topics.joy.priority is 256, and was clamped to 255"]),
        (sources(nav=1, tracker=2), ["no source is human"]),
        (sources(joy=1, estop=2), ["no source is autonomy"]),
        (sources(nav=("in", 1), joy=("in", 2)), ["share the topic in"]),
        (sources(nav=5, joy=9, x=1) | {"topics.x.role": "guard"}, ["guard x outranks no person"]),
        (sources(nav=1, joy=2, estop=3) | {"topics.estop.timeout": 0}, ["stands for ever"]),
        (sources(nav=5, joy=9, x=5) | {"topics.x.role": "guard"}, []),
        (sources(nav=5, joy=9, x=5) | {"topics.x.role": "guard"} | ON_SILENCE, ["guard x"]),
        ({"takeover_timeout": 3}, ["abrupt stop"]),
        ({"takeover_timeout": 3, "rate_limits.linear": 1}, []),
        ({"takeover_timeout": 3, "command_type": "std_msgs/Int8", "stop_message": "{}"}, []),
        ({"topics.human.idles": True}, ["applies to autonomy only"]),
        ({"topics.autonomy.idles": True}, []),
        (LOCK | {"locks.door.priority": 11}, []),
        (LOCK | {"locks.door.priority": 10}, ["blocks nothing"]),
        (LOCK | {"locks.door.priority": 999}, ["locks.door.priority is 999"]),
        ({"robot_name": "a"}, ["not the arbiter's: robot_name"]),
        ({"subscribers.pad.priority": 1}, ["is for cmd_vel_mux"]),
    ],
)
def test_warnings(values, expected):
    warnings = read_settings(values).warnings
    assert len(warnings) == len(expected), warnings
    assert all(part in line for part, line in zip(expected, warnings, strict=True)), warnings


ROBOT = sources(nav=10, tracker=20, joy=100, estop=200)


def record(**fields):
    return read_record(json.dumps({"parameters": ROBOT, "topics": {}, **fields}))


def test_a_version_1_record_replays_with_the_roles_that_its_arbiter_took_from_priorities():
    old = record(version=1)
    assert roles(old.with_changes({})) == {
        "nav": "autonomy",
        "tracker": "human",
        "joy": "human",
        "estop": "human",
    }
    assert roles(old.with_changes({"topics.joy.priority": 1}))["joy"] == "autonomy"
    assert read_settings(old.with_changes({})).gate.lock_wait == 0
    listed = record(version=1, parameters=ROBOT | {"autonomy_topics": ["estop"]})
    assert roles(listed.with_changes({}))["estop"] == "autonomy"
    swapped = record(version=1, parameters={"topics.human.priority": 1})
    assert roles(swapped.with_changes({})) == {"human": "human", "autonomy": "autonomy"}


def test_a_new_record_replays_with_its_own_roles_whatever_would_be_guessed_now():
    written = json.loads(read_settings(ROBOT).to_json({"state": "/a/state"}))
    assert written["roles"] == roles(ROBOT)
    written["roles"]["tracker"] = "guard"
    new = read_record(json.dumps(written))
    assert roles(new.with_changes({})) == written["roles"]
    assert new.topics == {"state": "/a/state"}


@pytest.mark.parametrize("fields", [{"version": 1}, {"version": 2, "roles": roles(ROBOT)}])
def test_a_replay_may_try_other_roles(fields):
    changed = record(**fields).with_changes
    assert roles(changed({"topics.nav.role": "guard"}))["nav"] == "guard"
    assert roles(changed({"autonomy_topics": ["joy"]})) == {
        "nav": "human",
        "tracker": "human",
        "joy": "autonomy",
        "estop": "human",
    }


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"version": 3}, "upgrade"),
        ({"version": 2}, "does not hold"),
        ({"version": 2, "roles": {"nav": "pilot"}}, "does not hold"),
        ({"version": "1"}, "does not hold"),
    ],
)
def test_a_record_that_cannot_be_trusted_is_refused(fields, complaint):
    with pytest.raises(FlipTeamError, match=complaint):
        record(**fields)
