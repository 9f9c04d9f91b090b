"""Listen to a topic of any type and any QoS, and give its bytes with their times."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Its own module was renamed after Humble.
from rclpy.subscription import Subscription, SubscriptionEventCallbacks  # type: ignore[attr-defined]
from rclpy.topic_endpoint_info import TopicEndpointInfo

from flipteam_ros.gate import Delivery
from flipteam_ros.nodes.messages import Message, message_class
from flipteam_ros.nodes.runtime import GraphTopic

_DEPTH = 5000
_PROMPT_DELIVERY = 100_000_000
_SECONDS_BETWEEN_TWO_COPIES = 0.05


class TopicFormat(NamedTuple):
    """The type and the QoS that suit all of a topic's publishers."""

    type_name: str
    reliable: bool
    latched: bool


class TakenMessage(NamedTuple):
    """A message as it came off the wire."""

    topic: str
    format: TopicFormat
    data: bytes
    delivery: Delivery

    @property
    def time(self) -> int:
        """By the system clock: when it was sent, unless it came late or the sender's clock is off.

        A publisher serves its subscribers in turn, so here an answer can arrive before its cause.
        """
        sent, received = self.delivery.sent or 0, self.delivery.received or 0
        return sent if not received or 0 <= received - sent < _PROMPT_DELIVERY else received


class Tap:
    """Messages are taken without an executor, which would give no times and lose their order.

    One subscription hears every publisher. A second fetches what latched publishers sent earlier,
    since one that asks for that is deaf to the others.
    """

    def __init__(
        self, node: Node, topic: str, only_type: str = "", beside: Tap | None = None
    ) -> None:
        """With `only_type`, it keeps off the topic unless a publisher has it to that type alone.

        Beside another tap, which needs another participant, it takes a type that that one lacks.
        """
        self.has_second_type = False
        """Publishers of another type are being heard by somebody, but not by this tap."""
        self._node, self._topic, self._only_type, self._beside = node, topic, only_type, beside
        self._graph = GraphTopic(node, topic)
        self.name = self._graph.name
        self._format: TopicFormat | None = None
        self._live: Subscription[Message] | None = None
        self._history: Subscription[Message] | None = None
        self._publishers = 0
        self._heard_live: deque[tuple[object, int | None]] = deque(maxlen=_DEPTH)
        self._perhaps_history: deque[tuple[float, TakenMessage]] = deque()

    @property
    def type_name(self) -> str:
        """What it listens for; empty while it is off the topic."""
        return self._format.type_name if self._format else ""

    def take(self, is_last: bool = False) -> Iterator[TakenMessage]:
        """All that has come since the last call, each message once."""
        now, waiting = time.monotonic(), self._perhaps_history
        for message in self._take_from(self._history, latched=True):
            waiting.append((now + _SECONDS_BETWEEN_TWO_COPIES, message))
        for message in self._take_from(self._live, latched=False):
            self._heard_live.append(message.delivery[:2])
            yield message
        while waiting and (is_last or waiting[0][0] <= now):
            _, message = waiting.popleft()
            if message.delivery[:2] not in reversed(self._heard_live):
                yield message

    def follow_the_graph(self, thoroughly: bool) -> None:
        """Subscribe, or subscribe anew if a publisher would go unheard. Call `take` first."""
        before, self._publishers = self._publishers, self._graph.count_publishers()
        if not thoroughly and before == self._publishers:
            return
        publishers = self._graph.publishers()
        me = self._node.get_name(), self._node.get_namespace()
        listeners = [
            s for s in self._graph.subscriptions() if (s.node_name, s.node_namespace) != me
        ]
        type_name = self._choose_type(publishers, listeners)
        if self._format and type_name != self._format.type_name:
            self._drop(self._live)
            self._drop(self._history)
            self._format = self._live = self._history = None
        if type_name:
            # Before there is a publisher, the arbiter's subscription tells what to expect.
            peers = [peer for peer in publishers or listeners if peer.topic_type == type_name]
            self._suit(type_name, [peer.qos_profile for peer in peers], bool(publishers))

    def fetch_history_again(self) -> None:
        """Record once more what a subscriber that starts now would get."""
        if self._history and self._format:
            self._drop(self._history)
            self._heard_live.clear()
            self._history = self._subscribe(self._format.type_name, reliable=True, latched=True)

    def _choose_type(
        self, publishers: list[TopicEndpointInfo], listeners: list[TopicEndpointInfo]
    ) -> str:
        sent, heard = ([peer.topic_type for peer in peers] for peers in (publishers, listeners))
        if self._only_type:
            return self._only_type if sent and {*sent, *heard} == {self._only_type} else ""
        # A participant can hear only one type on a topic, so prefer one that the arbiter hears.
        wanted = [name for name in sent if name in heard]
        if self._beside:
            return next((name for name in wanted if name != self._beside.type_name), "")
        self.has_second_type = len(set(wanted)) > 1
        choices = wanted or sent or heard
        return self.type_name if self.type_name in choices or not choices else choices[0]

    def _suit(self, type_name: str, profiles: list[QoSProfile], are_offered: bool) -> None:
        if not profiles:
            return
        latching = [qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in profiles]
        reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in profiles)
        before = self._format
        self._format = TopicFormat(
            type_name, reliable and (before is None or before.reliable), all(latching)
        )
        if before is None or before.reliable != self._format.reliable:
            # If the type is not installed, this raises once, and is not tried again.
            self._drop(self._live)
            self._live = None
            self._live = self._subscribe(type_name, self._format.reliable, latched=False)
        if are_offered and any(latching) and self._live and not self._history:
            self._history = self._subscribe(type_name, reliable=True, latched=True)

    def _subscribe(self, type_name: str, reliable: bool, latched: bool) -> Subscription[Message]:
        qos = QoSProfile(depth=_DEPTH)
        if not reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        return self._node.create_subscription(
            message_class(type_name),
            self._topic,
            lambda _: None,
            qos,
            raw=True,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )

    def _drop(self, subscription: Subscription[Message] | None) -> None:
        if subscription:
            self._node.destroy_subscription(subscription)

    def _take_from(
        self, subscription: Subscription[Message] | None, latched: bool
    ) -> Iterator[TakenMessage]:
        if self._format and subscription:
            with subscription.handle:
                while taken := subscription.handle.take_message(subscription.msg_type, True):
                    data, info = cast("tuple[bytes, Mapping[str, Any]]", taken)
                    yield TakenMessage(self.name, self._format, data, _delivery(info, latched))


def _delivery(info: Mapping[str, Any], latched: bool) -> Delivery:
    """Older distributions leave out the publisher and its count of messages."""
    publisher = info.get("publisher_gid")
    return Delivery(
        sender=bytes(publisher["data"]) if publisher else None,
        sent=info["source_timestamp"] or None,
        received=info["received_timestamp"] or None,
        latched=latched,
        is_first=(info.get("publication_sequence_number") or 1) == 1,
    )
