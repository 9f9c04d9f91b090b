"""Detection, forecasts and unanswered requests in the running arbiter."""

import array
import random
import time

import pytest
from arbiter_rig import PATIENT, Rig, speed_of, stamped
from diagnostic_msgs.msg import DiagnosticStatus
from ros_harness import LATCHED
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray, String
from test_field_failures import clock_at

from flipteam_ros.game import plan_to_bytes, save_plan, solve
from flipteam_ros.game.problem_file import problem_from_parameters
from flipteam_ros.msg import ConditionChange, Conditions, Forecast, Plan

CLEAR, IN_FOG, NOISE = 0.3, 1.15, 0.1
PROBLEM = {
    "dt": 0.1,
    "override_probability": 0.5,
    "reaction_time": 0.5,
    "process_noise": NOISE**2,
    "human.closed_loop": 0.5,
    "human.state_cost": 1,
    "human.takeover_cost": 0.1,
    "human.workload": 0.03,
    "autonomy.closed_loop": CLEAR,
    "autonomy.state_cost": 1,
    "autonomy.takeover_cost": 0.1,
    "conditions.fog.mean_duration": 10,
    "conditions.fog.mean_interval": 60,
    "conditions.fog.autonomy.closed_loop": IN_FOG,
}


@pytest.fixture(scope="module")
def plans():
    return solve(problem_from_parameters(PROBLEM))


class Drive(Rig):
    """Autonomy drives, with the plan in use. The state follows `closed_loop`."""

    def __init__(self, graph, plans, parameters=None, **how):
        save_plan(plans, graph.folder / "robot.plan")
        own = {"plan_file": str(graph.folder / "robot.plan"), "initial_authority": "autonomy"}
        self.conditions = graph.listen(Conditions, "authority/conditions", LATCHED)
        self.statuses = graph.diagnostics()
        super().__init__(graph, PATIENT | own | (parameters or {}), **how)
        self.closed_loop, self._error, self._chance = CLEAR, 0.0, random.Random(0)
        self.drive("autonomy/cmd_vel", stamped(1))
        self.states = self.drive("state", self._next_state, rate=10)
        self.until_speed(1)
        graph.wait(lambda: self.authority.margin and self.conditions, "the plan to be in use")

    def _next_state(self):
        self._error = self.closed_loop * self._error + self._chance.gauss(0, NOISE)
        return Float64MultiArray(data=[self._error])

    def until_condition(self, condition, origin):
        def matches():
            return (self.conditions[-1].condition, self.conditions[-1].origin) == expected

        expected = condition, origin
        self.graph.wait(matches, f"the condition to be {expected}")
        return self.conditions[-1]


def fog(start, end=None):
    changes = {start: "fog", end or start + 100: "default"}
    return Forecast(
        changes=[ConditionChange(seconds=float(s), condition=c) for s, c in changes.items()]
    )


def test_a_failure_that_nobody_announces_is_noticed(graph, plans):
    drive = Drive(graph, plans, {"detect_conditions": True})
    drive.until_condition("default", Conditions.INFERRED)
    drive.closed_loop = IN_FOG
    belief = drive.until_condition("fog", Conditions.INFERRED)
    assert belief.names == ["default", "fog"] and belief.probabilities[1] >= 0.5
    graph.wait(
        lambda: any(a.advice != "none" and "fog" in a.reason for a in drive.authorities),
        "advice that names the fog",
    )
    drive.until_logged("condition: fog (inferred)")
    assert drive.next_speeds() == {1}
    drive.closed_loop = CLEAR
    drive.until_condition("default", Conditions.INFERRED)


def test_a_forecast_brings_the_request_before_the_stretch_however_often_it_comes(graph, plans):
    drive = Drive(graph, plans)
    forecasts = drive.drive("forecast", fog(500), rate=10)
    graph.wait(lambda: "fog is forecast" in drive.authority.reason, "the forecast")
    drive.until(advice="none")
    forecasts.stop()

    # Each one differs, and so needs planning. Fog is always just ahead, and never here.
    chance = random.Random(0)
    drive.drive("forecast", lambda: fog(0.3, chance.uniform(20, 40)), rate=200)
    graph.wait(
        lambda: drive.authority.advice != "none" and "fog is forecast" in drive.authority.reason,
        "a request",
    )
    assert drive.next_speeds() == {1}


def test_a_forecast_that_is_too_long_is_refused_by_its_length(graph):
    rig = Rig(graph)
    message = Forecast(changes=[ConditionChange(seconds=1.0, condition="fog")] * 3000)
    rig.drive("forecast", message, rate=2)
    rig.until_logged("the forecast has 3000 changes")


@pytest.mark.parametrize("use_sim_time", [False, True])
def test_an_unanswered_request_turns_urgent_and_ramps_to_a_stop(graph, plans, use_sim_time):
    parameters = {"takeover_timeout": 1.0, "rate_limits.linear": 4.0, "use_sim_time": use_sim_time}
    if use_sim_time:
        clock = graph.publisher(Clock, "clock", subscribers=0)
        graph.stream(clock, lambda: clock_at(time.monotonic()), rate=100)
    drive = Drive(graph, plans, parameters, ros_args=["-r", "/clock:=clock"])
    drive.states.message = Float64MultiArray(data=[0.1])
    before = len(drive.outputs)
    condition = graph.publisher(String, "condition", LATCHED)
    condition.publish(String(data="fog"))
    graph.wait(lambda: "nobody took over" in drive.authority.reason, "the stop")
    drive.until_speed(0)
    assert any(0 < speed_of(output) < 1 for output in drive.outputs[before:])
    assert (drive.authority.mode, drive.authority.urgent) == ("autonomy", True)
    drive.until_logged("take over now")
    graph.wait(lambda: drive.statuses["authority"].level == DiagnosticStatus.ERROR, "an ERROR")

    condition.publish(String(data="default"))
    drive.until_condition("default", Conditions.TOLD)
    assert drive.next_speeds() == {0}
    drive.hand_back()
    drive.until_speed(1)


def test_a_bad_plan_is_reported_until_a_good_one_comes_and_the_advice_goes_on(graph, plans):
    drive = Drive(graph, plans)
    planner = graph.publisher(Plan, "flipteam_plan", LATCHED)
    whole = plan_to_bytes(plans)

    def plan_level_after(data, level):
        planner.publish(Plan(data=array.array("B", data)))
        statuses = drive.statuses
        graph.wait(lambda: statuses and statuses["plan"].level == level, "the plan's status")
        return statuses["plan"].message

    for bad in (b"", whole[:-1] + bytes(300_000)):
        assert "the last good plan stays" in plan_level_after(bad, DiagnosticStatus.ERROR)
        assert drive.authority.margin and drive.next_speeds() == {1}
        assert plan_level_after(whole, DiagnosticStatus.OK) == "advising"
    assert drive.process.output.count("steps of 0.1 s") == 1
