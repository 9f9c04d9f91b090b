"""A problem and its conditions, from a parameter file or from a node's parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from flipteam_ros.files import FilePath
from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.game.arrays import without_numpy
from flipteam_ros.game.errors import ProblemError, problem_errors
from flipteam_ros.game.plan import check_conditions, check_same_drive, check_same_states
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.problem_keys import AGENT_KEYS, MEANS, PARAMETERS, read_means
from flipteam_ros.game.problem_reader import ProblemReader
from flipteam_ros.parameters import Parameter, is_ros_key, reject_unknown

PLANNER_NODE = "flipteam_planner"

# These keys belong to the planner node, which checks them.
_PROBLEM_FILE = "problem_file"
_REPLANNING = "replan."


def load_problem(path: FilePath, overrides: Mapping[str, object] | None = None) -> Problem:
    """Read a problem file. `overrides` replaces keys, in its conditions too."""
    values = read_parameters(path, PLANNER_NODE)
    with problem_errors(f"{path}: "):
        if not values:
            raise ProblemError(f"there is no problem here: add a section for {PLANNER_NODE}")
        if values.get(_PROBLEM_FILE):
            raise ProblemError(f"{_PROBLEM_FILE} points to another file: give that one instead")
        return _with_conditions(values, without_numpy(overrides or {}))


def problem_from_parameters(values: Mapping[str, object]) -> Problem:
    """Check the problem file's keys, dotted as in `human.gain`. Matrices may be numpy arrays."""
    with problem_errors():
        return _with_conditions(without_numpy(values), {})


def _with_conditions(values: Mapping[str, object], overrides: Mapping[str, object]) -> Problem:
    # An override of one condition's key is that key; any other applies to all conditions.
    values = {**values, **{k: v for k, v in overrides.items() if k.startswith("conditions.")}}
    overrides = {k: v for k, v in overrides.items() if not k.startswith("conditions.")}
    base: dict[str, object] = {}
    variants: dict[str, dict[str, object]] = {}
    for key, value in values.items():
        family, *rest = key.split(".", 2)
        if family == "conditions" and len(rest) == 2:
            variants.setdefault(rest[0], {})[rest[1]] = value
        elif key == _PROBLEM_FILE or key.startswith(_REPLANNING) or is_ros_key(key):
            continue
        elif len(rest) == 2 or family == "conditions":
            raise ProblemError(
                f"unknown key {key}: check its indentation; a condition's keys are written "
                "conditions.<name>.<key>"
            )
        else:
            base[key] = value
    check_conditions(variants)
    problem = _read(_changed(base, overrides), 0)
    conditions: dict[str, Problem] = {}
    for name, changes in variants.items():
        with problem_errors(f"in conditions.{name}, "):
            steps = sum(earlier.horizon for earlier in (problem, *conditions.values()))
            means = {key: changes.pop(key) for key in MEANS if key in changes}
            variant = _read(_changed(_changed(base, changes), overrides), steps, MEANS.values())
            check_same_states(variant.state_names, problem.state_names)
            check_same_drive(variant, problem)
            duration, interval = read_means(means)
            conditions[name] = replace(variant, mean_duration=duration, mean_interval=interval)
    return replace(problem, conditions=conditions)


def _read(
    values: Mapping[str, object], earlier_steps: int, also_known: Iterable[Parameter[float]] = ()
) -> Problem:
    for key in MEANS.keys() & values.keys():
        raise ProblemError(f"{key} belongs to a condition: write it as conditions.<name>.{key}")
    reject_unknown(values, (*PARAMETERS, *also_known))
    return ProblemReader(values, earlier_steps).problem()


def _changed(base: Mapping[str, object], changes: Mapping[str, object]) -> dict[str, object]:
    """A new closed loop replaces an inherited gain, and the other way round."""
    replaced: set[str] = set()
    for agent in AGENT_KEYS.values():
        feedback = {agent.input_matrix.name, agent.gain.name}
        if agent.closed_loop.name in changes:
            replaced |= feedback
        if feedback & changes.keys():
            replaced.add(agent.closed_loop.name)
    return {**{key: base[key] for key in base if key not in replaced}, **changes}
