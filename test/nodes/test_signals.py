"""However early, late or often a signal comes, a node ends with status 0 and no traceback."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from ros_harness import PATIENCE

from flipteam_ros.cli.main import NODES
from flipteam_ros.resources import resource_path


def start(graph, name):
    problem = {"problem_file": str(resource_path("config/scalar.yaml"))}
    args = ["--out", graph.folder / "bag"] if name == "record" else []
    return graph.start(name, problem if name == "planner" else None, args=args)


def until_loaded(process, library):
    """Without spinning, which would take longer than the moment lasts."""
    maps, deadline = Path(f"/proc/{process.popen.pid}/maps"), time.monotonic() + PATIENCE
    while library not in maps.read_text():
        assert time.monotonic() < deadline and process.popen.poll() is None, process.output
        time.sleep(0.002)


def interrupt_until_it_ends(process):
    deadline = time.monotonic() + PATIENCE
    while process.popen.poll() is None and time.monotonic() < deadline:
        process.popen.send_signal(signal.SIGINT)
        time.sleep(0.002)
    assert process.wait() == 0, process.output
    assert "Traceback" not in process.output


def is_in_the_graph(graph):
    namespaces = [space for _, space in graph.node.get_node_names_and_namespaces()]
    return namespaces.count(graph.namespace) > 1


@pytest.mark.parametrize("name", NODES)
def test_during_its_imports(graph, name):
    process = start(graph, name)
    until_loaded(process, "_rclpy_pybind11")
    interrupt_until_it_ends(process)


@pytest.mark.parametrize("name", ["arbiter", "planner", "record", "vehicle"])
def test_from_the_moment_that_ros_starts(graph, name):
    process = start(graph, name)
    graph.wait(lambda: is_in_the_graph(graph), "the node")
    interrupt_until_it_ends(process)


def test_ctrl_z_does_not_suspend_the_arbiter(graph):
    # A job of this session, as a shell starts one. No other kind can be suspended.
    command, environment = graph.command("arbiter"), graph.environment
    with subprocess.Popen(command, env=environment, preexec_fn=os.setpgrp) as arbiter:
        try:
            graph.wait(lambda: is_in_the_graph(graph), "the arbiter")
            arbiter.send_signal(signal.SIGTSTP)
            graph.wait(lambda: graph.node.count_publishers("authority"), "its outputs")
            arbiter.terminate()
            assert arbiter.wait(PATIENCE) == 0
        finally:
            arbiter.kill()
