"""Notice silence, on whatever clock the caller keeps."""

import math

from flipteam_ros.gate.config import nanoseconds


class Watchdog:
    """Expired until first fed, and again when not fed for longer than its timeout.

    With a timeout of 0 it never expires once fed.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = nanoseconds(timeout) if timeout else math.inf
        self.deadline = -math.inf

    @property
    def was_fed(self) -> bool:
        """Whether it was fed at all, however long ago."""
        return self.deadline > -math.inf

    def feed(self, now: int) -> None:
        """Start the timeout anew."""
        self.deadline = now + self._timeout

    def expire(self) -> None:
        """Forget that it was fed."""
        self.deadline = -math.inf

    def expired(self, now: int) -> bool:
        """Whether its timeout has passed."""
        return now > self.deadline
