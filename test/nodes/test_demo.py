"""`flipteam demo`, as a user runs it."""

import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
from ros_harness import FLIPTEAM
from sim_worlds import DEMO_FILE, DRIVE_FILE, VEHICLE_FILE

from flipteam_ros.cli.main import main
from flipteam_ros.game import Holder
from flipteam_ros.sim.car import ROOM
from flipteam_ros.sim.drive import drive_fixed
from flipteam_ros.sim.scenario_file import load_drive
from flipteam_ros.sim.trace import cost_of

PATIENCE = 90
NODES = {"planner", "arbiter", "vehicle", "controller", "driver", "markers"}


@pytest.fixture
def demo(tmp_path, tmp_path_factory, monkeypatch):
    # A demo that is killed leaves its logs behind.
    monkeypatch.setenv("TMPDIR", str(tmp_path_factory.mktemp("logs")))
    started = []

    def demo(*arguments):
        command = [*FLIPTEAM, "demo", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
        return started[-1]

    yield demo
    for process in started:
        process.kill()
        process.communicate()


def nodes_once_driving(process):
    """The id of each node's process, once the car is on its way."""
    assert any(" m  " in line and "stopped" not in line for line in process.stdout)
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    commands = {pid: Path(f"/proc/{pid}/cmdline").read_text().split("\0") for pid in children}
    return {words[words.index("flipteam_ros.cli") + 1]: int(p) for p, words in commands.items()}


def is_alive(pid):
    try:
        return "State:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def test_authority_changes_both_ways_and_a_replay_of_the_recording_agrees(demo, tmp_path, capsys):
    file = tmp_path / "driver's short drive.yaml"
    file.write_text(DRIVE_FILE.read_text().replace("start: 10.0", "start: 2.5"))
    process = demo(file, "--seconds=6", "--seed=3", "--record=bag", "--json")
    out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, err
    result = json.loads(out)
    assert [switch["to"] for switch in result["switches"]] == ["autonomy", "human"]
    assert "-> human: the human took over as requested" in err
    assert result["policies"]["flipteam"]["largest_offset"] < ROOM
    world = load_drive(file, {"seed": 3})
    for holder in Holder:
        alone = cost_of(world, drive_fixed(world, holder, 60))
        assert result["policies"][f"always_{holder.value}"]["cost"] == pytest.approx(alone)
    assert (tmp_path / "flipteam_demo.png").read_bytes().startswith(b"\x89PNG")

    assert main(["replay", str(tmp_path / "bag"), "--json"]) == 0
    replayed = json.loads(capsys.readouterr().out)
    assert replayed["recorded"]["same_switches"] and not replayed["partial"]
    assert [switch["reason"] for switch in replayed["switches"]][:2] == [
        s["reason"] for s in result["switches"]
    ]


def test_by_default_the_driver_is_asked_to_take_the_mapped_stretch_before_it_begins(demo):
    process = demo("--seconds=7", "--json")
    out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, err
    mapped = load_drive(DEMO_FILE).scenario.stretches[0]
    first = json.loads(out)["switches"][0]
    assert (first["to"], first["reason"]) == ("human", "the human took over as requested")
    assert first["time"] < mapped.start + load_drive(DEMO_FILE).problem.reaction_time
    assert "faded lanes in" in err
    assert re.search("s  please take over; noticed: .*faded_lanes is forecast", err)
    assert "there is no plan" not in err


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_process_outlives_it(demo, tmp_path, number, status):
    process = demo(VEHICLE_FILE)
    nodes = nodes_once_driving(process)
    assert nodes.keys() == NODES
    environment = Path(f"/proc/{nodes['arbiter']}/environ").read_text().split("\0")
    assert "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST" in environment
    assert f"ROS_DOMAIN_ID={os.environ.get('ROS_DOMAIN_ID', 0)}" not in environment

    process.send_signal(number)
    assert (process.wait(PATIENCE), process.stderr.read()) == (status, "")
    deadline = time.monotonic() + PATIENCE
    while number == signal.SIGKILL and any(map(is_alive, nodes.values())):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert not any(map(is_alive, nodes.values()))
    assert list(tmp_path.iterdir()) == []


def test_a_node_that_fails_ends_the_demo_and_is_named(demo, tmp_path):
    file = tmp_path / "drive.yaml"
    arbiter = "flipteam_arbiter:\n  ros__parameters:\n    plan_file: nowhere.plan\n"
    file.write_text(VEHICLE_FILE.read_text() + arbiter)
    process = demo(file)
    _, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 2
    assert "the arbiter node ended with status 2" in err
    assert "nowhere.plan" in err


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("--seconds=0", "set it from 0.1"),
        ("--seconds=nan", "set it from 0.1"),
        ("--out=drive.txt", "end its name in .png"),
        ("--record=.", "a new folder"),
        ("nowhere.yaml", "nowhere.yaml"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(capsys, argument, message):
    assert main(["demo", argument]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert message in err
