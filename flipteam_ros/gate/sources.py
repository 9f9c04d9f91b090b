"""Which commands are fresh, which are locked out, and which source outranks the rest."""

import math

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.config import (
    DEFAULT_TIMEOUT,
    GateConfig,
    HandBack,
    LockConfig,
    SourceConfig,
)
from flipteam_ros.gate.status import Values
from flipteam_ros.gate.watchdog import Watchdog


class Source:
    def __init__(self, config: SourceConfig, retake_threshold: float) -> None:
        self.name = config.name
        self.side = config.side
        self.priority = config.priority
        self.never_expires = config.timeout == 0
        self.arrivals = Watchdog(config.timeout)
        self.heartbeat = Watchdog(config.heartbeat_timeout or 0)
        self._needs_heartbeat = config.heartbeat_timeout is not None
        self._stream = Watchdog(config.timeout or DEFAULT_TIMEOUT)
        self._retake_threshold = retake_threshold
        self._latest: Values = ()
        self._valid = False
        self._under_way: Values = ()

    def hear(self, now: int, values: Values) -> bool:
        """Note a command, and return whether it shows a wish to drive."""
        starts_stream = self._stream.expired(now)
        self._stream.feed(now)
        self.arrivals.feed(now)
        self._latest = values
        self._valid = all(map(math.isfinite, values))
        if starts_stream or not any(values):
            self._under_way = ()
            return starts_stream
        if self._only_eases_off(values):
            self._under_way = tuple(map(_nearer_neutral, self._under_way, values))
            return False
        return True

    def excuse_current_command(self) -> None:
        """At a hand-back: a hand that is still on the stick is not a new takeover."""
        self._under_way = self._latest if self._valid and any(self._latest) else ()

    def forget(self) -> None:
        for watchdog in (self.arrivals, self.heartbeat, self._stream):
            watchdog.expire()

    def fault(self, now: int) -> str:
        """Why this source's last command is not fresh, or "" if it is."""
        if self.arrivals.expired(now):
            return "is silent"
        if not self._valid:
            return "sent an invalid command"
        if self._needs_heartbeat and self.heartbeat.expired(now):
            return "has no heartbeat"
        return ""

    def _only_eases_off(self, values: Values) -> bool:
        return len(values) == len(self._under_way) and all(
            abs(value - _nearer_neutral(excused, value)) <= self._retake_threshold
            for excused, value in zip(self._under_way, values, strict=True)
        )


def _nearer_neutral(excused: float, value: float) -> float:
    """`value`, confined to the range from neutral to `excused`."""
    return min(max(value, min(excused, 0.0)), max(excused, 0.0))


class Lock:
    def __init__(self, config: LockConfig) -> None:
        self.name = config.name
        self.priority = config.priority
        self.arrivals = Watchdog(config.timeout)
        self.requested = False
        self._must_be_heard = config.timeout > 0

    def engaged(self, now: int) -> bool:
        return self.requested or (self._must_be_heard and self.arrivals.expired(now))


class Ranking:
    """Sources and locks in twist_mux's order: by priority, and ties by name."""

    def __init__(self, config: GateConfig) -> None:
        self.sources = {
            source.name: Source(source, config.retake_threshold)
            for source in sorted(config.sources, key=_rank)
        }
        self.locks = {lock.name: Lock(lock) for lock in sorted(config.locks, key=_rank)}
        self.humans = [source for source in self.sources.values() if source.side is Holder.HUMAN]
        self._autonomy = [source for source in self.sources.values() if source not in self.humans]
        self._as_twist_mux = config.handback is HandBack.ON_SILENCE

    def winner(self, now: int, side: Holder) -> Source | None:
        """The source whose commands pass when this side has authority."""
        for source in self._of(side):
            if not self._obstacle(now, source):
                return source
            if self._masks_in_silence(source) and source.arrivals.expired(now):
                break
        return None

    def blocking_lock(self, now: int, source: Source) -> Lock | None:
        for lock in self.locks.values():
            if lock.priority > source.priority and lock.engaged(now):
                return lock
        return None

    def humans_are_silent(self, now: int) -> bool:
        return all(
            source.arrivals.expired(now) and not self._masks_in_silence(source)
            for source in self.humans
        )

    def why_no_winner(self, now: int, side: Holder) -> str:
        obstacles = ((source.name, self._obstacle(now, source)) for source in self._of(side))
        told = ", ".join(f"{name} {obstacle or 'is outranked'}" for name, obstacle in obstacles)
        return told or f"no source is {side.value}"

    def forget(self) -> None:
        for source in self.sources.values():
            source.forget()
        for lock in self.locks.values():
            lock.arrivals.expire()

    def _of(self, side: Holder) -> list[Source]:
        return self.humans if side is Holder.HUMAN else self._autonomy

    def _obstacle(self, now: int, source: Source) -> str:
        if lock := self.blocking_lock(now, source):
            return f"is locked by {lock.name}"
        if self._as_twist_mux and source.priority == 0:
            return "has priority 0"
        return source.fault(now)

    def _masks_in_silence(self, source: Source) -> bool:
        """twist_mux lets a source with no timeout outrank others before it has sent anything."""
        return self._as_twist_mux and source.never_expires


def _rank(config: SourceConfig | LockConfig) -> tuple[int, str]:
    return -config.priority, config.name
