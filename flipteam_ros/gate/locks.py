"""Which word on a lock stands, when several publishers repeat, latch and delay theirs."""

import math
from collections import deque
from collections.abc import Hashable

from flipteam_ros.gate.config import LockConfig
from flipteam_ros.gate.delivery import BySender, Delivery, SenderClocks
from flipteam_ros.gate.watchdog import Watchdog

_STAMPS_KEPT = 128
# After a kill, Fast DDS can take 3 s to bring a latched value. A publisher may also have none.
_START_WAITS_FOR_A_KNOWN_PUBLISHER = 5


class Lock:
    """Every new true engages it. Only a false that someone meant releases it."""

    def __init__(self, config: LockConfig, start_wait: float) -> None:
        self.name = config.name
        self.priority = config.priority
        self.arrivals = Watchdog(config.timeout)
        self.start_wait = Watchdog(start_wait)
        """Runs while a latched value may still be on its way."""
        self.publisher_wait = Watchdog(_START_WAITS_FOR_A_KNOWN_PUBLISHER * start_wait)
        """Runs on from there while a latched publisher has been found, and not heard."""
        self.has_unheard_publisher = False
        self._must_be_heard = config.timeout > 0
        self._clocks = SenderClocks()
        self._trues: BySender[float] = BySender()
        """When each true that still stands was sent."""
        self._said_false: BySender[None] = BySender()
        self._repeaters: BySender[None] = BySender()
        """Senders that repeat false by themselves, as a switch does."""
        self._stamps_of_trues: deque[int] = deque(maxlen=_STAMPS_KEPT)

    def engaged(self, now: int) -> bool:
        """Whether it blocks sources of lower priority."""
        return (
            bool(self._trues)
            or self._is_starting(now)
            or (self._must_be_heard and self.arrivals.expired(now))
        )

    def describe(self, now: int) -> str:
        """Why it blocks a source, to follow that source's name."""
        if self._trues or not self._is_starting(now):
            return f"is locked by {self.name}"
        return f"waits for a latched value of {self.name}"

    def expect_latched(self, now: int, is_unheard: bool) -> bool:
        """Prolong a wait that still runs, and never begin one. Return whether that changed it."""
        self.has_unheard_publisher = is_unheard
        is_waiting = not self.publisher_wait.expired(now)
        if is_unheard == is_waiting or not self._is_starting(now):
            return False
        if is_unheard:
            self.publisher_wait.feed(now)
        else:
            self.publisher_wait.expire()
            if self.start_wait.expired(now):
                # A publisher that was this slow may have more of its history to come.
                self.start_wait.feed(now)
        return True

    def hear(self, now: int, engaged: bool, delivery: Delivery) -> None:
        """Note a word from one of the lock's publishers."""
        if delivery.latched:
            self._hear_latched(now, engaged, delivery)
            return
        self.arrivals.feed(now)
        sent_at = self._clocks.sent_at(now, delivery)
        if engaged:
            self._hear_true(sent_at, delivery)
        elif sent_at >= self._trues.get(delivery.sender, sent_at):
            self._hear_false(now, sent_at, delivery.sender)

    def _is_starting(self, now: int) -> bool:
        return not (self.start_wait.expired(now) and self.publisher_wait.expired(now))

    def _hear_latched(self, now: int, engaged: bool, delivery: Delivery) -> None:
        """Its order among other senders' words is unknown, so a false ends only its own true."""
        if engaged and delivery.sent not in self._stamps_of_trues:
            self._hear_true(now - delivery.age, delivery)
        elif not engaged and delivery.sender is not None:
            newest = max(self._stamps_of_trues, default=-math.inf)
            if delivery.sent is None or delivery.sent > newest:
                self._trues.pop(delivery.sender, None)

    def _hear_true(self, sent_at: float, delivery: Delivery) -> None:
        self._trues.note(delivery.sender, max(sent_at, self._trues.get(delivery.sender, sent_at)))
        self._said_false.pop(delivery.sender, None)
        if delivery.sent is not None:
            self._stamps_of_trues.append(delivery.sent)

    def _hear_false(self, now: int, sent_at: float, sender: Hashable) -> None:
        is_starting = self._is_starting(now)
        is_change = sender in self._trues
        if sender is not None and not is_change:
            is_repeat = sender in self._said_false and not self._trues
            if is_starting or is_repeat or sender in self._repeaters:
                self._repeaters.note(sender, None)
        self._said_false.note(sender, None)
        if is_change or not (is_starting or sender in self._repeaters):
            for other in [other for other, at in self._trues.items() if at <= sent_at]:
                del self._trues[other]
