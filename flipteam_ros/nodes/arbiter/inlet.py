"""One input's subscriptions, which follow the types and QoS that its publishers offer."""

from __future__ import annotations

import inspect
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, cast

from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# The module of the event callbacks was renamed after Humble.
from rclpy.subscription import (  # type: ignore[attr-defined]
    Subscription,
    SubscriptionEventCallbacks,
)
from rclpy.topic_endpoint_info import TopicEndpointInfo

from flipteam_ros.gate import Delivery
from flipteam_ros.nodes.arbiter import endpoints
from flipteam_ros.nodes.messages import Message, message_class
from flipteam_ros.nodes.runtime import GraphTopic, NodeError, Runtime
from flipteam_ros.wiring import topics
from flipteam_ros.wiring.inputs import EVENTS, EventHandler, Handler, Input, InputKind
from flipteam_ros.wiring.types import MessageError

# A stream is best effort, so that a link that heals delivers no backlog.
_STREAMS = (InputKind.COMMAND, InputKind.HEARTBEAT, InputKind.STATE)
# All publishers share one queue, where a newer true must not be pushed out.
_EVENT_DEPTH = 100
_SILENCE_BEFORE_CHANGING_TYPE = 1_000_000_000
_HAS_MESSAGE_INFO = hasattr(Subscription, "CallbackType")


class _Reader(NamedTuple):
    """One subscription. Each is deaf to some publishers, so an input may need several."""

    type_name: str
    best_effort: bool = False
    latched: bool = False


class SpareNode:
    """A second DDS participant, made on demand: one participant allows a topic only one type."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._node: Node | None = None

    @property
    def node(self) -> Node:
        """A hidden node that the arbiter's own executor spins."""
        if self._node is None:
            own = self._runtime.node
            name, namespace = own.get_name(), own.get_namespace()
            known = own.get_node_names_and_namespaces_with_enclaves()
            enclave = next((node[2] for node in known if node[:2] == (name, namespace)), "/")
            context = Context()
            context.init(["--ros-args", "--enclave", enclave], initialize_logging=False)
            self._node = Node(
                f"_{name}_spare",
                context=context,
                namespace=namespace,
                enable_rosout=False,
                start_parameter_services=False,
            )
            self._runtime.executor.add_node(self._node)
        return self._node

    def close(self) -> None:
        """Leave the graph."""
        if self._node is not None:
            self._runtime.executor.remove_node(self._node)
            self._node.destroy_node()
            self._node.context.shutdown()


class Inlet:
    """Hears every publisher of one input that it can, and reports the others."""

    def __init__(
        self, runtime: Runtime, entry: Input, is_raw: bool, now: Callable[[], int], spare: SpareNode
    ) -> None:
        self.entry = entry
        self._graph = GraphTopic(runtime.node, entry.topic)
        self.topic = self._graph.name
        self.type_name = ""
        self.heard = 0
        self.heard_at: int | None = None
        self.fault = ""
        """What was wrong with the last message."""
        self.on_first_publisher: Callable[[], None] | None = None
        """Called once, before any message is handed on."""
        self._latched_senders: deque[object] = deque(maxlen=_EVENT_DEPTH)
        """Who has been heard latched: each sender once, and a None for each word with no name."""
        self._runtime, self._is_raw, self._now, self._spare = runtime, is_raw, now, spare
        self._problems = endpoints.PeerProblems(
            lambda line: runtime.log.error(f"{self.topic}: {line}")
        )
        self._overrides = f"qos_overrides.{self.topic}.subscription"
        self._is_overridden = bool(runtime.node.get_parameters_by_prefix(self._overrides))
        # Nav2 has a `plan` too, and a subscription would give its topic a second type.
        self._shares_its_name = entry.topic == topics.PLAN.name and entry.kind is InputKind.PLAN
        self._subscriptions: dict[_Reader, tuple[Node, Subscription[Message]]] = {}
        self._publishers: dict[bytes, TopicEndpointInfo] = {}
        self._publisher_count = 0
        self._recent: deque[tuple[object, int]] = deque(maxlen=_EVENT_DEPTH)
        if entry.types and not self._shares_its_name:
            self._listen_for(entry.types[0])

    @property
    def mismatches(self) -> list[str]:
        """A line for each publisher that cannot be heard."""
        return self._problems.lines

    def awaits_history(self) -> bool:
        """Whether the last review found a latched publisher whose value has not come."""
        latched = _latched(self._publishers.values())
        unheard = [gid for gid in latched if gid not in self._latched_senders]
        return len(unheard) > self._latched_senders.count(None)

    def watch_publishers(self) -> None:
        """Cheap enough for every tick, so that a publisher that starts late is heard soon."""
        if self._graph.count_publishers() != self._publisher_count or self._problems.awaits_a_name:
            self.review_publishers()

    def review_publishers(self) -> None:
        """Also call it now and then: one publisher may take another's place between two counts."""
        if not (self._publisher_count or self._graph.count_publishers()):
            return
        self._note_a_publisher()
        present = {bytes(found.endpoint_gid): found for found in self._graph.publishers()}
        self._publisher_count = len(present)
        oldest_first = [gid for gid in self._publishers if gid in present]
        self._publishers = {gid: present[gid] for gid in (*oldest_first, *present)}
        accepted = self.entry.types
        publishers = list(self._publishers.values())
        usable = [p for p in publishers if not accepted or p.topic_type in accepted]
        try:
            self._follow_types([publisher.topic_type for publisher in usable])
            self._follow_qos(usable)
            self._problems.update(self._unheard(usable if self._shares_its_name else publishers))
        except NodeError as error:
            self._problems.update([str(error)])

    def _note_a_publisher(self) -> None:
        notify, self.on_first_publisher = self.on_first_publisher, None
        if notify:
            notify()

    def _follow_types(self, oldest_first: list[str]) -> None:
        if not oldest_first:
            if self._shares_its_name:
                self._unsubscribe()
            return
        heard = {reader.type_name for reader in self._subscriptions}
        unheard = [name for name in oldest_first if name not in heard]
        if not unheard:
            return
        if self.entry.kind is InputKind.COMMAND and self.type_name in oldest_first:
            self._subscribe(_Reader(unheard[-1], best_effort=True), self._spare.node)
        # A killed publisher lingers in the graph, so the newest one decides once ours is silent.
        elif self.type_name not in oldest_first or (
            self._is_silent() and oldest_first[-1] in unheard
        ):
            self._listen_for(unheard[-1])
        else:
            return
        if not self._shares_its_name:
            self._runtime.log.info(f"{self.topic}: listening for {unheard[-1]}")

    def _follow_qos(self, publishers: list[TopicEndpointInfo]) -> None:
        """Add subscriptions and keep the others: a message sent during a swap would be lost."""
        if self.entry.kind in _STREAMS or self._is_overridden:
            return
        for qos in (publisher.qos_profile for publisher in publishers):
            best_effort = qos.reliability == ReliabilityPolicy.BEST_EFFORT
            live = _Reader(self.type_name, best_effort, self.entry.kind is InputKind.PLAN)
            if best_effort and live not in self._subscriptions:
                self._subscribe(live, self._runtime.node)
                self._runtime.log.info(f"{self.topic}: listening for {self.type_name} best effort")
                if self.entry.kind in EVENTS and not _HAS_MESSAGE_INFO:
                    # With nothing to tell duplicates by, one press would count twice.
                    self._drop(live._replace(best_effort=False))
            history = live._replace(latched=True)
            is_latched = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
            if is_latched and self.entry.is_standing and history not in self._subscriptions:
                self._subscribe(history, self._runtime.node)

    def _unheard(self, publishers: list[TopicEndpointInfo]) -> list[str]:
        lines = []
        for publisher in publishers if self._subscriptions else ():
            tried = [
                endpoints.publisher_mismatches([publisher], reader.type_name, held.qos_profile)
                for reader, (_, held) in self._subscriptions.items()
            ]
            lines += tried[0] if all(tried) else []
        return lines

    def _is_silent(self) -> bool:
        return self.heard_at is None or self._now() > self.heard_at + _SILENCE_BEFORE_CHANGING_TYPE

    def _listen_for(self, type_name: str) -> None:
        message_class(type_name)
        self._unsubscribe()
        kind, node = self.entry.kind, self._runtime.node
        self._subscribe(_Reader(type_name, kind in _STREAMS, kind is InputKind.PLAN), node)
        if kind is InputKind.LOCK:
            # From the start, so that an engaged lock need not wait for the next look at the graph.
            self._subscribe(_Reader(type_name, latched=True), node)
        self.type_name = type_name

    def _unsubscribe(self) -> None:
        if self._subscriptions:
            for reader in list(self._subscriptions):
                self._drop(reader)
            self.type_name = ""
            # The executor lets go of them only now, and DDS allows a topic one type at a time.
            self._runtime.spin(0)

    def _drop(self, reader: _Reader) -> None:
        node, subscription = self._subscriptions.pop(reader)
        node.destroy_subscription(subscription)

    def _subscribe(self, reader: _Reader, node: Node) -> None:
        kind, is_own_node = self.entry.kind, node is self._runtime.node
        handler = self.entry.handler_for(reader.type_name)
        qos = QoSProfile(depth=_EVENT_DEPTH if kind in EVENTS else 1)
        if reader.best_effort:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if reader.latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        # An override is declared with the QoS of its first use, which would pin an adaptive one.
        is_overridable = not self._subscriptions and (kind in _STREAMS or self._is_overridden)
        try:
            subscription = node.create_subscription(
                message_class(reader.type_name),
                self.entry.topic if is_own_node else self.topic,
                self._event_callback(cast(EventHandler, handler), reader.latched)
                if kind in EVENTS
                else self._callback(handler),
                qos,
                raw=self._is_raw,
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
                qos_overriding_options=endpoints.OVERRIDABLE if is_overridable else None,
            )
        except endpoints.BAD_OVERRIDE as error:
            raise NodeError(
                f"cannot subscribe to {self.topic} as {reader.type_name}: check that no other "
                f"input or output has that topic, and check {self._overrides} "
                f"({str(error).splitlines()[0]:.120})"
            ) from error
        self._subscriptions[reader] = node, subscription

    def _callback(self, handler: Handler) -> Callable[[object], None]:
        runtime, clock, steady = self._runtime, self._now, time.monotonic

        def receive(message: object) -> None:
            if self.on_first_publisher:
                self._note_a_publisher()
            now = clock()
            try:
                handler(now, message)
                self.fault = ""
            except MessageError as error:
                self.fault = str(error)
                runtime.warn(self.topic, self.fault)
            self.heard += 1
            self.heard_at = now
            if steady() > runtime.spin_deadline:
                runtime.end_spin()

        return receive

    def _event_callback(self, handler: EventHandler, latched: bool) -> Callable[..., None]:
        deliver = self._callback(lambda now, event: handler(now, *event))

        def receive(*taken: Any) -> None:
            # The events executor passes the message and its info as one tuple, and Humble no info.
            message, info, *_ = *(taken[0] if isinstance(taken[0], tuple) else taken), {}
            delivery = self._delivery(info, latched)
            if latched and (not delivery.sender or delivery.sender not in self._latched_senders):
                self._latched_senders.append(delivery.sender)
            if latched or not self._is_duplicate(delivery):
                deliver((message, delivery))

        # rclpy gives the info only to a callback that cannot be called without it.
        receive.__signature__ = inspect.signature(lambda message, info: None)  # type: ignore[attr-defined]
        return receive

    def _delivery(self, info: Mapping[str, Any], latched: bool) -> Delivery:
        sender = info.get("publisher_gid") and info["publisher_gid"]["data"]
        # Not for a switch, whose latched true and nameless false must count as one sender's.
        if not sender and latched and self.entry.kind is InputKind.LOCK:
            sender = self._only_latched_publisher()
        return Delivery(
            sender=sender or None,
            sent=info.get("source_timestamp") or None,
            # Not DDS's own time of arrival, which leaves out the wait for this callback.
            received=time.time_ns(),
            latched=latched,
            is_first=(info.get("publication_sequence_number") or 1) == 1,
        )

    def _only_latched_publisher(self) -> bytes | None:
        """Before Kilted, rclpy does not say who sent a message."""
        gids = _latched(self._graph.publishers())
        return gids[0] if len(gids) == 1 else None

    def _is_duplicate(self, delivery: Delivery) -> bool:
        """A reliable publisher reaches both the reliable and the best-effort subscription."""
        if delivery.sent is None:
            return False
        is_known = (delivery.sender, delivery.sent) in self._recent
        self._recent.append((delivery.sender, delivery.sent))
        return is_known


def _latched(publishers: Iterable[TopicEndpointInfo]) -> list[bytes]:
    return [
        bytes(publisher.endpoint_gid)
        for publisher in publishers
        if publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
    ]
