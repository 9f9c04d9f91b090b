"""How well ten simulated minutes determine the vehicle, its plan and p, over many seeds."""

import statistics
import sys
import tempfile
from pathlib import Path

from flipteam_ros.analysis.identification.bag_log import read_bag_log
from flipteam_ros.analysis.identification.model import fit_model
from flipteam_ros.analysis.identification.problem_text import problem_text
from flipteam_ros.analysis.replay.request import Request

sys.path.append(str(Path(__file__).parents[1] / "test"))
from analysis.drive_bags import entries_of, simulate, write_recording
from analysis.fit_quality import cost_ratio, largest_error

SEEDS = range(40)


def trial(seed, folder):
    world, plans, live = simulate(600, "vehicle", seed=seed, spontaneous_overrides=3)
    bag = write_recording(folder / f"bag{seed}", entries_of(world, plans, live))
    model = fit_model([read_bag_log(bag, Request())])
    (folder / "fitted.yaml").write_text(problem_text(model))
    p = model.override_probability
    return (
        largest_error(model.as_json(), world.problem),
        cost_ratio(world, plans, folder / "fitted.yaml"),
        p.lower <= world.actual.override_probability[0] <= p.upper,
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        errors, ratios, covered = zip(*(trial(seed, Path(folder)) for seed in SEEDS), strict=True)
    for name, values, target in (
        ("worst entry's error", errors, 0.02),
        ("cost ratio", ratios, 1.05),
    ):
        print(
            f"{name}: median {statistics.median(values):.4f}, largest {max(values):.4f}; "
            f"{sum(value <= target for value in values)} of {len(SEEDS)} within {target}"
        )
    print(f"the 95% interval covers p in {sum(covered)} of {len(SEEDS)} (target 90%)")


if __name__ == "__main__":
    main()
