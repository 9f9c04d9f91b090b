import json
import subprocess
import sys
from pathlib import Path

import pytest

from flipteam_ros.cli.main import main

PROBLEM = (Path(__file__).parents[2] / "config" / "scalar.yaml").read_text()
TOPICS = """
base_mux:
  ros__parameters:
    topics:
      planner: {topic: plan_vel, timeout: 0.5, priority: 10}
      spare: {topic: spare_vel, timeout: 0.5, priority: 20}
      gamepad: {topic: pad_vel, timeout: 0.5, priority: 90}
      bumper: {topic: bump_vel, timeout: 0.5, priority: 200}
"""
LOCKS = "locks: [{name: door, topic: door_open, timeout: 0, priority: 50}]"


def arbiter(lines):
    return "\n/**/flipteam_arbiter:\n  ros__parameters:\n    " + lines


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*texts, as_json=True, status=0):
        paths = [f"{number}.yaml" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            Path(path).write_text(text)
        assert main(["check", *paths, *(["--json"] if as_json else [])]) == status
        printed = capsys.readouterr()
        if status:
            return printed.err
        return json.loads(printed.out) if as_json else printed.out

    return run


def roles(report):
    return {name: (s["role"], s["guessed"]) for name, s in report["sources"].items()}


def test_twist_mux_files_give_roles_locks_and_warnings(check):
    report = check(TOPICS, LOCKS)
    assert roles(report) == {
        "bumper": ("guard", True),
        "gamepad": ("human", True),
        "spare": ("human", True),
        "planner": ("autonomy", True),
    }
    assert report["locks"]["door"]["blocks"] == ["spare", "planner"]
    (warning,) = report["warnings"]
    assert "topics.spare.role" in warning
    text = " ".join(check(TOPICS, LOCKS, as_json=False).split())
    assert 'bumper bump_vel 200 0.5 s guard guessed: its name has "bumper"' in text
    assert "door door_open 50 none spare, planner" in text
    assert warning in text


def test_the_lines_to_paste_state_the_roles_and_end_the_warnings(check):
    text = check(TOPICS, as_json=False)
    lines = text[text.index("/**") :].replace("spare:\n        role: human", "spare: {role: guard}")
    for files in ((TOPICS, lines), (lines, TOPICS)):
        report = check(*files)
        assert roles(report)["spare"] == ("guard", False)
        assert not any(guessed for _, guessed in roles(report).values())
        assert (report["warnings"], report["paste"]) == ([], "")


def test_the_arbiters_file_brings_its_twist_mux_files_and_wins_over_them(check):
    Path("mux.yaml").write_text(TOPICS)
    own = "twist_mux_files: [mux.yaml]\n    topics.spare.priority: 1"
    for text in (arbiter(own), arbiter(own).replace("/flipteam_arbiter", "")):
        assert roles(check(text))["spare"] == ("autonomy", True)


def test_a_multiplexer_that_the_arbiter_would_not_read_is_pointed_out(check):
    report = check(TOPICS + arbiter("handback: when_ready"))
    assert set(report["sources"]) == {"human", "autonomy"}
    assert "not that of base_mux" in report["warnings"][0]


def test_locks_without_their_sources_are_pointed_out(check):
    (warning,) = check(LOCKS)["warnings"]
    assert "no sources in 0.yaml" in warning


def test_a_problem_alone_and_with_the_arbiter(check):
    report = check(PROBLEM)
    assert (report["sources"], report["warnings"]) == ({}, [])
    assert len(report["problems"]["0.yaml"]["state_names"]) == 1
    (warning,) = check(PROBLEM + arbiter("detect_conditions: true"))["warnings"]
    assert "no conditions to detect" in warning
    Path("problem.yaml").write_text(PROBLEM)
    assert check("problem_file: problem.yaml\ndt: 7")["problems"]["0.yaml"]["dt"] == 7


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (TOPICS.replace("timeout", "timout", 1), "did you mean topics.planner.timeout"),
        (TOPICS.replace("priority", "prio"), "unknown key topics.planner.prio"),
        (TOPICS.replace("pad_vel", "$(arg pad)/cmd_vel"), "not a valid topic name"),
        (LOCKS.replace("door_open", "door/2"), "not a valid topic name"),
        (arbiter("topics.pad.role: human"), "give the twist_mux file too"),
        (arbiter("handback: never"), "one of agreed"),
        (arbiter("plan_file: absent.plan"), "cannot read absent.plan"),
        (arbiter("handback: agreed").replace("arbiter", "arbitre"), "did you mean"),
        (PROBLEM.replace("override_probability", "overide_probability"), "did you mean"),
        ("subscribers: [{name: Teleop, topic: a, priority: 7}]", "is for cmd_vel_mux"),
        ("camera:\n  ros__parameters:\n    width: 640", "is it the right file?"),
    ],
)
def test_what_a_node_would_refuse_is_an_error_that_names_the_file(check, text, complaint):
    message = check(text, status=2)
    assert complaint in message
    assert "0.yaml" in message


def test_it_needs_no_ros(tmp_path):
    (tmp_path / "mux.yaml").write_text(TOPICS)
    script = (
        "import sys; sys.modules['rclpy'] = sys.modules['flipteam_ros.msg'] = None\n"
        "from flipteam_ros.cli.main import main; sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, "check", str(tmp_path / "mux.yaml")]
    assert "gamepad" in subprocess.check_output(command, text=True)
