"""What others say about the condition: the one that is told now, and the changes forecast."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real

from flipteam_ros.gate.config import nanoseconds
from flipteam_ros.gate.status import ConditionOrigin

DEFAULT = "default"
MAX_CHANGES = 1000

Changes = Sequence[tuple[int, str]]
"""When each comes, on the gate's clock, and the condition that it brings."""

_FURTHEST_SECONDS = 1e9
_TOLERANCE = nanoseconds(1.5)
"""How much sooner or later than forecast a change may be told."""
_IN_TRANSIT = nanoseconds(0.25)


class Announcements:
    """Keeps the newest forecast for as long as what is told bears it out."""

    def __init__(self) -> None:
        self.told = ""
        """Empty until something is told."""
        self.expected = DEFAULT
        """The present condition, by the forecast."""
        self.changes: list[tuple[int, str]] = []
        """Those that are still to come."""
        self.condition = DEFAULT
        """The told one, or the expected one if that is only the default."""
        self.brought_trouble = False
        """Whether the last forecast named a condition sooner than the one before it did."""
        self.warning = ""
        """Why a forecast was dropped, until the next good one."""
        self.warned_at = 0
        self._now = self._told_at = 0
        self._expected_since = -math.inf
        self._unread = ""
        self._surprised = False
        self._seen_by_sender: deque[str] = deque(maxlen=100)

    @property
    def ahead(self) -> Changes:
        """The changes to plan for, among them one that is due but has yet to be told."""
        if self.condition == self.expected or self._now > self._expected_since + _TOLERANCE:
            return self.changes
        return [(int(self._expected_since), self.expected), *self.changes]

    @property
    def origin(self) -> ConditionOrigin:
        """How `condition` is known."""
        if self.condition == self.told:
            return ConditionOrigin.TOLD
        if self.condition != DEFAULT or self.changes:
            return ConditionOrigin.FORECAST
        return ConditionOrigin.ASSUMED

    def tell(self, name: str) -> None:
        """Note the present condition, which counts from the next `advance`."""
        self._unread = name or DEFAULT

    def replace(self, now: int, changes: Iterable[tuple[float, str]]) -> None:
        """Take a new forecast, of seconds from now and names."""
        self._pass(now)
        try:
            coming = _checked(now, changes)
        except ValueError as error:
            self._drop(now, str(error))
            return
        # A change that the sender has just passed may not quite be due here.
        next_name = coming[0][1] if coming else None
        if self.changes and self.changes[0][1] != next_name:
            self._pass(now + _IN_TRANSIT)
        if self._unread:
            self._surprised = self._hear(now)
        if self.told not in ("", DEFAULT) and now > self._expected_since + _TOLERANCE:
            self.expected = self.told
        self.brought_trouble = _first_trouble(coming) + _IN_TRANSIT < _first_trouble(self.changes)
        self.changes, self.warning = coming, ""

    def advance(self, now: int, durations: Mapping[str, float]) -> bool:
        """Let time pass, and return whether a change was told that no forecast had announced.

        `durations` has each condition's mean, in seconds.
        """
        self._now = now
        self._pass(now)
        surprised = (bool(self._unread) and self._hear(now)) or self._surprised
        self._surprised = False
        told, overdue = self.told or DEFAULT, self._expected_since + _TOLERANCE
        if self.expected != told and (self.changes or self.expected != DEFAULT):
            # A told default may only mean that its sender cannot see the forecast condition.
            denied = self._told_at > overdue or self.expected in self._seen_by_sender
            lasts = durations.get(self.expected, math.inf) * 1e9
            if now > overdue and (denied or told != DEFAULT):
                self._drop(now, f"is wrong: {self.expected} did not come")
            elif not self.changes and now > self._expected_since + lasts:
                self._drop(now, f"is stale: it never said when {self.expected} ends")
        self.condition = self.expected if told == DEFAULT else told
        return surprised

    def check_names(self, now: int, known: Collection[str]) -> None:
        """Drop a forecast that names a condition which the plan does not have."""
        named = [name for _, name in self.changes]
        if self.expected != self.told:
            named.append(self.expected)
        if unknown := [name for name in named if name not in known]:
            listed = ", ".join(known)
            self._drop(now, f"names the unknown condition {unknown[0]!r:.60} (known: {listed})")

    def forget(self) -> None:
        """Time has jumped."""
        if self.changes or self.expected not in (DEFAULT, self.told):
            self._drop(self._now, "is stale: time has jumped")

    def describe(self) -> str:
        """The forecast's news, without the seconds, which would change at every state."""
        if self.expected not in (DEFAULT, self.told):
            return f"{self.expected:.60}, as forecast"
        coming = (name for _, name in self.changes if name not in (DEFAULT, self.expected))
        return next((f"{name:.60} is forecast" for name in coming), "")

    def _hear(self, now: int) -> bool:
        name, before = self._unread, self.told or DEFAULT
        self.told, self._told_at, self._unread = name, now, ""
        if name == before:
            return False
        self._seen_by_sender.append(name)
        if name == self.expected:
            return now > self._expected_since + _TOLERANCE
        for index, (at, coming) in enumerate(self.changes):
            if coming == name and at <= now + _TOLERANCE:
                self.changes = self.changes[index + 1 :]
                self.expected, self._expected_since = name, now
                return False
        if self.changes:
            self._drop(now, f"is wrong: {name:.60} came unannounced")
        self.expected, self._expected_since = DEFAULT, -math.inf
        return True

    def _drop(self, now: int, fault: str) -> None:
        self.changes, self.expected, self._expected_since = [], DEFAULT, -math.inf
        self.warning, self.warned_at = f"the forecast {fault}", now

    def _pass(self, now: int) -> None:
        while self.changes and self.changes[0][0] <= now:
            self._expected_since, self.expected = self.changes.pop(0)


def _first_trouble(changes: Changes) -> float:
    return next((at for at, name in changes if name != DEFAULT), math.inf)


def _checked(now: int, changes: Iterable[tuple[float, str]]) -> list[tuple[int, str]]:
    try:
        pairs = [(seconds, name) for seconds, name in changes]
    except (TypeError, ValueError):
        raise ValueError("is malformed: give pairs of seconds and a condition's name") from None
    if len(pairs) > MAX_CHANGES:
        raise ValueError(f"has {len(pairs)} changes: the limit is {MAX_CHANGES}")
    earliest = -math.inf
    for seconds, name in pairs:
        is_finite = isinstance(seconds, Real) and abs(seconds) <= _FURTHEST_SECONDS
        if not (is_finite and isinstance(name, str)):
            raise ValueError("is malformed: each change needs finite seconds and a name")
        if seconds < earliest:
            raise ValueError("is malformed: list its changes in the order in which they come")
        if seconds * 1e9 < -_IN_TRANSIT:
            raise ValueError("is stale: it has a change in the past")
        earliest = seconds
    return [(now + nanoseconds(float(seconds)), name or DEFAULT) for seconds, name in pairs]
