"""The signals that end a node. This is imported before ROS, so it stays light."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def on_ending_signals(handler: Callable[[], object]) -> None:
    """Call this at Ctrl-C, at a request to terminate, and when the terminal closes."""
    for number in _ENDING:
        signal.signal(number, lambda *_: handler())


@contextmanager
def exit_quietly_on_signals() -> Iterator[None]:
    """For a node's whole process: a signal ends it with status 0, however early or late.

    Until `start_node` takes the signals over there is nothing to tidy, and an exception raised
    inside an import could come out as any error.
    """
    on_ending_signals(lambda: os._exit(0))
    try:
        yield
    finally:
        # As Python exits it puts the default, fatal, action in place of its own handlers.
        for number in _ENDING:
            signal.signal(number, signal.SIG_IGN)
