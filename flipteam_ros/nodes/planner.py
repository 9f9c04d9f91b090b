"""The planner node: solve the game and publish the plan, again whenever a parameter changes."""

import argparse
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter as RosParameter

from flipteam_ros.errors import FlipTeamError, ParameterError
from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.files.progress import show_progress
from flipteam_ros.game import problem_from_parameters, problem_keys, solve
from flipteam_ros.game.problem_file import PLANNER_NODE
from flipteam_ros.msg import OverrideEstimate, Plan
from flipteam_ros.nodes.configuration import declare, plain, ros_parameters
from flipteam_ros.nodes.plan_message import describe, plan_message
from flipteam_ros.nodes.runtime import Runtime, latched, start_node
from flipteam_ros.parameters import (
    Parameter,
    foreign_keys,
    is_ros_key,
    naming_files,
    reject_unknown,
)
from flipteam_ros.wiring import topics

PROBLEM_FILE = Parameter(
    "problem_file",
    "",
    "A problem file that the node reads itself, in any namespace. Other parameters win.",
)
REPLAN_CHANGE = Parameter(
    "replan.min_change",
    0.0,
    "Plan again with the arbiter's estimate of p once it is this far from the plan's; 0 never.",
    minimum=0,
    maximum=1,
)
REPLAN_TAKEOVERS = Parameter(
    "replan.min_takeovers", 10, "The takeovers that an estimate must rest on first.", minimum=1
)
PARAMETERS: tuple[Parameter[Any], ...] = (PROBLEM_FILE, REPLAN_CHANGE, REPLAN_TAKEOVERS)

_CONDITIONS = Parameter("conditions.<name>", "", "")


class _Interrupted(FlipTeamError):
    """A signal came during a solve."""


def run(options: argparse.Namespace) -> int:
    # Undeclared keys are let in so that a new condition can be set, and a typo refused with a hint.
    with start_node(PLANNER_NODE, options.ros_args, allow_undeclared_parameters=True) as runtime:
        with suppress(_Interrupted):
            Planner(runtime)
        runtime.spin_until_stopped()
    return 0


class Planner:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        node = runtime.node
        self._publisher = node.create_publisher(Plan, topics.PLAN.name, latched())
        given = ros_parameters(runtime)
        if foreign := foreign_keys(given, (*PARAMETERS, *problem_keys.PARAMETERS, _CONDITIONS)):
            runtime.log.warning(f"ignoring keys that are not the planner's: {', '.join(foreign)}")
        self._plan({key: value for key, value in given.items() if key not in foreign})
        declare(runtime, (*PARAMETERS, *problem_keys.PARAMETERS), self._values, read_only=False)
        node.add_on_set_parameters_callback(self._on_set)
        node.create_subscription(
            OverrideEstimate, topics.OVERRIDE_ESTIMATE.name, self._on_estimate, latched()
        )

    def _plan(self, given: Mapping[str, object]) -> None:
        """Nothing changes unless the whole of it succeeds."""
        path = PROBLEM_FILE.read(given)
        values = {**(read_parameters(path, PLANNER_NODE) if path else {}), **given}
        if all(is_ros_key(key) or key == PROBLEM_FILE.name for key in values):
            raise ParameterError(
                f"{path} has no section for {PLANNER_NODE}: add the problem there"
                if path
                else "there is no problem to solve: add `--ros-args -p problem_file:=FILE`"
            )
        started = time.monotonic()
        with naming_files(path):
            reject_unknown([key for key in values if key.startswith("replan.")], PARAMETERS)
            replanning = REPLAN_CHANGE.read(values), REPLAN_TAKEOVERS.read(values)
            problem = problem_from_parameters(values)
        with show_progress("planning") as progress:

            def go_on(share: float) -> None:
                if not self._runtime.running:
                    raise _Interrupted("the planner is shutting down")
                progress(share)

            plans = solve(problem, go_on)
        self._publisher.publish(plan_message(plans, self._runtime.node.get_clock().now().to_msg()))
        self._runtime.log.info(f"planned in {time.monotonic() - started:.2f} s: {describe(plans)}")
        self._given, self._values = given, values
        self._min_change, self._min_takeovers = replanning
        self._planned_probability = float(plans.default.override_probability[0])

    def _on_set(self, parameters: Sequence[Any]) -> Any:
        changed = {**self._given, **{p.name: plain(p.value) for p in parameters}}
        try:
            self._plan({key: value for key, value in changed.items() if value is not None})
        except FlipTeamError as error:
            self._runtime.log.warning(f"refused, and the plan stays: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_estimate(self, estimate: Any) -> None:
        moved = abs(estimate.mean - self._planned_probability)
        if estimate.takeovers >= self._min_takeovers and moved >= self._min_change > 0:
            key = problem_keys.OVERRIDE_PROBABILITY.name
            self._runtime.node.set_parameters([RosParameter(key, value=estimate.mean)])
