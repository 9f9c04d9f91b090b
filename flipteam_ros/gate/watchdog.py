"""Notice silence, on whatever clock the caller keeps."""

import math

from flipteam_ros.gate.config import nanoseconds


class Watchdog:
    """Expired until first fed, and again when not fed for longer than its timeout."""

    def __init__(self, timeout: float) -> None:
        self._timeout = nanoseconds(timeout) if timeout else math.inf
        self._deadline = -math.inf

    def feed(self, now: int) -> None:
        self._deadline = now + self._timeout

    def expire(self) -> None:
        self._deadline = -math.inf

    def expired(self, now: int) -> bool:
        return now > self._deadline
