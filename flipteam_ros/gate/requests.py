"""What counts as a new request, when they come repeated, streamed, held down or late.

Every takeover counts. A hand-back counts only if a person made it after the last takeover.
"""

import math
from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

from flipteam_ros.gate.config import TakeoverInput, nanoseconds
from flipteam_ros.gate.delivery import UNKNOWN, BySender, Delivery, SenderClocks
from flipteam_ros.gate.watchdog import Watchdog

_FASTER_THAN_A_FINGER = nanoseconds(0.25)
_USUAL_REPEAT_PERIOD = nanoseconds(0.1)
_LONGEST_GAP_IN_A_REQUEST = nanoseconds(2)
_SECONDS_TO_HEAR_A_SLOW_SWITCH_TWICE = 2.5
_EVEN_GAPS_OF_A_STREAM = 3
_JITTER_OF_A_STREAM = 0.25


class Meaning(Enum):
    """What a message asks of the gate."""

    TAKE_OVER = auto()
    STILL_TAKEN_OVER = auto()
    """A button or a switch is held where it took over."""
    HAND_BACK = auto()
    UNTOUCHED = auto()
    """A switch says again what it said before, or what it was left at."""
    OVERTAKEN = auto()
    """A hand-back that a takeover has come after."""
    NOTHING = auto()


class _Attempt(NamedTuple):
    number: int
    sent_at: float
    stamp: int | None


class Interventions:
    """Hand-backs with a stamp and an attempt's number. A repeat is as old as its first attempt."""

    def __init__(self) -> None:
        self._clocks = SenderClocks()
        self._last_takeover: tuple[int | None, int] = (None, 0)
        self._first = self._last = _Attempt(0, -math.inf, None)
        """The attempts heard first and last of the latest hand-back."""
        self._stands = True
        """No takeover has come since that hand-back began."""

    def is_new_takeover(self, now: int, attempt: int, delivery: Delivery) -> bool:
        """False for a duplicate, which takes over all the same but tells nothing about p."""
        self._clocks.sent_at(now, delivery)
        before, self._last_takeover = self._last_takeover, (delivery.sent, attempt)
        return delivery.sent is None or before != self._last_takeover

    def hand_back(self, now: int, number: int, delivery: Delivery, takeover_at: float) -> Meaning:
        """Whether the request that this attempt belongs to began after `takeover_at`."""
        last = self._last
        heard = _Attempt(max(number, 1), self._clocks.sent_at(now, delivery), delivery.sent)
        is_duplicate = (heard.stamp, heard.number) == (last.stamp, last.number)
        if heard.stamp is not None and (is_duplicate or heard.sent_at < last.sent_at):
            return Meaning.NOTHING
        if heard.number == 1:
            self._first, self._stands = heard, heard.sent_at >= takeover_at
        elif self._first_attempt_at(heard) > takeover_at:
            self._stands = True
        self._last = heard
        stands = self._stands and heard.sent_at >= takeover_at
        return Meaning.HAND_BACK if stands else Meaning.OVERTAKEN

    def note_takeover(self) -> None:
        """It voids the hand-back under way, granted or not."""
        self._stands = False

    def _first_attempt_at(self, repeat: _Attempt) -> float:
        """When a request began whose first attempt may have been lost; -inf if nothing tells."""
        first, last = self._first, self._last
        if last.number and repeat.stamp is None:
            return -math.inf
        may_continue = 0 < last.number < repeat.number
        if may_continue and repeat.sent_at - last.sent_at <= _LONGEST_GAP_IN_A_REQUEST:
            period = (repeat.sent_at - first.sent_at) / (repeat.number - first.number)
            return first.sent_at - (first.number - 1) * max(period, _USUAL_REPEAT_PERIOD)
        self._first = repeat
        if may_continue:
            # A slow repeat, or a new request. The pace of the next attempt will tell.
            return -math.inf
        return repeat.sent_at - (repeat.number - 1) * _USUAL_REPEAT_PERIOD


class TakeoverFlag:
    """A Bool from a button, whose every false is a press, or from a switch, which repeats."""

    def __init__(self, kind: TakeoverInput) -> None:
        self.just_started = Watchdog(_SECONDS_TO_HEAR_A_SLOW_SWITCH_TWICE)
        self._learns = kind is TakeoverInput.AUTO
        self._is_switch = kind is TakeoverInput.SWITCH
        self._clocks = SenderClocks()
        self._positions: BySender[bool] = BySender()
        self._last_word: bool | None = None
        self._heard_at = -math.inf
        self._gap = math.inf
        self._even_gaps = 0
        """In a row, between falses with no takeover among them."""
        self._was_overtaken = False
        self._was_left_on = False
        self._last_true = UNKNOWN
        self._last_true_at = self._overtaken_at = -math.inf
        """The latter is of the latest takeover by anything but the sender of `_last_true`."""
        self._has_just_asked = False

    def hear(self, now: int, value: bool, delivery: Delivery, autonomy_holds: bool) -> Meaning:
        """What this message means, given the ones before it.

        A latched true takes over, as it may have been sent before the gate could hear it.
        """
        is_copy = delivery.sent is not None and delivery.sent == self._last_true.sent
        if delivery.latched and (is_copy or not value):
            return Meaning.NOTHING
        takeover_at = self._takeover_before(delivery)
        is_late = self._clocks.sent_at(now, delivery) < takeover_at
        position = self._position(delivery.sender)
        gap, self._heard_at = now - self._heard_at, now
        self._positions.note(delivery.sender, value)
        self._last_word = value
        if value:
            self._even_gaps, self._has_just_asked = 0, True
            self._overtaken_at, self._last_true, self._last_true_at = takeover_at, delivery, now
            is_held = position and (self._is_switch or gap <= _FASTER_THAN_A_FINGER)
            return Meaning.STILL_TAKEN_OVER if is_held else Meaning.TAKE_OVER
        if position:
            return Meaning.OVERTAKEN if is_late else Meaning.HAND_BACK
        if self._learns and self._repeats_itself(now, gap, position, delivery, autonomy_holds):
            return Meaning.UNTOUCHED
        if self._is_switch:
            return Meaning.UNTOUCHED
        return Meaning.OVERTAKEN if is_late else Meaning.HAND_BACK

    def note_takeover(self, now: int) -> None:
        """Falses on both sides of it may be two presses."""
        if not self._has_just_asked:
            self._overtaken_at = now
        self._was_overtaken, self._has_just_asked = True, False

    def _takeover_before(self, delivery: Delivery) -> float:
        """A switch's false follows its own trues, though a slow link may bring them together."""
        true = self._last_true
        follows = delivery.sender == true.sender and (delivery.sent or 0) >= (true.sent or 0)
        return self._overtaken_at if follows else max(self._overtaken_at, self._last_true_at)

    def _position(self, sender: Hashable) -> bool | None:
        """Under `auto` a newcomer goes on from the last word, as each `ros2 topic pub` is one."""
        return self._positions.get(sender, self._last_word if self._learns else None)

    def _repeats_itself(
        self, now: int, gap: float, position: bool | None, delivery: Delivery, autonomy_holds: bool
    ) -> bool:
        """Learn from a false that follows no true. True if this one at least is no press."""
        is_even = math.isclose(gap, self._gap, rel_tol=_JITTER_OF_A_STREAM)
        self._gap, self._even_gaps = gap, self._even_gaps + 1 if is_even else 0
        if self._was_overtaken:
            self._is_switch |= self._even_gaps >= _EVEN_GAPS_OF_A_STREAM
            self._was_overtaken, self._even_gaps = False, 0
        if position is None:
            self._was_left_on = not (delivery.is_first or self.just_started.expired(now))
            return self._was_left_on
        self._is_switch |= autonomy_holds or (
            self._was_left_on and not self.just_started.expired(now)
        )
        return False


class Buttons:
    """A pad's buttons. One that is down when first heard was left on, and is no press."""

    def __init__(self) -> None:
        self._clocks = SenderClocks()
        self._take_over: BySender[bool] = BySender()
        self._hand_back: BySender[bool] = BySender()

    def hear(
        self,
        now: int,
        take_over: bool,
        hand_back: bool | None,
        delivery: Delivery,
        takeover_at: float,
    ) -> Meaning:
        """`hand_back` is None if the message does not tell."""
        sender = delivery.sender
        is_late = self._clocks.sent_at(now, delivery) < takeover_at
        is_held = self._take_over.get(sender)
        is_pressed = hand_back and self._hand_back.get(sender) is False
        self._take_over.note(sender, take_over)
        if hand_back is not None:
            self._hand_back.note(sender, hand_back)
        if take_over:
            return Meaning.STILL_TAKEN_OVER if is_held else Meaning.TAKE_OVER
        if is_pressed:
            return Meaning.OVERTAKEN if is_late else Meaning.HAND_BACK
        return Meaning.NOTHING
