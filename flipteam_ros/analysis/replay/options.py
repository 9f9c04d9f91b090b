"""What a user asks of a replay: topics, parameters and a plan, read once for all bags."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.files.progress import Progress
from flipteam_ros.game import (
    ProblemError,
    load_plan,
    plan_to_bytes,
    problem_from_parameters,
    problem_keys,
    solve,
)
from flipteam_ros.game.problem_file import PLANNER_NODE
from flipteam_ros.parameters import Parameter, reject_unknown
from flipteam_ros.wiring import keys
from flipteam_ros.wiring.settings import ARBITER_NODE
from flipteam_ros.wiring.twist_mux import FAMILIES, read_twist_mux_file

_PROBLEM_FILE = Parameter("problem_file", "", "A file that holds the problem.")
_PROBLEM_FAMILIES = {
    *(parameter.name.split(".")[0] for parameter in problem_keys.PARAMETERS),
    _PROBLEM_FILE.name,
    "conditions",
    "replan",
}


@dataclass(frozen=True)
class Topics:
    """What the user says about a bag. All of it may be left out for one of ours."""

    human: str | None = None
    autonomy: str | None = None
    state: str | None = None
    state_fields: tuple[str, ...] = ()
    autonomy_flag: str | None = None
    namespace: str | None = None
    condition: str | None = None
    autonomy_values: tuple[str, ...] = ()
    """What the flag says while autonomy drives, if not true or `autonomy`."""


@dataclass(frozen=True)
class Tuning:
    """Parameters and a plan. It names no file, so it means the same all over a cluster."""

    parameters: Mapping[str, object] = field(default_factory=dict)
    plan: bytes | None = None
    """Takes the place of the plans in the bag."""

    def over(self, base: "Tuning") -> "Tuning":
        """This, with `base` for whatever it leaves open."""
        return Tuning({**base.parameters, **self.parameters}, self.plan or base.plan)


@dataclass(frozen=True)
class ReplayOptions:
    """All that a replay needs besides the bag."""

    topics: Topics = field(default_factory=Topics)
    tuning: Tuning = field(default_factory=Tuning)
    baseline: Tuning | None = None
    """What the robot ran with, where the bag does not say."""


def read_tuning(
    files: Sequence[Path], assignments: Sequence[str] = (), progress: Progress | None = None
) -> Tuning:
    """Later files win, and each `KEY=VALUE` wins over them. A problem among them is solved."""
    values: dict[str, object] = {}
    for path in files:
        values.update(_read_file(path))
    values.update(map(_read_assignment, assignments))
    problem = {key: values.pop(key) for key in list(values) if _is_of_the_problem(key)}
    if problem_file := _PROBLEM_FILE.read(problem):
        problem = {**read_parameters(problem_file, PLANNER_NODE), **problem}
    parameters: dict[str, object] = {}
    for mux_file in filter(None, keys.TWIST_MUX_FILES.read(values)):
        parameters.update(read_twist_mux_file(mux_file))
    parameters.update(values)
    plan_file = keys.PLAN_FILE.read(parameters)
    for key in (keys.TWIST_MUX_FILES, keys.PLAN_FILE):
        parameters.pop(key.name, None)
    if problem:
        try:
            plans = solve(problem_from_parameters(problem), progress)
        except ProblemError as error:
            source = ", ".join(map(str, files)) or "--set needs the whole problem in --params"
            raise AnalysisError(f"{source}: {error}") from error
        return Tuning(parameters, plan_to_bytes(plans))
    return Tuning(parameters, plan_to_bytes(load_plan(plan_file)) if plan_file else None)


def _is_of_the_problem(key: str) -> bool:
    return key.split(".")[0] in _PROBLEM_FAMILIES


def _read_file(path: Path) -> dict[str, object]:
    values = read_parameters(path, ARBITER_NODE)
    if any(key.rsplit(".", 1)[-1] in FAMILIES for key in values):
        return read_twist_mux_file(str(path))
    planner = read_parameters(path, PLANNER_NODE)
    if any(map(_is_of_the_problem, planner)):
        # A misspelt key in the planner's own section must reach the problem's checks.
        own = {key: value for key, value in planner.items() if key not in values}
        conditions = ("conditions.", "replan.", _PROBLEM_FILE.name)
        reject_unknown((k for k in own if not k.startswith(conditions)), problem_keys.PARAMETERS)
        values.update(own)
    if not values:
        raise AnalysisError(f"{path} has no keys for {ARBITER_NODE} or {PLANNER_NODE}: add some")
    return values


def _read_assignment(text: str) -> tuple[str, object]:
    key, _, written = text.partition("=")
    key = key.removesuffix(":")
    try:
        value = yaml.safe_load(written)
    except yaml.YAMLError:
        value = None
    if value is None:
        raise AnalysisError(f"--set {text}: write KEY=VALUE, as in handback=on_silence")
    if not key.startswith("conditions."):
        reject_unknown([key], (*keys.PARAMETERS, *problem_keys.PARAMETERS, _PROBLEM_FILE))
    return key, value
