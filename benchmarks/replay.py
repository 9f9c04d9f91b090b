"""Replay's speed beside rosbags' decoding, its growth with the bag, its memory and its report."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from rosbags.highlevel import AnyReader

from flipteam_ros.analysis.replay.bag_replay import replay_bag
from flipteam_ros.analysis.replay.options import ReplayOptions
from flipteam_ros.analysis.replay.summary import summarise

sys.path.append(str(Path(__file__).parents[1] / "test"))
from analysis.bag_making import write_ros1, write_ros2
from analysis.drive_bags import entries_of, simulate, write_recording

HOUR, ROUNDS = 3600, 5
WRITERS = {
    "mcap": write_recording,
    "sqlite3": partial(write_ros2, storage="sqlite3"),
    "ros1": lambda path, entries: write_ros1(path.with_suffix(".bag"), entries, chunk_bytes=2**20),
}


def replay(bag):
    return summarise(replay_bag(bag, ReplayOptions()))


def decode(bag, topics):
    with AnyReader([bag]) as reader:
        wanted = [connection for connection in reader.connections if connection.topic in topics]
        for connection, _, data in reader.messages(wanted):
            reader.deserialize(data, connection.msgtype)


def interleaved(first, second, rounds):
    """The median of second / first in CPU time, and the median seconds of each."""
    pairs = []
    for _ in range(rounds):
        marks = [time.process_time()]
        for job in (first, second):
            job()
            marks.append(time.process_time())
        pairs.append((marks[1] - marks[0], marks[2] - marks[1]))
    return statistics.median(b / a for a, b in pairs), *map(
        statistics.median, zip(*pairs, strict=True)
    )


def peak_megabytes(*arguments):
    # A child's rusage starts from the parent's peak, so the child reads its own.
    script = (
        "import sys; from flipteam_ros.cli.main import main; assert main(sys.argv[1:]) == 0; "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    command = [sys.executable, "-c", script, "replay", *map(os.fspath, arguments)]
    return int(subprocess.check_output(command).split()[-1]) * 1024 / 1e6


def measure(folder):
    def record(seconds, rate, storage="mcap", problem="lane_keeping"):
        run = simulate(seconds, problem)
        entries = entries_of(*run, repeats=round(rate * run[0].dt))
        return WRITERS[storage](folder / f"{seconds}s_{rate}Hz_{storage}_{problem}", entries)

    for rate, storage in ((10, "mcap"), (50, "mcap"), (50, "sqlite3"), (50, "ros1"), (100, "mcap")):
        short = record(HOUR * 10 // rate, rate, storage)
        counts = replay(short)["messages"]
        ratio, *times = interleaved(partial(decode, short, counts), partial(replay, short), ROUNDS)
        detail = f"{times[1]:.2f} s and {times[0]:.2f} s for {sum(counts.values())} messages"
        yield f"replay / decoding, {rate} Hz, {storage} ({detail})", ratio, 1.5
    for rate in (10, 50):
        bag = record(HOUR * 2 // rate, rate, problem="demo")
        jobs = partial(decode, bag, replay(bag)["messages"]), partial(replay, bag)
        ratio, _, seconds = interleaved(*jobs, ROUNDS)
        detail = f"{seconds:.2f} s for {HOUR * 2 // rate} s of driving"
        yield f"replay / decoding, {rate} Hz, with detection and forecasts ({detail})", ratio, 1.5
    long = record(HOUR, 100)
    ratio, _, seconds = interleaved(partial(replay, short), partial(replay, long), 3)
    yield f"an hour / six minutes, 100 Hz ({seconds:.1f} s for the hour)", ratio, 12
    report = folder / "report.html"
    yield "peak MB, an hour", peak_megabytes(long), 300
    yield "peak MB, an hour with --report", peak_megabytes(long, "--report", report), 300
    yield "MB of an hour's report", report.stat().st_size / 1e6, 10


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name, figure, target in measure(Path(folder)):
            verdict = "met" if figure <= target else "MISSED"
            print(f"{name}: {figure:.2f} (target {target}: {verdict})", flush=True)


if __name__ == "__main__":
    main()
