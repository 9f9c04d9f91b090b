"""How well `flipteam identify` recovers a simulated vehicle, and what a long log costs it."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from flipteam_ros.analysis.identification.bag_log import read_bag_log
from flipteam_ros.analysis.identification.model import fit_model
from flipteam_ros.analysis.identification.problem_text import problem_text
from flipteam_ros.analysis.replay.options import ReplayOptions

sys.path.append(str(Path(__file__).parents[1] / "test"))
from analysis.drive_bags import entries_of, simulate, write_recording
from analysis.fit_quality import cost_ratio, largest_error

SEEDS = range(40)
COLUMNS = ["--time", "t", "--state", "e,rate(e)", "--autonomy-flag", "auto"]
WRITE_LOG = """
import pathlib, sys
from analysis.made_up_logs import delayed_drive, write_log
write_log(pathlib.Path(sys.argv[1]), delayed_drive(int(sys.argv[2]), rate=100))
"""


def trial(seed, folder):
    world, plans, live = simulate(600, "vehicle", seed=seed, spontaneous_overrides=3)
    bag = write_recording(folder / f"bag{seed}", entries_of(world, plans, live))
    model = fit_model([read_bag_log(bag, ReplayOptions())])
    (folder / "fitted.yaml").write_text(problem_text(model))
    p = model.override_probability
    return (
        largest_error(model.as_json(), world.problem),
        cost_ratio(world, plans, folder / "fitted.yaml"),
        p.lower <= world.actual.override_probability[0] <= p.upper,
    )


def accuracy(folder):
    errors, ratios, covered = zip(*(trial(seed, folder) for seed in SEEDS), strict=True)
    for name, values, target in (
        ("worst entry's error", errors, 0.02),
        ("cost ratio", ratios, 1.05),
    ):
        print(
            f"{name}: median {statistics.median(values):.4f}, largest {max(values):.4f}; "
            f"{sum(value <= target for value in values)} of {len(SEEDS)} within {target}"
        )
    print(f"the 95% interval covers p in {sum(covered)} of {len(SEEDS)} (target 90%)")


def cost_of_identify(log, *options):
    """The whole command's CPU seconds and peak megabytes."""
    command = [sys.executable, "-m", "flipteam_ros.cli", "identify", log, *COLUMNS, *options]
    command += ["--out", log.with_suffix(".yaml")]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"identify failed on {log}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def scale(folder):
    hour, ten = folder / "hour.csv", folder / "ten.csv"
    for log, seconds in ((hour, 3600), (ten, 36000)):
        # In a process of its own, since a child's peak memory starts at its parent's.
        command = [sys.executable, "-c", WRITE_LOG, log, str(seconds)]
        subprocess.run(command, check=True, cwd=Path(__file__).parents[1] / "test")
    before, long, after = (cost_of_identify(log) for log in (hour, ten, hour))
    seconds, megabytes = (statistics.mean(pair) for pair in zip(before, after, strict=True))
    print(f"an hour at 100 Hz: {seconds:.1f} s, {megabytes:.0f} MB (target 30 s, 500 MB)")
    print(
        f"ten hours: {long[0] / seconds:.1f} times the time, {long[1] / megabytes:.1f} times the "
        "memory (target 12)"
    )
    seconds, megabytes = cost_of_identify(hour, "--find-conditions")
    print(f"an hour with --find-conditions: {seconds:.1f} s, {megabytes:.0f} MB")


def main():
    parts = {"scale": scale, "accuracy": accuracy}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        for name in [only] if only else parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
