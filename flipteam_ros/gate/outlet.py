"""The one way out to the actuator: commands, stops, and the ramps between them."""

import math
from typing import Any

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.config import GateConfig, RateLimits, nanoseconds
from flipteam_ros.gate.sources import Source
from flipteam_ros.gate.status import Listener, Values

_PARTS_OF_A_TWIST = 6


class Outlet:
    """Remembers what was last applied, and whose it was."""

    def __init__(self, config: GateConfig, listener: Listener) -> None:
        self.passing: Source | None = None
        self.mover: Source | None = None
        """Whose command the machine still moves by: `passing`, or the one being ramped down."""
        self._listener = listener
        self._limits = config.rate_limits
        # Time spent at one value earns no bigger jump afterwards. Two ticks allow for a late one.
        self._longest_step = 2 * config.tick_period
        duration = config.stop_duration
        self._stop_duration = math.inf if duration is None else nanoseconds(duration)
        self._silent_from: float | None = None
        """When a full stop is no longer repeated; None while there is none."""
        self._rest: Values = (0.0,) * len(self._limits.rates if self._limits else ())
        self._applied = self._target = self._rest
        self._applied_at: int | None = None
        self._message: Any = None

    @property
    def is_moving(self) -> bool:
        """Whether the command last applied is anything but a stop."""
        return any(self._applied)

    @property
    def speed(self) -> float:
        """Of the command last applied: a Twist's linear part, or another's first number."""
        parts = 3 if len(self._applied) == _PARTS_OF_A_TWIST else 1
        return math.hypot(*self._applied[:parts])

    def needs_ticks(self, now: int) -> bool:
        """Whether a tick would carry on a ramp or repeat a stop."""
        if self.passing:
            return self._applied != self._target
        return self._silent_from is None or now < self._silent_from

    def forward(self, now: int, source: Source, values: Values, message: Any) -> None:
        """Apply a command. Only autonomy's are held to the rate limits."""
        is_limited = self._limits and source.side is Holder.AUTONOMY
        self._applied = self._step(now, values) if is_limited else values
        self._applied_at, self._silent_from = now, None
        self.passing = self.mover = source
        self._target, self._message = values, message
        self._listener.forward(now, source.name, self._applied, message)

    def tick(self, now: int) -> None:
        """Carry on a ramp, or repeat a stop."""
        if not self.needs_ticks(now):
            return
        if self.passing:
            self.forward(now, self.passing, self._target, self._message)
        else:
            self.stop(now)

    def stop(self, now: int) -> None:
        """Stop as fast as the rate limits allow."""
        remaining = self._step(now, self._rest)
        if any(remaining):
            self.passing = None
            self._applied, self._applied_at = remaining, now
            self._listener.stop(now, remaining)
        else:
            self._full_stop(now)

    def halt(self, now: int) -> None:
        """Stop at once, and for a whole `stop_duration` from now."""
        self._silent_from = None
        self._full_stop(now)

    def _full_stop(self, now: int) -> None:
        self.passing = self.mover = self._message = None
        self._applied = self._target = self._rest
        self._applied_at = now
        if self._silent_from is None:
            self._silent_from = now + self._stop_duration
        self._listener.stop(now, None)

    def _step(self, now: int, target: Values) -> Values:
        if self._limits is None:
            return target
        elapsed = 0 if self._applied_at is None else now - self._applied_at
        seconds = min(elapsed / 1e9, self._longest_step)
        return step_toward(self._applied, target, self._limits, seconds)


def step_toward(applied: Values, target: Values, limits: RateLimits, seconds: float) -> Values:
    """One step from the command last applied toward another, within the rate limits."""
    if seconds <= 0:
        return applied
    if not any(target) and any(_speeds(applied, limits)):
        return _slow_along_the_same_path(applied, limits, seconds)
    return tuple(
        min(max(wanted, value - rate * seconds), value + rate * seconds)
        for value, wanted, rate in zip(applied, target, limits.rates, strict=True)
    )


def _speeds(values: Values, limits: RateLimits) -> Values:
    return tuple(0.0 if index in limits.steering else value for index, value in enumerate(values))


def _slow_along_the_same_path(applied: Values, limits: RateLimits, seconds: float) -> Values:
    """Scale all speeds alike, as fast as the tightest limit allows, so the curvature stays."""
    speeds = _speeds(applied, limits)
    seconds_to_rest = max(
        abs(speed) / rate for speed, rate in zip(speeds, limits.rates, strict=True)
    )
    shed = seconds / max(seconds_to_rest, seconds)
    return tuple(value - shed * speed for value, speed in zip(applied, speeds, strict=True))
