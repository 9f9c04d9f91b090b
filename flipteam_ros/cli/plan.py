"""`flipteam plan`: solve a problem file and explain the result."""

import argparse
import json
import sys
import time
from pathlib import Path

from flipteam_ros.cli.plan_summary import describe, finite_or_none, summarise, warnings_about_means
from flipteam_ros.files import FileError
from flipteam_ros.files.figure import figure_format, save_figure
from flipteam_ros.files.progress import show_progress
from flipteam_ros.game import ProblemError, load_problem, save_plan, solve
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.endless.plan import values_of
from flipteam_ros.game.endless.rollout import costs_a_minute
from flipteam_ros.game.errors import problem_errors
from flipteam_ros.game.matrices import parse_matrix
from flipteam_ros.game.problem_keys import HORIZON, SOLVER


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("file", metavar="FILE", help="a problem file")
    parser.add_argument("--solver", choices=SOLVER.choices, help="in place of the file's")
    parser.add_argument("--horizon", type=int, metavar="L", help="in place of the file's")
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="STATE",
        help='show the value and the action at a state, as in --at="1 0"; may be repeated',
    )
    parser.add_argument("--out", metavar="PLAN", help="write a plan file for the arbiter")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="plan.png",
        metavar="PICTURE",
        help="draw where authority changes, as PNG, SVG or PDF (default: %(const)s)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    """Solve, write what was asked for, and print the summary."""
    _check_outputs(options)
    given = {key.name: getattr(options, key.name) for key in (SOLVER, HORIZON)}
    problem = load_problem(options.file, {k: v for k, v in given.items() if v is not None})
    states = [_state(text, problem.state_names) for text in options.at]
    started = time.monotonic()
    with show_progress("planning") as progress, problem_errors(f"{options.file}: "):
        plans = solve(problem, progress)
    seconds = time.monotonic() - started
    if options.out:
        save_plan(plans, options.out)
    if options.plot:
        from flipteam_ros.cli.plan_figure import draw_regions

        save_figure(draw_regions(problem, plans), options.plot)
    summary = summarise(problem, plans.default, states)
    conditions = {
        name: summarise(variant, plans.conditions[name], states)
        for name, variant in problem.conditions.items()
    }
    for name, variant in problem.conditions.items():
        conditions[name]["warnings"] += warnings_about_means(variant)
    if values := values_of(plans):
        with show_progress("simulating") as progress:
            summary["cost_per_minute"] = finite_or_none(costs_a_minute(values, progress))
    for name, part in {"": summary, **conditions}.items():
        place = f"in conditions.{name}, " if name else ""
        for warning in part["warnings"]:
            if not name or warning not in summary["warnings"]:
                print(f"warning: {place}{warning}", file=sys.stderr)
    if options.json:
        print(json.dumps({**summary, "conditions": conditions, "seconds": seconds}))
        return 0
    print(describe(options.file, summary))
    for name, part in conditions.items():
        print("\n" + describe(f"Condition {name}", part))
    written = " and ".join(filter(None, (options.out, options.plot)))
    print(f"\nSolved in {seconds:.2f} s." + (f" Wrote {written}." if written else ""))
    return 0


def _check_outputs(options: argparse.Namespace) -> None:
    if options.plot:
        figure_format(options.plot)
    paths = [path for path in (options.file, options.out, options.plot) if path]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise FileError("FILE, --out and --plot would overwrite each other: give each its own name")


def _state(text: str, names: tuple[str, ...]) -> Floats:
    state = parse_matrix(text, "--at")
    if state.size != len(names) or 1 not in state.shape:
        raise ProblemError(f"--at is {text!r:.60}: give a number for each of {', '.join(names)}")
    return state.ravel()
