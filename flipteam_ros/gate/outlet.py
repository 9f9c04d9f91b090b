"""The one way out to the actuator, which remembers what was last applied."""

from typing import Any

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.config import GateConfig
from flipteam_ros.gate.ramp import step_toward
from flipteam_ros.gate.sources import Source
from flipteam_ros.gate.status import Listener, Values


class Outlet:
    def __init__(self, config: GateConfig, listener: Listener) -> None:
        self.passing: Source | None = None
        self.mover: Source | None = None
        """Whose command the machine still moves by: `passing`, or the one being ramped down."""
        self._listener = listener
        self._limits = config.rate_limits
        # Time spent at one value earns no bigger jump afterwards. Two ticks allow for a late one.
        self._longest_step = 2 * config.tick_period
        self._rest: Values = (0.0,) * len(self._limits.rates if self._limits else ())
        self._applied = self._target = self._rest
        self._applied_at: int | None = None
        self._message: Any = None

    def forward(self, now: int, source: Source, values: Values, message: Any) -> None:
        self.passing = self.mover = source
        self._target, self._message = values, message
        self._applied = values if source.side is Holder.HUMAN else self._step(now, values)
        self._applied_at = now
        self._listener.forward(now, source.name, self._applied, message)

    def continue_ramp(self, now: int, source: Source) -> None:
        if self._applied != self._target:
            self.forward(now, source, self._target, self._message)

    def stop(self, now: int) -> None:
        """Stop as fast as the rate limits allow."""
        remaining = self._step(now, self._rest)
        if any(remaining):
            self.passing = None
            self._applied, self._applied_at = remaining, now
            self._listener.stop(now, remaining)
        else:
            self.halt(now)

    def halt(self, now: int) -> None:
        """Stop at once."""
        self.passing = self.mover = None
        self._applied, self._applied_at = self._rest, now
        self._listener.stop(now, None)

    def _step(self, now: int, target: Values) -> Values:
        if self._limits is None:
            return target
        elapsed = 0 if self._applied_at is None else now - self._applied_at
        seconds = min(elapsed / 1e9, self._longest_step)
        return step_toward(self._applied, target, self._limits, seconds)
