"""Listen to a topic of any type and any QoS, and give its bytes with their times."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from flipteam_ros.nodes.messages import message_class

_DEPTH = 5000
_PROMPT_DELIVERY = 100_000_000


class Form(NamedTuple):
    type_name: str
    reliable: bool
    latched: bool


class Heard(NamedTuple):
    time: int
    """By the system clock, as the middleware stamped it; 0 where it does not."""
    topic: str
    form: Form
    data: bytes


class Tap:
    """Messages are taken without an executor, which would give no times and lose their order."""

    def __init__(self, node: Any, topic: str) -> None:
        self._node, self._topic = node, topic
        self._form: Form | None = None
        self._subscription: Any = None
        self._publishers = 0

    def take(self) -> Iterator[Heard]:
        subscription = self._subscription
        if self._form and subscription:
            with subscription.handle:
                while taken := subscription.handle.take_message(subscription.msg_type, True):
                    data, stamps = taken
                    yield Heard(_time_of(stamps), self._topic, self._form, data)

    def follow_the_graph(self, thoroughly: bool) -> None:
        """Subscribe, or subscribe anew if a publisher would go unheard. Call `take` first."""
        before, self._publishers = self._publishers, self._node.count_publishers(self._topic)
        if not thoroughly and before == self._publishers:
            return
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        # Before there is a publisher, the arbiter's subscription tells what to expect.
        peers = publishers or self._node.get_subscriptions_info_by_topic(self._topic)
        if not peers or (self._form and not publishers):
            return
        kinds = [peer.topic_type for peer in peers]
        kind = self._form.type_name if self._form and self._form.type_name in kinds else kinds[0]
        profiles = [peer.qos_profile for peer in peers if peer.topic_type == kind]
        form = Form(
            kind,
            all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in profiles),
            all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in profiles),
        )
        if self._form not in (form, form._replace(reliable=form.reliable and form.latched)):
            self._subscribe(form)

    def _subscribe(self, form: Form) -> None:
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._form, self._subscription = form, None
        qos = QoSProfile(depth=_DEPTH)
        if not form.reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if form.latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        self._subscription = self._node.create_subscription(
            message_class(form.type_name), self._topic, lambda _: None, qos, raw=True
        )


def _time_of(stamps: dict[str, int]) -> int:
    """When it was sent, unless it came late or the sender's clock is off.

    A publisher serves its subscribers in turn, so here an answer can arrive before its cause.
    """
    sent, received = stamps["source_timestamp"], stamps["received_timestamp"]
    return sent if not received or 0 <= received - sent < _PROMPT_DELIVERY else received
