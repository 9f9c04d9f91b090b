"""Keep a paused terminal, or a pipe that nobody reads, from stopping the gate.

rcl and DDS write to the standard streams themselves, and rclpy keeps the interpreter's lock while
they do. So the streams become pipes that never block, and a thread copies each to its real place.
"""

import faulthandler
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STDOUT, _STDERR = 1, 2
_CHUNK = 1 << 16
_SECONDS_FOR_THE_LAST_LINES = 1.0
_GAP = b"flipteam arbiter: lines may be missing here, as this output was not being read\n"


class _Relay:
    """One stream. Once its pipe is full, further lines are dropped."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.destination = os.dup(descriptor)
        self._read_end, write_end = os.pipe()
        os.set_blocking(write_end, False)
        os.dup2(write_end, descriptor)
        os.close(write_end)
        self._thread = threading.Thread(target=self._copy, name="stdio", daemon=True)
        self._thread.start()

    def close(self, deadline: float) -> None:
        os.dup2(self.destination, self._descriptor)
        self._thread.join(max(deadline - time.monotonic(), 0))

    def _copy(self) -> None:
        # A terminal with `tostop` would otherwise suspend a background job that writes to it.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTOU])
        while text := os.read(self._read_end, _CHUNK):
            # A pipe is full before every byte is used, as no short line is split over two pages.
            self._write(text + _GAP if len(text) > _CHUNK * 3 // 4 else text)

    def _write(self, text: bytes) -> None:
        """A closed pipe or a full disk loses the text, and may take the next."""
        with suppress(OSError):
            while text:
                try:
                    text = text[os.write(self.destination, text) :]
                except BlockingIOError:
                    select.select([], [self.destination], [])


@contextmanager
def nonblocking_stdio() -> Iterator[int]:
    """Within this, no write to stdout or stderr waits. Gives the descriptor of the real stderr."""
    _open_closed_streams()
    if os.isatty(_STDERR):
        os.environ.setdefault("RCUTILS_COLORIZED_OUTPUT", "1")
    # Ctrl-Z would leave the last command in force.
    signal.signal(signal.SIGTSTP, signal.SIG_IGN)
    stdout, stderr = _Relay(_STDOUT), _Relay(_STDERR)
    try:
        yield stderr.destination
    finally:
        deadline = time.monotonic() + _SECONDS_FOR_THE_LAST_LINES
        stdout.close(deadline)
        stderr.close(deadline)


def report_crashes_to(descriptor: int) -> None:
    """A crash leaves no thread to copy its traceback. Making an executor undoes this."""
    faulthandler.enable(descriptor)


def _open_closed_streams() -> None:
    """A stream that was closed, as by `2>&-`, must not leave its number to a socket."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _STDERR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    if sys.stderr is None:
        sys.stderr = os.fdopen(_STDERR, "w", closefd=False)
