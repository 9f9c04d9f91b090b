"""`flipteam simulate`: every policy on the same disturbances."""

import argparse
import json
import math
import sys
from typing import Any

from flipteam_ros.game.problem_file import load_problem
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.compare import Comparison, Estimate, Result, compare
from flipteam_ros.sim.scenario import SEED, START
from flipteam_ros.sim.scenario_file import DEFAULT_DRIVE, load_world, read_scenario
from flipteam_ros.sim.threshold import Rule
from flipteam_ros.sim.world import World, the_game

_ROW = "{:<16}{:>22}{:>22}{:>10}{:>10}{:>7}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="a problem file (default: the demo's whole drive)"
    )
    parser.add_argument(
        "--scenario",
        metavar="FILE",
        help="what happens on the drive (default: the game itself, autonomy first)",
    )
    parser.add_argument(
        "--start",
        metavar="STATE",
        help='the first state (default: the scenario\'s, or for the game "1 0 ...")',
    )
    parser.add_argument("--runs", type=int, default=1000, metavar="N", help="default: 1000")
    parser.add_argument("--seed", type=int, metavar="N", help="default: the scenario's, or 0")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    world = _world(options)
    comparison = compare(world, options.runs)
    if options.json:
        print(json.dumps(_as_json(world, options.runs, comparison), allow_nan=False))
    else:
        print(_as_text(world, options.runs, comparison))
    return 0


def _world(options: argparse.Namespace) -> World:
    overrides: dict[str, object] = {}
    if options.seed is not None:
        overrides[SEED.name] = options.seed
    if options.start is not None:
        overrides[START.name] = options.start
    if options.file is None or options.scenario is not None:
        problem_file = options.file or resource_path(DEFAULT_DRIVE)
        return load_world(problem_file, options.scenario or problem_file, overrides)
    world = the_game(load_problem(options.file), overrides)
    if read_scenario(options.file):
        print(f"To drive this file's scenario, add --scenario {options.file}", file=sys.stderr)
    return world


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
        }
        for name, result in comparison.policies.items()
    }
    rules = {
        condition: {**rule._asdict(), "lower": _finite(rule.lower), "upper": _finite(rule.upper)}
        for condition, rule in comparison.threshold.items()
    }
    return {
        "runs": runs,
        "steps": world.steps,
        "seed": world.scenario.seed,
        "start": world.start.tolist(),
        "planned": comparison.planned,
        "policies": policies,
        "tuned_threshold": rules,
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
    lines += ["", "always_human and always_autonomy start in charge, and pay for no change."]
    if comparison.planned is not None:
        lines += [f"The optimal plan expects to pay {comparison.planned:.5g}."]
    lines += ["The threshold, tuned on other seeds:"]
    lines += [f"  {name}: {_in_words(rule)}" for name, rule in comparison.threshold.items()]
    return "\n".join(lines)


def _with_margin(estimate: Estimate) -> str:
    if not math.isfinite(estimate.mean):
        return "diverged"
    margin = estimate.upper - estimate.mean
    if margin < 1e-9 * abs(estimate.mean):
        margin = 0
    return f"{estimate.mean:.5g} +- {margin:.2g}"


def _in_words(rule: Rule) -> str:
    large, small = ("the human", "autonomy")[:: 1 if rule.large_errors_go_to_human else -1]
    if rule.lower == math.inf or rule.upper == 0:
        return f"{large if rule.upper == 0 else small}, whatever the error"
    error = "predicted error" if rule.predicts else "error"
    changes = [f"to {large} at {error} {rule.upper:.3g}"] if rule.upper < math.inf else []
    changes += [f"to {small} below {error} {rule.lower:.3g}"] if rule.lower > 0 else []
    return ", ".join(changes) or "no change"
