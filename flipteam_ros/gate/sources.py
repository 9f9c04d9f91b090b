"""Which commands are fresh, which are locked out, and which source outranks the rest."""

import math
from collections.abc import Iterator
from enum import Enum, auto

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.config import DEFAULT_TIMEOUT, GateConfig, HandBack, SourceConfig
from flipteam_ros.gate.locks import Lock
from flipteam_ros.gate.status import Values
from flipteam_ros.gate.watchdog import Watchdog

_SILENT = "is silent"


class Stick(Enum):
    """What a human command shows of the hand behind it."""

    AT_REST = auto()
    """It is neutral, or only eases off after a hand-back."""
    GRABBED = auto()
    """It starts a stream, or leaves neutral."""
    DRIVEN = auto()


class Source:
    """One stream of commands, and its latest."""

    def __init__(self, config: SourceConfig, gate: GateConfig) -> None:
        self.name = config.name
        self.side = None if config.guard else config.side
        """None for a guard."""
        self.priority = config.priority
        self.idles = config.idles
        self.never_expires = config.timeout == 0
        self.arrivals = Watchdog(config.timeout)
        self.heartbeat = Watchdog(config.heartbeat_timeout or 0)
        self.stream = Watchdog(config.timeout or DEFAULT_TIMEOUT)
        self.valid = False
        self.neutral = True
        self._needs_heartbeat = config.heartbeat_timeout is not None
        self._retake_threshold = gate.retake_threshold
        self._deadband = gate.takeover_deadband
        self._latest: Values = ()
        self._under_way: Values = ()

    def hear(self, now: int, values: Values) -> Stick:
        """Note a command. Only a human's shows a hand."""
        self.arrivals.feed(now)
        self.valid = all(map(math.isfinite, values))
        was_neutral, self.neutral = self.neutral, not any(values)
        if self.side is not Holder.HUMAN:
            return Stick.AT_REST
        if self._deadband:
            self.neutral = all(abs(value) < self._deadband for value in values)
        starts_stream = self.stream.expired(now)
        self.stream.feed(now)
        self._latest = values
        if starts_stream or self.neutral:
            self._under_way = ()
            return Stick.GRABBED if starts_stream else Stick.AT_REST
        if self._only_eases_off(values):
            self._under_way = tuple(map(_nearer_neutral, self._under_way, values))
            return Stick.AT_REST
        self._under_way = ()
        return Stick.GRABBED if was_neutral else Stick.DRIVEN

    def excuse_current_command(self) -> None:
        """At a hand-back: a hand that is still on the stick is not a new takeover."""
        self._under_way = self._latest if self.valid and not self.neutral else ()

    def fault(self, now: int) -> str:
        """Why this source's last command is not fresh, or "" if it is."""
        if self.arrivals.expired(now):
            return _SILENT
        if not self.valid:
            return "sent an invalid command"
        return "" if self.is_alive(now) else "has no heartbeat"

    def is_alive(self, now: int) -> bool:
        """Whether its heartbeat is heard, if it has one."""
        return not (self._needs_heartbeat and self.heartbeat.expired(now))

    def _only_eases_off(self, values: Values) -> bool:
        return len(values) == len(self._under_way) and all(
            abs(value - _nearer_neutral(excused, value)) <= self._retake_threshold
            for excused, value in zip(self._under_way, values, strict=True)
        )


def _nearer_neutral(excused: float, value: float) -> float:
    """`value`, confined to the range from neutral to `excused`."""
    return min(max(value, min(excused, 0.0)), max(excused, 0.0))


class Deadman:
    """The button that must be held, on a pad that is heard, for autonomy to drive."""

    def __init__(self, is_needed: bool) -> None:
        self.pad = Watchdog(DEFAULT_TIMEOUT)
        self.is_down = False
        self._is_needed = is_needed

    def obstacle(self, now: int) -> str:
        """Why autonomy may not drive, to follow a source's name; or ""."""
        if not self._is_needed:
            return ""
        if self.pad.expired(now):
            return "waits for the pad with the dead man's button"
        return "" if self.is_down else "waits for the dead man's button"

    def is_let_go(self, now: int) -> bool:
        """Whether a person who is there has chosen to stop autonomy."""
        return self._is_needed and not (self.is_down or self.pad.expired(now))


class Ranking:
    """Sources and locks in twist_mux's order: by priority, and ties by name.

    Under `on_silence` it keeps two more of twist_mux's habits: priority 0 never passes, and a
    source with no timeout outranks others before it has sent anything.
    """

    def __init__(self, config: GateConfig) -> None:
        self._as_twist_mux = config.handback is HandBack.ON_SILENCE
        self.sources = {
            source.name: Source(source, config) for source in sorted(config.sources, key=self._rank)
        }
        self.locks = {
            lock.name: Lock(lock, config.lock_wait)
            for lock in sorted(config.locks, key=lambda lock: (-lock.priority, lock.name))
        }
        self.deadman = Deadman(config.deadman)
        self.humans = [s for s in self.sources.values() if s.side is Holder.HUMAN]
        self.autonomy = [s for s in self.sources.values() if s.side is Holder.AUTONOMY]
        self._guards = [s for s in self.sources.values() if s.side is None]

    def winner(self, now: int, side: Holder | None) -> Source | None:
        """The source whose commands pass: a guard or one of that side, or with None of either."""
        for source in self.sources.values():
            if side is not None and source.side is side.other:
                continue
            if not self._obstacle(now, source):
                return source
            if not self._claims(now, source):
                continue
            if source.side is None or source.arrivals.expired(now):
                break
            if source.side is Holder.HUMAN:
                # A person whose command cannot be used is still there.
                side = Holder.HUMAN
        return None

    def ready_autonomy(self, now: int) -> Source | None:
        """The source that a hand-back would go to, whatever the guards and the dead man do."""
        idling = None
        for source in self.autonomy:
            if self._bar(now, source) or not source.is_alive(now):
                continue
            fault = source.fault(now)
            if not fault:
                return source
            if fault == _SILENT and source.idles:
                idling = source
            if fault == _SILENT and self._claims(now, source):
                break
        return idling

    def is_outranked_by_autonomy(self, now: int, human: Source) -> bool:
        """Whether twist_mux would prefer a source of autonomy that is able to drive."""
        return any(
            _precedes(source, human) and not self._obstacle(now, source) for source in self.autonomy
        )

    def is_blocked(self, now: int, source: Source) -> bool:
        """Whether something forbids it to move the machine at all, even to ramp down."""
        if self._blocking_lock(now, source):
            return True
        if source.side is Holder.AUTONOMY and self.deadman.obstacle(now):
            return True
        return any(
            guard.priority > source.priority and not guard.arrivals.expired(now)
            for guard in self._guards
        )

    def humans_are_silent(self, now: int) -> bool:
        """Whether twist_mux would have timed out every human source."""
        return not any(self._claims(now, source) for source in self.humans)

    def autonomy_is_silent(self, now: int) -> bool:
        """Whether it only has nothing to say: none of its sources is dead or talks nonsense."""
        return all(s.arrivals.expired(now) and s.is_alive(now) for s in self.autonomy)

    def why_no_winner(self, now: int, side: Holder) -> str:
        """What keeps each of that side's sources from passing, and any guard in their way."""
        guards = [guard for guard in self._guards if self._claims(now, guard)]
        sources = self.humans if side is Holder.HUMAN else self.autonomy
        told = (f"{s.name} {self._obstacle(now, s) or 'is outranked'}" for s in guards + sources)
        return ", ".join(told) or f"no source is {side.value}"

    def watchdogs(self) -> Iterator[Watchdog]:
        """All whose expiry can change the winner."""
        yield self.deadman.pad
        for source in self.sources.values():
            yield from (source.arrivals, source.heartbeat)
        for lock in self.locks.values():
            yield from (lock.arrivals, lock.start_wait, lock.publisher_wait)

    def forget(self) -> None:
        """Let nothing heard so far count as fresh."""
        self.deadman.pad.expire()
        for source in self.sources.values():
            for watchdog in (source.arrivals, source.heartbeat, source.stream):
                watchdog.expire()
        for lock in self.locks.values():
            lock.arrivals.expire()

    def _obstacle(self, now: int, source: Source) -> str:
        if obstacle := self._bar(now, source) or source.fault(now):
            return obstacle
        return self.deadman.obstacle(now) if source.side is Holder.AUTONOMY else ""

    def _bar(self, now: int, source: Source) -> str:
        if lock := self._blocking_lock(now, source):
            return lock.describe(now)
        return "has priority 0" if self._as_twist_mux and source.priority == 0 else ""

    def _blocking_lock(self, now: int, source: Source) -> Lock | None:
        for lock in self.locks.values():
            if lock.priority > source.priority and lock.engaged(now):
                return lock
        return None

    def _claims(self, now: int, source: Source) -> bool:
        """Whether it has not timed out, usable or not."""
        return not source.arrivals.expired(now) or (self._as_twist_mux and source.never_expires)

    def _rank(self, source: SourceConfig) -> tuple[int, bool, str]:
        """A guard wins a tie, except where twist_mux's order is promised."""
        return -source.priority, self._as_twist_mux or not source.guard, source.name


def _precedes(source: Source, other: Source) -> bool:
    return (-source.priority, source.name) < (-other.priority, other.name)
