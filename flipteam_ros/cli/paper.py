"""`flipteam paper`: recompute the paper's table, and draw its figures."""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flipteam_ros.cli.paper_figures import FIGURES
from flipteam_ros.files.figure import save_figure
from flipteam_ros.game import Holder, paper
from flipteam_ros.game.quadratic.assessment import critical_probability

_SOLVERS = {"reproduced": "paper", "as_printed": "paper_as_printed", "optimal": "optimal"}
_COLUMNS = ("published", *_SOLVERS)
_OVERRIDE_PROBABILITIES = (0.66, 0.68, 0.7, 0.9)
_UNRELIABLE = 0.1

Table = dict[str, dict[str, float | None]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("paper_figures"),
        metavar="FOLDER",
        help="where the figures go (default: %(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    """Recompute the paper's tables, draw its figures, and print the comparison."""
    horizons = (paper.TABLE_HORIZON, paper.STATED_HORIZON)
    results: dict[str, Any] = {
        "vehicle": {str(horizon): _vehicle(horizon) for horizon in horizons},
        "scalar": _scalar(),
        "figures": [str(options.out / f"{name}.png") for name in FIGURES],
    }
    for path, draw in zip(results["figures"], FIGURES.values(), strict=True):
        save_figure(draw(), path)
    if options.json:
        print(json.dumps(results))
        return 0
    notes = ("which gives the published figures", "which the paper states")
    for (horizon, table), note in zip(results["vehicle"].items(), notes, strict=True):
        print(_formatted(f"Vehicle, worst cost over unit states at L = {horizon}, {note}", table))
    print(_formatted("Scalar example", results["scalar"]))
    print("reproduced: Corollary 1 with each matrix test read by its largest eigenvalue")
    print("as printed: Corollary 1 with definite matrices")
    print(f"Wrote {', '.join(Path(path).name for path in results['figures'])} to {options.out}.")
    return 0


def _vehicle(horizon: int) -> Table:
    computed = [paper.vehicle_table(horizon, solver) for solver in _SOLVERS.values()]
    return {
        name: _row(published, (table[name] for table in computed))
        for name, published in paper.PUBLISHED_TABLE.items()
    }


def _scalar() -> Table:
    def schedules(probability: float) -> list[paper.Schedule]:
        return [paper.scalar_schedule(solver, probability) for solver in _SOLVERS.values()]

    critical, _ = critical_probability(paper.example("scalar"))
    table = {"p*": _row(paper.PUBLISHED_CRITICAL_PROBABILITY, (critical for _ in _SOLVERS))}
    for p in _OVERRIDE_PROBABILITIES:
        counts = (schedule.override_steps for schedule in schedules(p))
        table[f"override_steps_at_p_{p}"] = _row(paper.PUBLISHED_OVERRIDE_STEPS.get(p), counts)
    values = (float(schedule.values[Holder.AUTONOMY][0]) for schedule in schedules(_UNRELIABLE))
    table[f"from_autonomy_at_p_{_UNRELIABLE}"] = _row(None, values)
    return table


def _row(published: float | None, computed: Iterable[float]) -> dict[str, float | None]:
    return dict(zip(_COLUMNS, (published, *computed), strict=True))


def _formatted(title: str, table: Table) -> str:
    def cell(value: float | None) -> str:
        if isinstance(value, float):
            return f"{value:.2f}" if value > 100 else f"{value:.3f}"
        return "-" if value is None else str(value)

    rows = {"": _COLUMNS, **{name: tuple(map(cell, row.values())) for name, row in table.items()}}
    lines = (f"  {name:<26}" + "".join(f"{c:>12}" for c in cells) for name, cells in rows.items())
    return "\n".join([title, *lines, ""]).replace("_", " ")
