"""Whatever becomes of the log, the gate goes on."""

import os
import pty
import subprocess
import sys
import termios

import pytest
from arbiter_rig import speed_of, stamped
from geometry_msgs.msg import TwistStamped
from ros_harness import PATIENCE


def paused_terminal():
    reader, writer = pty.openpty()
    termios.tcflow(writer, termios.TCOOFF)
    return reader, writer


def unread_pipe():
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(writer, b".")
    os.set_blocking(writer, True)
    return reader, writer


def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return (writer,)


def full_disk():
    return (os.open("/dev/full", os.O_WRONLY),)


def takes_over_stops_and_ends(graph, process):
    """Each step has a line in the log."""
    outputs = graph.listen(TwistStamped, "cmd_vel_out")

    def until_speed(speed):
        graph.wait(lambda: outputs and speed_of(outputs[-1]) == speed, f"an output of {speed}")

    graph.stream(graph.publisher(TwistStamped, "autonomy/cmd_vel"), stamped(2))
    until_speed(2)
    human = graph.stream(graph.publisher(TwistStamped, "human/cmd_vel"), stamped(0.5))
    until_speed(0.5)
    human.stop()
    until_speed(0)
    assert process.stop() == 0


@pytest.mark.parametrize("blocked", [paused_terminal, unread_pipe, closed_pipe, full_disk])
def test_the_gate_starts_runs_and_ends_with_its_output_blocked(graph, blocked):
    descriptors = blocked()
    # At this level rcl and the middleware write too, and soon more than any pipe holds.
    command = graph.command("arbiter", {"initial_authority": "autonomy"}, ["--log-level", "debug"])
    try:
        takes_over_stops_and_ends(graph, graph.run(*command, output=descriptors[-1]))
    finally:
        for descriptor in descriptors:
            os.close(descriptor)


def test_it_needs_neither_its_streams_nor_its_log_folder(graph, tmp_path):
    (tmp_path / "file").touch()
    command = graph.command("arbiter", {"initial_authority": "autonomy"})
    closing = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"]
    process = graph.run(*closing, *command, ROS_LOG_DIR=str(tmp_path / "file" / "log"))
    takes_over_stops_and_ends(graph, process)


FLOOD = """
import os, sys
from contextlib import suppress
from flipteam_ros.nodes.arbiter.stdio import nonblocking_stdio
done = os.dup(1)
with nonblocking_stdio():
    for number in range(100_000):
        with suppress(BlockingIOError):
            os.write(2, b"line %d\\n" % number)
    os.write(done, b"done\\n")
    sys.stdin.readline()
    os.write(2, b"the last line\\n")
"""


def test_lines_that_nobody_reads_are_dropped_and_the_gap_is_marked():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", FLOOD], text=True, **pipes) as process:
        assert process.stdout.readline() == "done\n"
        kept = []
        while "missing here" not in (line := process.stderr.readline()):
            assert line
            kept.append(int(line.removeprefix("line ")))
        print(file=process.stdin, flush=True)
        rest = process.stderr.read()
        assert process.wait(PATIENCE) == 0
    assert kept[0] == 0 and kept == sorted(kept)
    assert len(kept) + rest.count("\n") < 30_000
    assert rest.endswith("the last line\n")
