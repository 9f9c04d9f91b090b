"""The planner node: solve the game and publish the plan, again whenever a parameter changes."""

from __future__ import annotations

import argparse
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter as RosParameter
from rclpy.publisher import Publisher

from flipteam_ros.errors import FlipTeamError, ParameterError
from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.files.progress import show_progress
from flipteam_ros.game import problem_from_parameters, problem_keys, solve
from flipteam_ros.game.problem_file import PLANNER_NODE
from flipteam_ros.msg import OverrideEstimate, Plan
from flipteam_ros.nodes.configuration import (
    changes,
    from_ros,
    ros_parameters,
    show,
    warn_of_unread_files,
)
from flipteam_ros.nodes.plan_message import describe, plan_message
from flipteam_ros.nodes.runtime import GraphTopic, Runtime, latched, start_node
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

_CONDITION_KEY = Parameter("conditions.<name>", "", "")
_KNOWN = (*PARAMETERS, *problem_keys.PARAMETERS, _CONDITION_KEY)
_SECONDS_BETWEEN_REVIEWS = 0.1


class _SolveInterrupted(FlipTeamError):
    """A signal came during a solve."""


def run(options: argparse.Namespace) -> int:
    """Plan, and stay to plan again, until a signal comes."""
    # Undeclared keys are let in so that a new condition can be set, and a typo refused with a hint.
    with (
        start_node(PLANNER_NODE, options.ros_args, allow_undeclared_parameters=True) as runtime,
        suppress(_SolveInterrupted),
    ):
        Planner(runtime).run()
    return 0


class PlanPublisher:
    """Publishes on `plan`, and moves to `flipteam_plan` for good if `plan` has another type."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._usual = GraphTopic(runtime.node, topics.PLAN.name)
        self._topic = topics.PLAN.name
        self._publisher: Publisher[Plan] | None = None
        self._newest: Plan | None = None

    def publish(self, message: Plan) -> None:
        """Latch this plan."""
        self._newest = None
        self.review()
        self._send(message)

    def review(self) -> None:
        """Make way if a node has come that uses the name for something else, as Nav2 does."""
        if self._topic != topics.PLAN.name:
            return
        peers = (*self._usual.publishers(), *self._usual.subscriptions())
        others = sorted({peer.topic_type for peer in peers} - {topics.PLAN.type_name})
        if not others:
            return
        self._topic = topics.SPARE_PLAN.name
        self._runtime.log.info(
            f"{self._usual.name} is in use for {others[0]}, so plans go out on {self._topic}"
        )
        if self._publisher:
            self._runtime.node.destroy_publisher(self._publisher)
            self._publisher = None
        if self._newest:
            self._send(self._newest)

    def _send(self, message: Plan) -> None:
        if self._publisher is None:
            self._publisher = self._runtime.node.create_publisher(Plan, self._topic, latched())
        self._publisher.publish(message)
        self._newest = message


class Planner:
    """Holds the problem's keys: those given to the node, over those of its `problem_file`."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        node = runtime.node
        self._publisher = PlanPublisher(runtime)
        warn_of_unread_files(runtime, _KNOWN, PROBLEM_FILE)
        given = ros_parameters(runtime)
        if foreign := foreign_keys(given, _KNOWN):
            runtime.log.warning(f"ignoring keys that are not the planner's: {', '.join(foreign)}")
        self._foreign = foreign
        self._plan({key: value for key, value in given.items() if key not in foreign})
        self._is_showing = False
        self._show()
        node.add_on_set_parameters_callback(self._on_set)
        node.create_subscription(
            OverrideEstimate, topics.OVERRIDE_ESTIMATE.name, self._on_estimate, latched()
        )

    def run(self) -> None:
        """Serve changes, and watch the graph."""
        while self._runtime.running:
            self._runtime.spin(_SECONDS_BETWEEN_REVIEWS)
            self._publisher.review()
            if self._shown is not self._values:
                self._show()

    def _plan(self, given: Mapping[str, object], file_is_new: bool = True) -> None:
        """Nothing changes unless the whole of it succeeds."""
        path = PROBLEM_FILE.read(given)
        from_file = self._from_file if not file_is_new else _read_problem_file(path)
        values = {**from_file, **given}
        if all(is_ros_key(key) or key == PROBLEM_FILE.name for key in values):
            raise ParameterError(
                f"{path} has no section for {PLANNER_NODE}: add the problem there"
                if path
                else "there is no problem to solve: add `--ros-args -p problem_file:=FILE`"
            )
        started = time.monotonic()
        with naming_files(path if file_is_new else ""):
            reject_unknown([key for key in values if key.startswith("replan.")], PARAMETERS)
            replanning = REPLAN_CHANGE.read(values), REPLAN_TAKEOVERS.read(values)
            problem = problem_from_parameters(values)
        with show_progress("planning") as progress:

            def go_on(share: float) -> None:
                if not self._runtime.running:
                    raise _SolveInterrupted("the planner is shutting down")
                progress(share)

            plans = solve(problem, go_on)
        self._publisher.publish(plan_message(plans, self._runtime.node.get_clock().now().to_msg()))
        self._runtime.log.info(f"planned in {time.monotonic() - started:.2f} s: {describe(plans)}")
        self._given, self._values = given, values
        self._from_file: Mapping[str, object] = from_file
        self._min_change, self._min_takeovers = replanning
        self._planned_probability = float(plans.default.override_probability[0])

    def _show(self) -> None:
        """Make `ros2 param` show the keys in force, which a new `problem_file` changes too."""
        node, values = self._runtime.node, self._values
        for key in node.get_parameters_by_prefix(""):
            if not (is_ros_key(key) or key in self._foreign):
                node.undeclare_parameter(key)
        self._is_showing = True
        show(self._runtime, (*PARAMETERS, *_problem_parameters(values)), values)
        self._is_showing, self._shown = False, values

    def _on_set(self, parameters: list[RosParameter[Any]]) -> SetParametersResult:
        node = self._runtime.node
        changed = [] if self._is_showing else changes(node, parameters)
        # Setting problem_file to what it is reads the file again.
        names_file = any(p.name == PROBLEM_FILE.name for p in parameters) and not self._is_showing
        given = {**self._given, **{p.name: from_ros(p.value) for p in changed}}
        given = {key: value for key, value in given.items() if value is not None}
        try:
            if changed or (
                names_file and _read_problem_file(PROBLEM_FILE.read(given)) != self._from_file
            ):
                self._plan(given, names_file)
        except FlipTeamError as error:
            self._runtime.log.warning(f"refused, and the plan stays: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_estimate(self, estimate: OverrideEstimate) -> None:
        moved = abs(estimate.mean - self._planned_probability)
        if estimate.takeovers >= self._min_takeovers and moved >= self._min_change > 0:
            key = problem_keys.OVERRIDE_PROBABILITY.name
            self._runtime.node.set_parameters([RosParameter(key, value=estimate.mean)])


def _read_problem_file(path: str) -> dict[str, object]:
    return read_parameters(path, PLANNER_NODE) if path else {}


def _problem_parameters(values: Mapping[str, object]) -> list[Parameter[Any]]:
    """The keys to show. A matrix that was left out must stay out of a dump."""
    shown = [
        parameter
        for parameter in problem_keys.PARAMETERS
        if parameter.name in values or not parameter.unit.endswith("matrix")
    ]
    in_a_condition = {key.name: key for key in problem_keys.PARAMETERS} | problem_keys.MEANS
    for key in values:
        if key.startswith("conditions."):
            shown.append(replace(in_a_condition[key.split(".", 2)[2]], name=key))
    return shown
