"""The gate's time under a simulated clock, which may pause, jump or loop."""

from collections.abc import Callable

_STALL_THAT_IS_A_PAUSE = 250_000_000
_LONGEST_FIRST_STEP = 250_000_000


class SimulatedTimeline:
    """Follows sim time while it runs and real time while it does not, so it never stands still."""

    def __init__(self, on_rewind: Callable[[int], None]) -> None:
        self._on_rewind = on_rewind
        self._simulated = 0
        self._moved_at: int | None = None
        self._then = 0
        self._now = 0

    def now(self, simulated: int, steady: int) -> int:
        """All in nanoseconds. The result never decreases."""
        advance = simulated - self._simulated
        if self._simulated == 0 and self._moved_at is not None and advance > _LONGEST_FIRST_STEP:
            # Sim time reads 0 until /clock is first heard. That jump must not end any wait.
            self._then, advance = self._now, 1
        if advance or self._moved_at is None:
            self._now = self._then = max(self._now, self._then + advance)
            self._simulated, self._moved_at = simulated, steady
            if advance < 0:
                self._on_rewind(self._now)
        elif steady - self._moved_at > _STALL_THAT_IS_A_PAUSE:
            self._now = self._then + steady - self._moved_at
        return self._now
