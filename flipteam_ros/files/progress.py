"""Show on stderr how far a long job has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[float], None]
"""Told the share of a job that is done, from 0 to 1. It may raise to cancel the job."""

_TERMINAL_INTERVAL = 0.2
_LOG_INTERVAL = 5.0
ERASE_LINE = "\r\x1b[K"


@contextmanager
def show_progress(label: str, delay: float = 1.0) -> Iterator[Progress]:
    """Silent for `delay` seconds. Then one line that updates on a terminal, or a few in a log."""
    terminal = sys.stderr.isatty()
    started = time.monotonic()
    due = started + delay
    shown = False

    def update(done: float) -> None:
        nonlocal due, shown
        now = time.monotonic()
        if now < due:
            return
        due = now + (_TERMINAL_INTERVAL if terminal else _LOG_INTERVAL)
        shown = True
        line = f"{label}: {done:.0%} after {now - started:.0f} s"
        sys.stderr.write(ERASE_LINE + line if terminal else line + "\n")
        sys.stderr.flush()

    try:
        yield update
    finally:
        if shown and terminal:
            sys.stderr.write(ERASE_LINE)
            sys.stderr.flush()
