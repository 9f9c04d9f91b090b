"""How loudly to ask for a takeover: more so the longer it goes unanswered."""

import math
from enum import IntEnum

_SECONDS_FOR_EACH_LEVEL = 2.0


class Level(IntEnum):
    """How insistent the request is."""

    QUIET = 0
    NOTICE = 1
    WARNING = 2
    EMERGENCY = 3


_SECONDS_BETWEEN_BELLS = {Level.WARNING: 1.0, Level.EMERGENCY: 0.25}


class Alarm:
    """Rises a level every two seconds, or to the top at once when the request is urgent."""

    def __init__(self) -> None:
        self.level = Level.QUIET
        self._since = 0.0
        self._rang_at = -math.inf

    def update(self, now: float, wanted: bool, urgent: bool) -> bool:
        """Return whether to ring the bell now."""
        before = self.level
        if not wanted:
            self.level = Level.QUIET
            return False
        if before is Level.QUIET:
            self._since = now
        by_time = Level.NOTICE + int((now - self._since) / _SECONDS_FOR_EACH_LEVEL)
        self.level = Level.EMERGENCY if urgent else Level(min(by_time, Level.EMERGENCY))
        is_due = now - self._rang_at >= _SECONDS_BETWEEN_BELLS.get(self.level, math.inf)
        if self.level > before or is_due:
            self._rang_at = now
            return True
        return False
