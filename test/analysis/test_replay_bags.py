"""Whatever form a bag comes in, and whatever its topics are called."""

import json
import shutil
from pathlib import Path

import pytest
from analysis.bag_forms import FORMS, write_mcap
from analysis.bag_making import (
    EPOCH,
    Entry,
    authority,
    clock,
    cut,
    flag,
    header,
    in_order,
    make,
    plan_message,
    run_sql,
    state,
    stream,
    text,
    twist,
    twist_stamped,
    write_ros1,
    write_ros2,
)
from analysis.short_run import RUN, SWITCHES, alert_problem, renamed, switches
from rosbags.typesys.store import Typestore

from flipteam_ros.analysis.replay.bag_replay import replay_bag
from flipteam_ros.analysis.replay.journal import Traces
from flipteam_ros.analysis.replay.options import ReplayOptions
from flipteam_ros.cli.main import main
from flipteam_ros.game import problem_from_parameters, solve
from flipteam_ros.gate import Gate
from flipteam_ros.wiring.settings import read_settings

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def replay(flipteam, tmp_path):
    def run(entries, *options, status=0):
        shutil.rmtree(tmp_path / "bag", ignore_errors=True)
        return flipteam(
            "replay", write_ros2(tmp_path / "bag", in_order(entries)), *options, status=status
        )

    return run


def course(summary):
    about_the_bag = ("bag", "files", "notes", "other_messages", "start_time")
    return {key: value for key, value in summary.items() if key not in about_the_bag}


def settings(seconds=0, parameters=None, topics=None, **more):
    record = json.loads(read_settings(parameters or {}).to_json(topics or {}))
    return Entry(seconds, "/authority/settings", text(json.dumps(record | more)))


def test_switches_stops_and_overrides_are_told(replay):
    summary = replay(RUN)
    assert switches(summary) == SWITCHES
    assert summary["messages"] == {
        "/autonomy/cmd_vel": 100,
        "/human/cmd_vel": 30,
        "/intervention": 2,
        "/state": 100,
        "/takeover": 1,
    }
    assert summary["time_in_authority"] == pytest.approx({"human": 5.91, "autonomy": 4.01})
    first, waiting, last = summary["stops"]
    assert (waiting["time"], waiting["duration"], waiting["holder"]) == (7.03, 0.08, "autonomy")
    assert 5.44 < first["time"] <= 5.49 and first["reason"] == "human is silent"
    assert (last["time"], last["duration"]) == pytest.approx((9.03, 0.89))
    assert (summary["overrides"]["granted"], summary["overrides"]["attempts"]) == (2, 4)
    assert (summary["partial"], summary["cost"], summary["notes"]) == (False, None, [])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_result_of_the_clean_bag(form, replay, flipteam, tmp_path):
    summary = flipteam("replay", FORMS[form](tmp_path / "form", RUN))
    assert course(summary) == course(replay(RUN))
    expected = "read as one drive" if "split" in form else "is a copy" if "stray" in form else None
    assert [expected in note for note in summary["notes"]] == ([True] if expected else [])


def test_header_stamps_out_of_order_change_nothing(replay):
    stamped = [
        entry._replace(message=twist_stamped(entry.message.linear.x, 0.1, 100 - entry.seconds))
        if "cmd_vel" in entry.topic
        else entry
        for entry in RUN
    ]
    assert course(replay(stamped)) == course(replay(RUN))


@pytest.mark.parametrize("write", [write_ros1, write_ros2])
def test_numbers_taken_straight_from_the_bytes_are_the_messages_own(write, tmp_path):
    plain, described = state(1.5, -2.0), state(1.5, -2.0)
    described.layout.dim = [make("std_msgs/MultiArrayDimension", label="x", size=2, stride=2)]
    traces = Traces()
    entries = [Entry(0, "/state", plain), Entry(1, "/state", described)]
    entries += [Entry(2, "/human/cmd_vel", twist(1.0, 2.0))]
    entries += [Entry(3, "/autonomy/cmd_vel", twist_stamped(3.0, 4.0))]
    replay_bag(write(tmp_path / "run.bag", entries), ReplayOptions(), traces)
    assert traces.commands["human"].rows().tolist() == [[2, 1, 0, 0, 0, 0, 2]]
    assert traces.commands["autonomy"].rows().tolist() == [[3, 3, 0, 0, 0, 0, 4]]
    assert traces.states.rows().tolist() == [[0, 1.5, -2], [1, 1.5, -2]]


def slowed(offset=0.0):
    """The run in a simulator at half speed."""
    ticks = [Entry(offset + i / 50 - 1e-4, "/clock", clock(500 + i / 100)) for i in range(1000)]
    return ticks + [entry._replace(seconds=offset + 2 * entry.seconds) for entry in RUN]


def test_a_bag_with_a_clock_follows_it_unless_told_not_to(replay):
    summary, clean = replay(slowed()), replay(RUN)
    assert summary["messages"].pop("/clock") == 1000
    assert course(summary) == course(clean)
    assert replay(slowed(), "--set", "use_sim_time=false")["duration"] == 2 * clean["duration"]


def test_a_clock_that_loops_makes_old_commands_stale(replay):
    entries = [Entry(i / 100, "/clock", clock(i % 100 / 100)) for i in range(150)]
    entries += [Entry(t, "/human/cmd_vel", twist(1.0)) for t in (0.001, 0.4, 0.8, 0.95, 1.3)]
    (stop,) = replay(entries)["stops"]
    assert (stop["time"], stop["duration"]) == pytest.approx((0.99, 0.3), abs=0.011)


@pytest.mark.parametrize("first_stamp", [0, 1000])
def test_log_times_in_sim_time_may_start_with_zeros(first_stamp, replay):
    zero = -EPOCH / 1e9
    entries = [entry._replace(seconds=zero + first_stamp + entry.seconds) for entry in RUN]
    found = switches(replay([Entry(zero, "/condition", text("")), *entries]))
    assert found == [(pytest.approx(time, abs=1e-5), to, why) for time, to, why in SWITCHES]


def test_a_year_of_silence_takes_no_year_of_ticks(replay):
    entries = [Entry(time, "/human/cmd_vel", twist(1.0)) for time in (0, 3e7)]
    (stop,) = replay(entries)["stops"]
    assert (stop["time"], stop["duration"]) == pytest.approx((0.55, 3e7 - 0.55))


def test_a_cut_off_bag_is_partial(flipteam, tmp_path):
    summary = flipteam("replay", cut(write_mcap(tmp_path / "bag.mcap", RUN), 0.5))
    assert summary["partial"] and "cut off" in summary["faults"][0]
    assert SWITCHES[:1] <= switches(summary) < SWITCHES


def test_an_empty_bag_is_called_empty(replay):
    assert "is empty" in replay([], status=2)


def test_other_topics_are_counted_and_never_decoded(replay, monkeypatch):
    decoded, decode = set(), Typestore.deserialize_cdr
    monkeypatch.setattr(
        Typestore, "deserialize_cdr", lambda s, d, name: decoded.add(name) or decode(s, d, name)
    )
    summary = replay(RUN + stream("/chatter", text("hello"), 0, 1))
    assert summary["other_messages"] == {"/chatter": 10}
    assert "std_msgs/msg/Bool" in decoded and "std_msgs/msg/String" not in decoded


def test_messages_that_do_not_decode_are_left_out_with_a_note(flipteam, tmp_path):
    bag = write_ros2(tmp_path / "bag", RUN, "sqlite3")
    run_sql(bag, "UPDATE messages SET data = x'0001' WHERE id IN (2, 3)")
    summary = flipteam("replay", bag)
    assert switches(summary) == SWITCHES
    assert sorted(note.split(" were")[0] for note in summary["notes"]) == [
        "1 messages on /autonomy/cmd_vel",
        "1 messages on /state",
    ]


@pytest.mark.parametrize("method", ["command", "state", "hand_back", "tick"])
@pytest.mark.parametrize("bags", [1, 2])
def test_a_bug_in_the_gate_is_not_taken_for_a_bad_message(method, bags, tmp_path, monkeypatch):
    monkeypatch.setattr(Gate, method, lambda *_, **__: [][0])
    with pytest.raises(IndexError):
        main(["replay", *(str(write_ros2(tmp_path / f"bag{n}", RUN)) for n in range(bags))])


def test_a_spoilt_plan_is_left_out_with_a_note_and_nav2s_path_without_one(replay):
    plan = plan_message(solve(problem_from_parameters(alert_problem())))
    path = Entry(0, "/plan", make("nav_msgs/Path", header=header(), poses=[]))
    summary = replay([path, Entry(0, "/flipteam_plan", plan), *RUN])
    assert summary["notes"] == [] and summary["lead"] is not None
    plan.data = plan.data[:50]
    (note,) = replay([Entry(0, "/flipteam_plan", plan), *RUN])["notes"]
    assert note.startswith("1 messages on /flipteam_plan were left out")


def test_ackermann_commands_need_no_definitions_and_no_parameters(flipteam, tmp_path):
    def ackermann(speed):
        rest = dict.fromkeys(
            ["steering_angle", "steering_angle_velocity", "acceleration", "jerk"], 0.0
        )
        drive = make("ackermann_msgs/AckermannDrive", speed=speed, **rest)
        return make("ackermann_msgs/AckermannDriveStamped", header=header(), drive=drive)

    entries = [
        e._replace(message=ackermann(e.message.linear.x)) if "cmd_vel" in e.topic else e
        for e in RUN
    ]
    bag = write_mcap(tmp_path / "bag.mcap", entries, definitions=False)
    assert switches(flipteam("replay", bag)) == SWITCHES


def test_our_topics_are_found_in_a_namespace_and_several_robots_are_listed(replay):
    left, right = (renamed(RUN, lambda topic, robot=robot: robot + topic) for robot in ("/l", "/r"))
    assert switches(replay(left)) == SWITCHES
    assert "among /l, /r with --namespace" in replay(left + right[:9], status=2)
    assert switches(replay(left + right[:9], "--namespace", "l")) == SWITCHES


def test_recorded_settings_name_the_topics(replay):
    entries = renamed(RUN, lambda topic: topic.replace("/human/cmd_vel", "/pad"))
    assert switches(replay([settings(topics={"human/cmd_vel": "/pad"}), *entries])) == SWITCHES


FOREIGN = stream("/joy_vel", twist(1.0), 2, 3) + stream("/nav_vel", twist(2.0), 0, 5)


def test_other_topics_are_listed_as_candidates(replay):
    assert "from /nav_vel (50 Twist), /joy_vel (10 Twist)" in replay(FOREIGN, status=2)
    assert "its 10 messages: /chat (10 String)" in replay(stream("/chat", text(""), 0, 1), status=2)


def test_a_twist_mux_bag_is_told_how_to_choose_as_twist_mux_did(replay):
    named = ("--human", "joy_vel", "--autonomy", "/nav_vel")
    assert "--set handback=on_silence" in replay(FOREIGN, *named)["notes"][0]
    summary = replay(FOREIGN, *named, "--set", "handback=on_silence")
    assert [(time, to) for time, to, _ in switches(summary)] == [
        (2, "human"),
        (3.5, "autonomy"),
    ]
    assert replay(FOREIGN, *named[2:])["time_in_authority"] == {"human": 0, "autonomy": 4.9}


def test_twist_mux_files_of_both_kinds_give_sources_and_locks(replay, tmp_path):
    (tmp_path / "topics.yaml").write_text(
        "topics:\n- {name: pad, topic: joy_vel, priority: 9}\n"
        "- {name: nav, topic: nav_vel, priority: 1}"
    )
    (tmp_path / "locks.yaml").write_text(
        "twist_mux:\n  ros__parameters:\n    locks.halt: {topic: halt, priority: 255}"
    )
    files = [
        word for name in ("topics", "locks") for word in ("--params", tmp_path / f"{name}.yaml")
    ]
    entries = [*FOREIGN, Entry(4.05, "/halt", flag(True))]
    summary = replay(entries, *files, "--set", "handback=on_silence")
    assert (summary["stops"][-1]["time"], summary["stops"][-1]["reason"]) == (
        4.05,
        "nav is locked by halt",
    )
    assert (summary["advice"][-1]["urgent"], summary["advice"][-1]["outcome"]) == (True, "open")


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (["--human", "/humn/cmd_vel"], "did you mean /human/cmd_vel?"),
        (["--human", "/state"], "/state is a std_msgs/msg/Float64MultiArray, not a"),
        (["--human", "/state", "--autonomy", "/state"], "the same topic"),
        (["--state-topic", "/human/cmd_vel"], "--state FIELD,FIELD, from linear, angular"),
        (["--state-topic", "/human/cmd_vel", "--state", "linar.x"], "did you mean linear?"),
        (["--autonomy-flag", "/state"], "holds no Bool or String"),
        (["--set", "handbak=agreed"], "did you mean handback?"),
        (["--set", "min_dwell=3"], "needs the whole problem in --params"),
        (["--set", "handback"], "write KEY=VALUE"),
        (["--set", "state_timeout=-1"], "state_timeout is -1"),
        (["--params", "gone.yaml"], "cannot read gone.yaml"),
        (["--jobs", "0"], "1 or more"),
    ],
)
def test_a_wrong_option_is_refused_with_its_remedy(options, told, replay):
    assert told in replay(RUN, *options, status=2)


def test_a_recording_from_a_later_release_asks_for_an_upgrade(replay):
    assert "upgrade" in replay([settings(version=99), *RUN], status=2)


def test_a_recording_that_begins_in_mid_run_takes_no_idle_pad_for_a_takeover(replay):
    summary = replay(
        [
            Entry(0.2, "/authority", authority("autonomy", "handed back", switches=5)),
            *stream("/autonomy/cmd_vel", twist(2.0), 0, 3),
            *stream("/human/cmd_vel", twist(0.0), 0.05, 2.05),
            Entry(2.05, "/human/cmd_vel", twist(0.3)),
        ]
    )
    assert [(time, to) for time, to, _ in switches(summary)] == [(2.05, "human")]
    assert summary["advice"] == [] and all(stop["time"] > 2 for stop in summary["stops"])


def test_requests_from_before_the_arbiter_started_do_not_stand(replay):
    summary = replay([settings(3), Entry(3, "/authority", authority("human")), *RUN[:80]])
    assert summary["recorded"]["same_switches"] and not summary["recorded"]["differences"]


def test_a_restarted_arbiter_starts_with_the_human_again(replay):
    summary = replay([settings(), settings(3, {"advice_hold": 2}), *RUN])
    restart = (3, "human", "human has authority from the start")
    assert switches(summary) == [SWITCHES[0], restart, *SWITCHES[2:]]
    assert summary["notes"] == ["the arbiter was restarted at 3.0 s"]
    assert summary["overrides"]["granted"] == 1, "a restart is nobody's takeover"


def test_a_recording_of_version_1_keeps_the_roles_that_its_arbiter_used(replay):
    sources = {"joystick": 100, "tracker": 20, "navigation": 10}
    parameters = {"initial_authority": "autonomy"}
    for name, priority in sources.items():
        parameters |= {f"topics.{name}.topic": name, f"topics.{name}.priority": priority}
    commands = stream("/navigation", twist(1.0), 0, 3) + stream("/tracker", twist(2.0), 1, 2)
    record = json.dumps({"version": 1, "parameters": parameters, "topics": {}, "started": 0})
    old = [Entry(0, "/authority/settings", text(record)), *commands]
    assert switches(replay(old)) == [
        (1, "human", "the human overrode unasked, by a command from tracker")
    ]
    assert switches(replay([settings(0, parameters), *commands])) == []
    what_if = replay(old, "--set", "topics.tracker.role=autonomy")
    assert what_if["switches"] == [] and len(what_if["what_if"]["baseline"]["switches"]) == 1


def test_the_first_releases_recording_replays_as_it_ran(flipteam):
    summary = flipteam("replay", FIXTURES / "recording_v1")
    assert [(switch["to"], switch["reason"]) for switch in summary["switches"]] == [
        ("autonomy", "the human handed back as offered"),
        ("human", "the human took over as requested"),
    ]
    assert summary["recorded"]["same_switches"] and not summary["recorded"]["differences"]
    assert (summary["partial"], summary["notes"]) == (False, [])
    assert summary["cost"]["total"] > 0
