"""Who sent a message and when, as far as the transport tells."""

from collections.abc import Hashable
from typing import NamedTuple, TypeVar

from flipteam_ros.gate.config import nanoseconds

Record = TypeVar("Record")

# DDS gives up on a silent peer well within this, so an older stamp is another clock's.
_LONGEST_DELAY = nanoseconds(30)
_JITTER = nanoseconds(0.05)
_BEYOND_A_BURST = nanoseconds(0.2)
_MOST_SENDERS = 64


class Delivery(NamedTuple):
    """What is known of how a message came. Leave out what is not."""

    sender: Hashable = None
    """Tells publishers apart."""
    sent: int | None = None
    """Nanoseconds on the sender's clock."""
    received: int | None = None
    """Nanoseconds on the receiver's wall clock."""
    latched: bool = False
    """It comes from the sender's history, and may be of any age."""
    is_first: bool = True
    """False if the sender is known to have sent others before it."""

    @property
    def age(self) -> int:
        """Nanoseconds under way if the two clocks agree, and 0 if either time is unknown."""
        if self.sent is None or self.received is None:
            return 0
        return max(self.received - self.sent, 0)


UNKNOWN = Delivery()


class BySender(dict[Hashable, Record]):
    """A record for each sender. Publishers come and go, so the longest silent are forgotten."""

    def note(self, sender: Hashable, record: Record) -> None:
        """Replace that sender's record."""
        self.pop(sender, None)
        self[sender] = record
        if len(self) > _MOST_SENDERS:
            del self[next(iter(self))]


class _SenderOffsets(NamedTuple):
    """One sender's clock. An offset is a message's time of arrival less its stamp."""

    is_wall: bool
    """It reads about what the receiver's wall clock does. If not, the gate's is held against it."""
    prompt: int
    """The offset of a message that is not delayed."""
    is_presumed: bool
    """`prompt` presumes that the clocks agree, and no message has borne that out."""
    steady: int
    """The offset that the latest messages share."""
    steady_since: int
    """The stamp of the first of them."""


class SenderClocks:
    """Puts senders' stamps on the gate's clock, which need not agree with theirs.

    A message is late by as much as it is slower than its sender's quickest. Lateness that stays
    the same from message to message is taken for a clock that is behind, in the end.
    """

    def __init__(self) -> None:
        self._clocks: BySender[_SenderOffsets] = BySender()

    def sent_at(self, now: int, delivery: Delivery) -> int:
        """When the message was sent."""
        sent, received = delivery.sent, delivery.received
        if sent is None:
            return now
        clock = self._clocks.get(delivery.sender)
        if clock is None or (clock.is_wall and received is None):
            is_wall = received is not None and abs(received - sent) <= _LONGEST_DELAY
            clock = _SenderOffsets(is_wall, 0 if is_wall else now - sent, is_wall, 0, sent)
        offset = (received if clock.is_wall and received is not None else now) - sent
        if abs(offset - clock.steady) > _JITTER:
            clock = clock._replace(steady=offset, steady_since=sent)
        delay = offset - clock.prompt
        may_be_late = not clock.is_presumed and delay <= _LONGEST_DELAY
        is_usual = sent - clock.steady_since >= (_LONGEST_DELAY if may_be_late else _BEYOND_A_BURST)
        if delay < 0 or (is_usual and delay > _JITTER):
            clock, delay = clock._replace(prompt=offset), 0
        if delay <= _JITTER:
            clock = clock._replace(is_presumed=False)
        self._clocks.note(delivery.sender, clock)
        return now - delay
