"""A thread that starts the advisor's process, gives it its plans, and restarts it if it ends.

All that may block on that process happens here.
"""

import hashlib
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from flipteam_ros.game import PlanError
from flipteam_ros.gate import GateConfig
from flipteam_ros.nodes.advisor.protocol import ObjectSocket

# The arbiter's own search path finds the same modules, however they were installed.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[3:]; from flipteam_ros.nodes.advisor.worker import main; "
    "main(int(sys.argv[1]), int(sys.argv[2]))"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_SECONDS_TO_CLOSE = 2.0
_SECONDS_TO_LOAD = 60.0
# Copying keeps the interpreter's lock, so a plan is sent in pieces.
_PIECE = 1 << 16


class PlanLoaded(NamedTuple):
    """The process holds a plan, and takes the gate's calls on this channel."""

    channel: ObjectSocket


class PlanRefused(NamedTuple):
    """The last good plan, if there is one, stays in use."""

    reason: str


class ProcessEnded(NamedTuple):
    """Another will be started."""

    how: str


News = PlanLoaded | PlanRefused | ProcessEnded | None
"""None says that a reply is waiting that should be read at once."""


class Supervisor:
    """Puts what happens in `news`, and then calls `wake`, from its own thread."""

    def __init__(self, config: GateConfig, wake: Callable[[], None]) -> None:
        self.news: deque[News] = deque()
        self._config, self._wake = config, wake
        self._offered: deque[Callable[[], bytes | memoryview]] = deque(maxlen=1)
        self._in_use: bytes | memoryview | None = None
        self._loading: bytes | memoryview | None = None
        self._has_killed_a_process = False
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = threading.Event()
        self._nudge, self._nudged = socket.socketpair()
        self._nudge.setblocking(False)
        self._thread = threading.Thread(target=self._supervise, name="supervisor", daemon=True)
        self._thread.start()

    def offer(self, read: Callable[[], bytes | memoryview]) -> None:
        """Load the plan whose bytes `read` gives, unless a newer one comes first."""
        self._offered.append(read)
        self._nudge_the_thread()

    def kill(self) -> None:
        """End the process, which is then started again."""
        if self._process:
            self._process.kill()

    def close(self) -> None:
        """End the process for good."""
        self._closed.set()
        self._nudge_the_thread()
        self.kill()
        self._thread.join(_SECONDS_TO_CLOSE)

    def _nudge_the_thread(self) -> None:
        with suppress(BlockingIOError):
            self._nudge.send(b"!")

    def _report(self, news: News) -> None:
        if not self._closed.is_set():
            self.news.append(news)
            self._wake()

    def _supervise(self) -> None:
        # The process inherits this, so that a terminal's signals reach the arbiter alone.
        signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGHUP))
        self._nudged.recv(1)
        pause = 0.0
        while not self._closed.wait(pause):
            started = time.monotonic()
            how = self._run_a_process()
            self._report(ProcessEnded(how))
            has_lasted = time.monotonic() - started > _LONGEST_PAUSE
            pause = _SHORTEST_PAUSE if has_lasted or not pause else min(2 * pause, _LONGEST_PAUSE)

    def _run_a_process(self) -> str:
        """Return how it ended."""
        try:
            calls, control = self._start()
        except OSError as error:
            return f"could not start ({error.strerror})"
        assert self._process is not None
        is_stuck = False
        with control.socket, suppress(ConnectionError):
            try:
                control.send(self._config)
                self._serve(calls, control)
            except TimeoutError:
                is_stuck = True
        self._process.kill()
        status = self._process.wait()
        if is_stuck:
            return "was stuck while it loaded a plan"
        return f"ended with status {status}" if status >= 0 else f"was ended by signal {-status}"

    def _start(self) -> tuple[ObjectSocket, ObjectSocket]:
        (calls, their_calls), (control, their_control) = socket.socketpair(), socket.socketpair()
        with their_calls, their_control:
            descriptors = their_calls.fileno(), their_control.fileno()
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, descriptors), *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
                env=os.environ | _ONE_THREAD,
            )
        calls.setblocking(False)
        control.settimeout(_SECONDS_TO_LOAD)
        return ObjectSocket(calls), ObjectSocket(control)

    def _serve(self, calls: ObjectSocket, control: ObjectSocket) -> None:
        if self._in_use is not None and not self._load(self._in_use, control):
            self._report(PlanLoaded(calls))
        while not self._closed.is_set():
            if self._loading is not None:
                self._try_the_new_plan(calls, control)
            elif self._offered:
                self._take_the_offer(calls)
            else:
                ready, _, _ = select.select([control.socket, self._nudged], [], [])
                if self._nudged in ready:
                    self._nudged.recv(4096)
                elif control.receive():
                    self._report(None)

    def _take_the_offer(self, calls: ObjectSocket) -> None:
        try:
            data = self._offered.pop()()
        except PlanError as error:
            self._report(PlanRefused(str(error)))
            return
        # The plan in use is not loaded again, which would restart a finite horizon.
        if self._in_use is not None and _digest(data) == _digest(self._in_use):
            self._report(PlanLoaded(calls))
        else:
            self._loading, self._has_killed_a_process = data, False

    def _try_the_new_plan(self, calls: ObjectSocket, control: ObjectSocket) -> None:
        """A process may end for any reason, so a plan is blamed only for the second."""
        assert self._loading is not None
        try:
            refusal = self._load(self._loading, control)
        except (ConnectionError, TimeoutError):
            if self._has_killed_a_process:
                self._loading = None
                self._report(PlanRefused("the advisor's process ended twice while loading it"))
            self._has_killed_a_process = True
            raise
        if not refusal:
            self._in_use = self._loading
        self._loading = None
        self._report(PlanRefused(refusal) if refusal else PlanLoaded(calls))

    def _load(self, data: bytes | memoryview, control: ObjectSocket) -> str:
        """Return why the plan is refused, if it is."""
        for start in range(0, len(data), _PIECE):
            control.send(bytes(data[start : start + _PIECE]))
        control.send(b"")
        refusal = None
        while refusal is None:
            for message in control.receive():
                if message is None:
                    self._report(None)
                else:
                    refusal = str(message)
        return refusal


def _digest(data: bytes | memoryview) -> bytes:
    """Hashing lets other threads run, which comparing does not."""
    return hashlib.sha256(data).digest()
