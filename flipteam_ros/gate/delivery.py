"""Who sent a message and when, as far as the transport tells."""

import math
from collections.abc import Hashable
from typing import NamedTuple, TypeVar

from flipteam_ros.gate.config import nanoseconds

Record = TypeVar("Record")

# DDS gives up on a silent peer well within this, so an older stamp is another clock's.
_LONGEST_DELAY = nanoseconds(30)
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


class SenderClocks:
    """Puts senders' stamps on the gate's clock, which need not agree with theirs.

    A sender's quickest message so far gives the offset between the two.
    """

    def __init__(self) -> None:
        self._offsets: BySender[int] = BySender()

    def sent_at(self, now: int, delivery: Delivery) -> float:
        """When the message was sent, at the latest."""
        if delivery.sent is None:
            return now
        offset = now - delivery.sent
        quickest = self._offsets.get(delivery.sender, offset)
        if delivery.sender in self._offsets:
            delay = offset - quickest
        else:
            delay = delivery.age if delivery.age <= _LONGEST_DELAY else 0
        if delay > _LONGEST_DELAY:
            # Its clock was set back, unless the message is very old. The next one will count.
            self._offsets.note(delivery.sender, offset)
            return -math.inf
        self._offsets.note(delivery.sender, min(offset, quickest))
        return now - max(delay, 0)
