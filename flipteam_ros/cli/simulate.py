"""`flipteam simulate`: every policy on the same disturbances."""

import argparse
import json
import math
import sys
from typing import Any

from flipteam_ros.game.problem_file import load_problem
from flipteam_ros.game.rules import Holder
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.compare import Comparison, Estimate, Result, compare
from flipteam_ros.sim.policies import needs_gate_advisors
from flipteam_ros.sim.scenario import MODES, SEED, START, Mode, SimulationError
from flipteam_ros.sim.scenario_file import (
    DEFAULT_DRIVE,
    load_endless_drive,
    load_world,
    read_scenario,
)
from flipteam_ros.sim.threshold import Preview, Rule
from flipteam_ros.sim.world import World, the_game

_ROW = "{:<16}{:>22}{:>22}{:>10}{:>10}{:>7}"
_RUNS = 1000
_RUNS_WITH_GATE_ADVISORS = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help=f"a problem file (default: {DEFAULT_DRIVE}, with its scenario)",
    )
    parser.add_argument(
        "--scenario",
        metavar="FILE",
        help="what happens on the drive (default: the game itself, autonomy first; with no "
        "horizon, the file's own scenario or a random route)",
    )
    parser.add_argument(
        "--start",
        metavar="STATE",
        help='the first state (default: the scenario\'s, or for the game "1 0 ...")',
    )
    parser.add_argument(
        "--mode",
        choices=MODES,
        help="the policies are told of every stretch as it begins, have a forecast too, or must "
        "notice it (default: as the scenario says)",
    )
    parser.add_argument(
        "--runs",
        type=int,
        metavar="N",
        help=f"default: {_RUNS}, or {_RUNS_WITH_GATE_ADVISORS} with forecasts or detection",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="default: the scenario's, or 0")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    """Compare the policies, and print the result."""
    world = _world(options)
    if warning := _warning(world, options.mode):
        print(warning, file=sys.stderr)
    runs = options.runs
    if runs is None:
        runs = _RUNS_WITH_GATE_ADVISORS if needs_gate_advisors(world) else _RUNS
    comparison = compare(world, runs)
    if options.json:
        print(json.dumps(_as_json(world, runs, comparison), allow_nan=False))
    else:
        print(_as_text(world, runs, comparison))
    return 0


def _world(options: argparse.Namespace) -> World:
    overrides: dict[str, object] = {}
    if options.seed is not None:
        overrides[SEED.name] = options.seed
    if options.start is not None:
        overrides[START.name] = options.start
    mode = Mode(options.mode) if options.mode else None
    if options.file is None or options.scenario is not None:
        problem_file = options.file or resource_path(DEFAULT_DRIVE)
        return load_world(problem_file, options.scenario or problem_file, overrides, mode)
    problem = load_problem(options.file)
    if problem.endless:
        return load_endless_drive(options.file, overrides, mode)
    if mode:
        raise SimulationError("--mode is about a scenario's stretches: add --scenario FILE")
    world = the_game(problem, overrides)
    if read_scenario(options.file):
        print(f"To drive this file's scenario, add --scenario {options.file}", file=sys.stderr)
    return world


def _warning(world: World, mode: str | None) -> str:
    """Why the drive may not show what its user expects."""
    scenario = world.scenario
    if Mode.HIDDEN in scenario.modes and not scenario.detect_conditions:
        return (
            "The plan cannot notice this drive's hidden stretches: set detect_conditions in the "
            "scenario's file, or add --mode hidden"
        )
    if not scenario.modes and (mode or (world.problem.endless and world.problem.conditions)):
        return "No condition comes on this drive: give its scenario stretches or random_stretches"
    return ""


def _per_minute(world: World, result: Result) -> float:
    return result.switches * 60 / (world.steps * world.dt)


def _as_json(world: World, runs: int, comparison: Comparison) -> dict[str, Any]:
    policies = {
        name: {
            "cost": _finite(result.cost.mean),
            "interval": [_finite(result.cost.lower), _finite(result.cost.upper)],
            "excess": _finite(result.excess.mean),
            "excess_interval": [_finite(result.excess.lower), _finite(result.excess.upper)],
            "switches": result.switches,
            "switches_per_minute": _per_minute(world, result),
            "human_share": result.human_share,
            "stops": result.stops,
        }
        for name, result in comparison.policies.items()
    }
    rules = {
        condition: {**rule._asdict(), "lower": _finite(rule.lower), "upper": _finite(rule.upper)}
        for condition, rule in comparison.threshold.rules.items()
    }
    previews = {holder.value: p._asdict() for holder, p in comparison.threshold.previews.items()}
    return {
        "runs": runs,
        "steps": world.steps,
        "seed": world.scenario.seed,
        "start": world.start.tolist(),
        "planned": comparison.planned,
        "policies": policies,
        "tuned_threshold": rules,
        "tuned_preview": previews,
    }


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _as_text(world: World, runs: int, comparison: Comparison) -> str:
    start = " ".join(f"{value:g}" for value in world.start)
    lines = [
        f"{'The game itself' if world.is_the_game else 'A drive'}: {runs} x {world.steps} steps "
        f"from ({start}), {world.scenario.initial_authority.value} first, "
        f"seed {world.scenario.seed}. Means with 95% intervals.",
        "",
        _ROW.format("policy", "cost", "above optimal", "switches", "a minute", "human"),
    ]
    lines += [
        _ROW.format(
            name,
            _with_margin(result.cost),
            _with_margin(result.excess) if name != "optimal" else "",
            f"{result.switches:.1f}",
            f"{_per_minute(world, result):.1f}",
            f"{result.human_share:.0%}",
        )
        for name, result in comparison.policies.items()
    ]
    if world.is_the_game:
        lines += ["", "always_human and always_autonomy start in charge, and pay for no change."]
    else:
        lines += ["", "Every policy starts with the same holder, and advises the same driver."]
    if world.scenario.takeover_timeout is not None:
        stops = (f"{name} {result.stops:.2g}" for name, result in comparison.policies.items())
        lines += [f"Stops in a run, for want of an answer: {', '.join(stops)}."]
    if comparison.planned is not None:
        lines += [f"The optimal plan expects to pay {comparison.planned:.5g}."]
    rules, previews = comparison.threshold
    lines += ["The threshold, tuned on other seeds:"]
    lines += [f"  {name}: {_in_words(rule)}" for name, rule in rules.items()]
    lines += [f"  {_preview_in_words(holder, preview)}" for holder, preview in previews.items()]
    return "\n".join(lines)


def _with_margin(estimate: Estimate) -> str:
    if not math.isfinite(estimate.mean):
        return "diverged"
    margin = estimate.upper - estimate.mean
    if margin < 1e-9 * abs(estimate.mean):
        margin = 0
    return f"{estimate.mean:.5g} +- {margin:.2g}"


def _in_words(rule: Rule) -> str:
    large, small = "the human", "autonomy"
    if not rule.large_errors_go_to_human:
        large, small = small, large
    if rule.lower == math.inf or rule.upper == 0:
        return f"{large if rule.upper == 0 else small}, whatever the error"
    error = "predicted error" if rule.predicts else "error"
    changes = [f"to {large} at {error} {rule.upper:.3g}"] if rule.upper < math.inf else []
    changes += [f"to {small} below {error} {rule.lower:.3g}"] if rule.lower > 0 else []
    changes += [f"the human keeps it for {rule.hold:.3g} s at least"] if rule.hold else []
    return ", ".join(changes) or "no change"


def _preview_in_words(holder: Holder, preview: Preview) -> str:
    words = f"while {holder.value} drives: the rule of the condition {preview.lead:.3g} s ahead"
    return words + (f", if that lasts over {preview.shortest:.3g} s" if preview.shortest else "")
