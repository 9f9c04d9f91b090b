"""One input's subscription, which follows the type and QoS that its publishers offer."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Its own module was renamed after Humble.
from rclpy.subscription import SubscriptionEventCallbacks  # type: ignore[attr-defined]

from flipteam_ros.nodes.arbiter import endpoints
from flipteam_ros.nodes.messages import message_class
from flipteam_ros.nodes.runtime import NodeError, Runtime, latched, resolve
from flipteam_ros.wiring.inputs import Handler, Input, Role
from flipteam_ros.wiring.types import MessageError

# A stream is best effort, so that a link that heals delivers no backlog.
_STREAMS = (Role.COMMAND, Role.HEARTBEAT, Role.STATE)
# A latched value of these still holds. A latched request is an old one.
_STANDING = (Role.LOCK, Role.CONDITION)
_EVENT_DEPTH = 10
_SILENCE_BEFORE_CHANGING_TYPE = 1_000_000_000


class Inlet:
    def __init__(
        self, runtime: Runtime, entry: Input, is_raw: bool, now: Callable[[], int]
    ) -> None:
        self.entry = entry
        self.topic = resolve(runtime.node, entry.topic)
        self.type_name = ""
        self.heard = 0
        self.heard_at: int | None = None
        self.mismatches: list[str] = []
        self.fault = ""
        """What was wrong with the last message."""
        self._runtime, self._is_raw, self._now = runtime, is_raw, now
        self._subscription: Any = None
        self._best_effort = entry.role in _STREAMS
        self._publishers: dict[bytes, Any] = {}
        self._publisher_count = 0
        self._history: Any = None
        self._heard_at_fetch = 0
        if entry.types:
            self._subscribe(entry.types[0])

    def glance(self) -> None:
        """Cheap enough for every tick, so that a publisher that starts late is heard soon."""
        if self._history is not None and self.heard > self._heard_at_fetch:
            self._runtime.node.destroy_subscription(self._history)
            self._history = None
        if self._runtime.node.handle.get_count_publishers(self.topic) != self._publisher_count:
            self._review()

    def review_if_silent(self) -> None:
        """One publisher may have taken another's place between two glances."""
        if self._publisher_count and self._is_silent():
            self._review()

    def _review(self) -> None:
        found = self._runtime.node.get_publishers_info_by_topic(self.topic)
        self._publisher_count = len(found)
        present = {bytes(publisher.endpoint_gid): publisher for publisher in found}
        newcomers = [present[gid] for gid in present if gid not in self._publishers]
        self._publishers = {gid: None for gid in self._publishers if gid in present} | present
        try:
            self._adapt(list(self._publishers.values()))
            mismatches = self._mismatches(found)
        except NodeError as error:
            mismatches = [str(error)]
        for mismatch in mismatches:
            if mismatch not in self.mismatches:
                self._runtime.log.error(f"{self.topic}: {mismatch}")
        self.mismatches = mismatches
        if self.entry.role in _STANDING and self.type_name:
            self._fetch_latched_value(newcomers)

    def _adapt(self, oldest_first: list[Any]) -> None:
        accepted = self.entry.types
        usable = [p for p in oldest_first if not accepted or p.topic_type in accepted]
        if not usable:
            return
        # A killed publisher lingers in the graph, so the newest one decides once ours is silent.
        type_name = usable[-1].topic_type
        if self.type_name in (p.topic_type for p in usable) and not self._is_silent():
            type_name = self.type_name
        best_effort = self._best_effort or any(
            p.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for p in usable
        )
        if (type_name, best_effort) != (self.type_name, self._best_effort):
            self._best_effort = best_effort
            self._subscribe(type_name)
            how = " best effort" if best_effort else ""
            self._runtime.log.info(f"{self.topic}: listening for {type_name}{how}")

    def _is_silent(self) -> bool:
        return self.heard_at is None or self._now() > self.heard_at + _SILENCE_BEFORE_CHANGING_TYPE

    def _mismatches(self, publishers: list[Any]) -> list[str]:
        if self._subscription is None:
            return []
        qos = self._subscription.qos_profile
        return endpoints.publisher_mismatches(publishers, self.type_name, qos)

    def _subscribe(self, type_name: str) -> None:
        handler = self.entry.handler_for(type_name)
        message_class(type_name)
        if self._subscription is not None:
            self._runtime.node.destroy_subscription(self._subscription)
            self._subscription, self.type_name = None, ""
            # The executor lets go of it only now, and DDS allows a topic one type at a time.
            self._runtime.spin(0)
        self._receive = self._receiver(handler)
        self._subscription = self._create(type_name, self._receive, self._qos())
        self.type_name = type_name

    def _qos(self) -> QoSProfile:
        role = self.entry.role
        if role is Role.PLAN:
            qos = latched()
        else:
            qos = QoSProfile(depth=1 if role in _STREAMS else _EVENT_DEPTH)
        if self._best_effort:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        return qos

    def _create(self, type_name: str, callback: Callable[[Any], None], qos: QoSProfile) -> Any:
        # An override is declared with the QoS of its first use, which would pin an adaptive one.
        prefix = f"qos_overrides.{self.topic}.subscription"
        overridden = self._runtime.node.get_parameters_by_prefix(prefix)
        overridable = callback is self._receive and (self.entry.role in _STREAMS or overridden)
        try:
            return self._runtime.node.create_subscription(
                message_class(type_name),
                self.entry.topic,
                callback,
                qos,
                raw=self._is_raw,
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
                qos_overriding_options=endpoints.OVERRIDABLE if overridable else None,
            )
        except endpoints.BAD_OVERRIDE as error:
            raise NodeError(
                f"cannot subscribe to {self.topic} as {type_name}: check that no other input or "
                f"output has that topic, and check {prefix} ({str(error).splitlines()[0]:.120})"
            ) from error

    def _receiver(self, handler: Handler) -> Callable[[Any], None]:
        runtime, clock, steady = self._runtime, self._now, time.monotonic

        def receive(message: Any) -> None:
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

    def _fetch_latched_value(self, newcomers: list[Any]) -> None:
        """A subscription that asks for latched values is deaf to other publishers, so a second
        one does that, and only until something has been heard."""
        durabilities = [p.qos_profile.durability for p in newcomers]
        if DurabilityPolicy.TRANSIENT_LOCAL in durabilities and self._history is None:
            self._heard_at_fetch = self.heard

            def receive_unless_outdated(message: Any) -> None:
                if self.heard == self._heard_at_fetch:
                    self._receive(message)

            self._history = self._create(self.type_name, receive_unless_outdated, latched())
