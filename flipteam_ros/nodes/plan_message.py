"""A plan as a message, and as a line for the log."""

import array

from builtin_interfaces.msg import Time

from flipteam_ros.game import PlanSet, plan_to_bytes
from flipteam_ros.msg import Plan
from flipteam_ros.nodes.advisor.protocol import PlanSummary


def plan_message(plans: PlanSet, stamp: Time) -> Plan:
    """The message that carries the plans to an arbiter."""
    plan = plans.default
    message = Plan(
        solver=plan.solver,
        dt=plan.dt,
        horizon=plan.horizon,
        override_probability=float(plan.override_probability[0]),
        state_names=list(plan.state_names),
        conditions=list(plans.conditions),
        data=array.array("B", plan_to_bytes(plans)),
    )
    message.header.stamp = stamp
    return message


def describe(plans: PlanSet) -> str:
    """The plans in one line."""
    return str(PlanSummary.of(plans))
