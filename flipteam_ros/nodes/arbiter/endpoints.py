"""QoS overrides, and the peers that the wrong type or QoS cuts off."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSCompatibility, QoSPolicyKind, QoSProfile, qos_check_compatible
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.topic_endpoint_info import TopicEndpointInfo

from flipteam_ros.nodes.messages import Message, message_class
from flipteam_ros.nodes.runtime import GraphTopic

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

_UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"
_SECONDS_TO_LEARN_A_NAME = 3.0


class PeerProblems:
    """What is wrong with some peers now. Each line is logged once, when it first holds."""

    def __init__(self, log: Callable[[str], object]) -> None:
        self.lines: list[str] = []
        self.awaits_a_name = False
        """Ask the graph again: it learns of an endpoint before it learns whose that is."""
        self._log = log
        self._nameless_since: float | None = None

    def update(self, lines: list[str]) -> None:
        """A line that names no node is held back for a while, in case the name is on its way."""
        named, now = [line for line in lines if _UNKNOWN_NODE not in line], time.monotonic()
        since = self._nameless_since = None if named == lines else self._nameless_since or now
        self.awaits_a_name = since is not None and now < since + _SECONDS_TO_LEARN_A_NAME
        earlier, self.lines = self.lines, named if self.awaits_a_name else lines
        for line in self.lines:
            if line not in earlier:
                self._log(line)


class OutputTopic:
    """One of the arbiter's publishers, and what the graph says of the others on its topic."""

    def __init__(
        self, node: Node, type_name: str, topic: str, qos: QoSProfile, overridable: bool = False
    ) -> None:
        self.publisher: Publisher[Message] = node.create_publisher(
            message_class(type_name),
            topic,
            qos,
            qos_overriding_options=OVERRIDABLE if overridable else None,
        )
        self.topic = GraphTopic(node, topic)
        self._type_name = type_name
        self._own_name = node.get_fully_qualified_name()

    def unreached(self) -> list[str]:
        """A line for each subscriber that hears nothing, saying why."""
        if self.topic.count_subscriptions() == self.publisher.handle.get_subscription_count():
            return []
        # The graph has the QoS in force. The publisher's own profile leaves policies at "default",
        # which rclpy takes for a mismatch with any subscriber.
        offers = [p.qos_profile for p in self.topic.publishers() if node_name(p) == self._own_name]
        problems = (
            (peer, _mismatch(peer, self._type_name, offered, peer.qos_profile))
            for offered in offers[:1]
            for peer in self.topic.subscriptions()
        )
        name = self.topic.name
        return [f"{name}: cannot reach {node_name(peer)}: {why}" for peer, why in problems if why]

    def other_publishers(self) -> list[str]:
        """The nodes that publish here too."""
        if self.topic.count_publishers() <= 1:
            return []
        names = sorted(map(node_name, self.topic.publishers()))
        if self._own_name in names:
            names.remove(self._own_name)
        return list(dict.fromkeys(names))


def publisher_mismatches(
    publishers: Iterable[TopicEndpointInfo], type_name: str, qos: QoSProfile
) -> list[str]:
    """A line for each publisher that a subscription of this type and QoS cannot hear."""
    problems = ((p, _mismatch(p, type_name, p.qos_profile, qos)) for p in publishers)
    return [f"cannot hear {node_name(p)}: {problem}" for p, problem in problems if problem]


def node_name(peer: TopicEndpointInfo) -> str:
    """The full name of the endpoint's node."""
    return f"{peer.node_namespace.rstrip('/')}/{peer.node_name}"


def _mismatch(
    peer: TopicEndpointInfo, type_name: str, offered: QoSProfile, requested: QoSProfile
) -> str:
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
