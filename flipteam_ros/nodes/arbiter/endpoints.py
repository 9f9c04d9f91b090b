"""QoS overrides, and the peers that the wrong type or QoS cuts off."""

from collections.abc import Iterable
from typing import Any

from rclpy.qos import QoSCompatibility, QoSPolicyKind, qos_check_compatible
from rclpy.qos_overriding_options import QoSOverridingOptions

OVERRIDABLE = QoSOverridingOptions(
    [
        QoSPolicyKind.DEPTH,
        QoSPolicyKind.DURABILITY,
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.RELIABILITY,
    ]
)
BAD_OVERRIDE = (RuntimeError, TypeError, AttributeError, AssertionError, ValueError)
"""What rclpy raises for an override of the wrong type or value."""


def publisher_mismatches(publishers: Iterable[Any], type_name: str, qos: Any) -> list[str]:
    problems = ((p, _mismatch(p, type_name, p.qos_profile, qos)) for p in publishers)
    return [f"cannot hear {_node_name(p)}: {problem}" for p, problem in problems if problem]


def unreached(node: Any, publisher: Any) -> list[str]:
    topic, message = publisher.topic_name, publisher.msg_type
    if node.count_subscribers(topic) == publisher.get_subscription_count():
        return []
    type_name = f"{message.__module__.split('.')[0]}/msg/{message.__name__}"
    subscribers = node.get_subscriptions_info_by_topic(topic)
    problems = (
        (s, _mismatch(s, type_name, publisher.qos_profile, s.qos_profile)) for s in subscribers
    )
    return [
        f"{topic}: cannot reach {_node_name(s)}: {problem}" for s, problem in problems if problem
    ]


def _mismatch(peer: Any, type_name: str, offered: Any, requested: Any) -> str:
    if peer.topic_type != type_name:
        twists = "Twist" in type_name and "Twist" in peer.topic_type
        return f"type mismatch, it has {peer.topic_type} and the arbiter {type_name}. " + (
            "A topic carries one type; use_stamped sets the output's" if twists else "Change one"
        )
    compatibility, reason = qos_check_compatible(offered, requested)
    if compatibility == QoSCompatibility.ERROR:
        reason = reason.replace("ERROR: ", "").rstrip(";")
        return f"QoS mismatch ({reason}). Change its QoS, or set qos_overrides"
    return ""


def _node_name(peer: Any) -> str:
    return f"{peer.node_namespace.rstrip('/')}/{peer.node_name}"
