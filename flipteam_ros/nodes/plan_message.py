"""A plan as a message, and as a line for the log."""

import array

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message

from flipteam_ros.game import PlanError, PlanSet, plan_to_bytes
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


def plan_data(serialized: bytes) -> bytes:
    """The plan file's bytes, from those of a whole message."""
    try:
        return bytes(deserialize_message(serialized, Plan).data)
    except RuntimeError as error:
        raise PlanError("its message is corrupt") from error


def describe(plans: PlanSet) -> str:
    """The plans in one line."""
    return str(PlanSummary.of(plans))
