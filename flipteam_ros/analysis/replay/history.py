"""A run's changes of authority, stops and advice, gathered from one status after another."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Flags, Floats
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import Advice, Status
from flipteam_ros.gate.config import DEFAULT_TIMEOUT

FOLLOWED, IGNORED, OPEN = "followed", "ignored", "open"
MATCHED, WITHDRAWN = "matched", "withdrawn"
"""In place of `FOLLOWED` and `IGNORED`, for advice that no person can have seen."""

SECONDS_OF_LAG = 0.1
"""The recorder hears a cause a moment before it hears the arbiter's answer."""
SECONDS_OF_A_LATE_TICK = 0.3
"""A live arbiter may take this long to publish what a timeout or its advisor has changed."""


class AuthoritySwitch(NamedTuple):
    """A change of holder."""

    time: float
    to: Holder
    reason: str
    is_takeover: bool
    """A person took authority, and was not given it by a restart."""
    is_override: bool
    """That person had not been asked to."""
    attempt: int = 0
    """The number of the attempt that got through; 0 if it was not counted."""


class Tenure(NamedTuple):
    """A stretch of time under one holder."""

    start: float
    end: float
    holder: Holder


class Mismatch(NamedTuple):
    """A stretch of advice, of a stop or of a guard that only one of two histories has."""

    start: float
    end: float
    event: str
    subject: str
    """What was advised, or the guard's name."""
    only_in_reference: bool


class Refusal(NamedTuple):
    """A hand-back that was refused."""

    time: float
    reason: str


@dataclass(slots=True)
class Stop:
    """A stretch in which no command passed."""

    start: float
    end: float
    holder: Holder
    reasons: list[str]

    @property
    def reason(self) -> str:
        """Its reasons in their order."""
        return ", then ".join(self.reasons)


@dataclass(slots=True)
class Guarding:
    """A stretch in which a guard's commands passed, and not the holder's."""

    start: float
    end: float
    source: str


@dataclass(slots=True)
class Episode:
    """One piece of advice, from when it was given until it was followed or withdrawn."""

    start: float
    end: float
    advice: Advice
    urgent: bool
    outcome: str = OPEN


@dataclass
class History:
    """Times are in seconds."""

    first_holder: Holder
    advice_is_shown: bool = True
    guard_names: frozenset[str] = frozenset()
    start: float = 0.0
    end: float = 0.0
    switches: list[AuthoritySwitch] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    guards: list[Guarding] = field(default_factory=list)
    advice: list[Episode] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    no_advice: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """For how long each reason kept the plan from advising."""
    known_until: float | None = None
    """The time of a recorded arbiter's last full status. None if only the holder was recorded."""
    _latest: Status | None = None

    @property
    def holder(self) -> Holder:
        """Who has authority at the end."""
        return self.switches[-1].to if self.switches else self.first_holder

    def note(self, time: float, status: Status, attempt: int = 0, restarted: bool = False) -> None:
        """Add whatever sets this status apart from the one before."""
        self.extend_to(time)
        before, self._latest = self._latest, status
        advised = before.advice if before else Advice.NONE
        switched = status.holder is not self.holder
        if switched:
            taken = status.holder is Holder.HUMAN and not restarted
            asked = self.advice_is_shown and advised is Advice.TAKE_OVER
            self.switches.append(
                AuthoritySwitch(
                    time, status.holder, status.switch_reason, taken, taken and not asked, attempt
                )
            )
        if advised is not Advice.NONE and (switched or status.advice is Advice.NONE):
            if self.advice_is_shown and not restarted:
                self.advice[-1].outcome = FOLLOWED if switched else IGNORED
            else:
                self.advice[-1].outcome = MATCHED if switched and not restarted else WITHDRAWN
        if status.advice is not Advice.NONE:
            if switched or advised is Advice.NONE:
                self.advice.append(Episode(time, time, status.advice, status.urgent))
            self.advice[-1].urgent |= status.urgent
        if status.stopped:
            if switched or not (before and before.stopped):
                self.stops.append(Stop(time, time, status.holder, []))
            if status.stop_reason not in self.stops[-1].reasons:
                self.stops[-1].reasons.append(status.stop_reason)
        if status.source in self.guard_names and not (before and before.source == status.source):
            self.guards.append(Guarding(time, time, status.source))
        if status.refusal and not (before and before.refusal == status.refusal):
            self.refusals.append(Refusal(time, status.refusal))

    def extend_to(self, time: float) -> None:
        """Whatever is under way has lasted until `time`."""
        if self._latest and self._latest.no_advice_reason:
            self.no_advice[self._latest.no_advice_reason] += time - self.end
        self.end = time
        if self._latest and self._latest.stopped:
            self.stops[-1].end = time
        if self._latest and self.guards and self._latest.source == self.guards[-1].source:
            self.guards[-1].end = time
        if self._latest and self._latest.advice is not Advice.NONE:
            self.advice[-1].end = time

    def drop_startup_stop(self, seconds: float) -> None:
        """A replayed gate stops until it hears a first command, which says nothing of the run."""
        if self.stops and self.stops[0].start == self.start and self.stops[0].end <= seconds:
            stop = self.stops.pop(0)
            if self.advice and self.advice[0].urgent and self.advice[0].end <= stop.end:
                del self.advice[0]

    def drop_startup_takeover(self, seconds: float) -> None:
        """A person who is heard this soon was driving when the recording began."""
        if self.switches and self.switches[0].is_takeover and self.switches[0].time <= seconds:
            self.first_holder = self.switches.pop(0).to

    def spans(self) -> list[Tenure]:
        """Who had authority when."""
        edges = [self.start, *(switch.time for switch in self.switches), self.end]
        holders = [self.first_holder, *(switch.to for switch in self.switches)]
        return list(map(Tenure, edges, edges[1:], holders))

    def human_holds(self, times: Floats) -> Flags:
        """At the very time of a switch, the new holder counts."""
        passed = np.searchsorted([switch.time for switch in self.switches], times, side="right")
        held: Flags = (passed % 2 == 0) == (self.first_holder is Holder.HUMAN)
        return held


def differences(
    reference: History, other: History, tolerance: float = SECONDS_OF_LAG
) -> list[Tenure]:
    """The stretches longer than `tolerance` in which `other` has another holder, with that one."""
    start = max(reference.start, other.start)
    times = {switch.time for switch in reference.switches + other.switches if switch.time > start}
    edges = np.array([start, *sorted(times), other.end])
    human = other.human_holds(edges[:-1])
    differs = (human != reference.human_holds(edges[:-1])) & (np.diff(edges) > tolerance)
    holders = (Holder.AUTONOMY, Holder.HUMAN)
    return [
        Tenure(float(edges[index]), float(edges[index + 1]), holders[int(human[index])])
        for index in np.flatnonzero(differs)
    ]


def mismatches(reference: History, other: History) -> list[Mismatch]:
    """Where the advice, the stops or the guards differ for longer than a live node may lag."""
    if reference.known_until is None:
        return []
    # A replayed gate has heard no command at its start, and the recorded one may have.
    begin, finish = max(reference.start, other.start + DEFAULT_TIMEOUT), reference.known_until
    edges: dict[tuple[str, str], Counter[float]] = defaultdict(Counter)
    for history, sign in ((reference, 1), (other, -1)):
        for kind, start, end in _stretches(history):
            edges[kind][min(max(start, begin), finish)] += sign
            edges[kind][min(max(end, begin), finish)] -= sign
    found = []
    for (event, subject), steps in edges.items():
        times = sorted(time for time in steps if steps[time])
        level = 0
        for start, end in itertools.pairwise(times):
            level += steps[start]
            if level and end - start > SECONDS_OF_A_LATE_TICK:
                found.append(Mismatch(start, end, event, subject, level > 0))
    return sorted(found)


def _stretches(history: History) -> Iterator[tuple[tuple[str, str], float, float]]:
    yield from ((("advice", e.advice.value), e.start, e.end) for e in history.advice)
    yield from ((("stop", ""), stop.start, stop.end) for stop in history.stops)
    yield from ((("guard", g.source), g.start, g.end) for g in history.guards)
