"""A person's requests, as they arrive: repeated, streamed or held down on a button.

Every takeover reaches the gate. A hand-back that merely echoes an earlier one does not, since it
could undo a takeover made in between.
"""

import math
from typing import Any

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import Gate
from flipteam_ros.gate.config import DEFAULT_TIMEOUT, nanoseconds
from flipteam_ros.gate.watchdog import Watchdog
from flipteam_ros.wiring.types import MessageError

_HAND_BACK = 1
_SECONDS_OF_REPEATS = 2.0
_SECONDS_UNTIL_A_STREAM_IS_SPENT = 1.0


class Interventions:
    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._last_takeover = (0, 0, 0)
        self._granted_hand_back = Watchdog(_SECONDS_OF_REPEATS)

    def hear(self, now: int, message: Any) -> None:
        attempt = int(message.attempt)
        if message.action != _HAND_BACK:
            stamp = message.header.stamp
            identity = (stamp.sec, stamp.nanosec, attempt)
            duplicate = identity == self._last_takeover and any(identity[:2])
            self._gate.take_over(now, 0 if duplicate else attempt)
            self._last_takeover = identity
            self._granted_hand_back.expire()
        elif attempt <= 1 or self._granted_hand_back.expired(now):
            self._granted_hand_back.expire()
            if self._gate.hand_back(now).granted:
                self._granted_hand_back.feed(now)


class TakeoverFlag:
    """A Bool. A switch that streams false hands back once, and not after every later takeover."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._stream_of_false = Watchdog(DEFAULT_TIMEOUT)
        self._spent_at = math.inf

    def hear(self, now: int, message: Any) -> None:
        if message.data:
            self._stream_of_false.expire()
            self._gate.take_over(now)
            return
        if self._stream_of_false.expired(now):
            self._spent_at = math.inf
        self._stream_of_false.feed(now)
        if now < self._spent_at:
            self._gate.hand_back(now)
        if self._gate.holder is Holder.AUTONOMY:
            soon = now + nanoseconds(_SECONDS_UNTIL_A_STREAM_IS_SPENT)
            self._spent_at = min(self._spent_at, soon)


class Buttons:
    """Takes over for as long as its button is down, and hands back once for each press."""

    def __init__(self, gate: Gate, takeover: int, handback: int) -> None:
        self._gate = gate
        self._takeover = takeover
        self._handback = handback
        self._handback_was_down = False

    def hear(self, now: int, message: Any) -> None:
        down = {index for index, button in enumerate(message.buttons) if button}
        if self._takeover in down:
            self._gate.take_over(now)
        elif self._handback in down and not self._handback_was_down:
            self._gate.hand_back(now)
        self._handback_was_down = self._handback in down
        if (needed := max(self._takeover, self._handback)) >= len(message.buttons):
            raise MessageError(
                f"there is no button {needed} among its {len(message.buttons)}: "
                "check joy.takeover_button and joy.handback_button, which count from 0"
            )
