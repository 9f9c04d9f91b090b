"""The demo's nodes, each in a process that cannot outlive it."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from flipteam_ros.errors import FlipTeamError
from flipteam_ros.isolation import private_domain

_SECONDS_TO_STOP = 5.0
_PR_SET_PDEATHSIG = 1


class DemoError(FlipTeamError):
    """The demo cannot start, or one of its nodes has failed."""


class Processes:
    """Each writes its output to a file of its name in `logs`."""

    def __init__(self, logs: Path) -> None:
        self._logs = logs
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, node: str, *arguments: str, **parameters: object) -> None:
        """Run `flipteam NODE`, with these ROS parameters."""
        command = [sys.executable, "-m", "flipteam_ros.cli", node, *arguments, "--ros-args"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={_as_yaml(value)}"]
        with (self._logs / node).open("wb") as log:
            # In its own session, Ctrl-C does not reach it, and `stop` decides the order.
            self._running[node] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=_end_with_parent(),
            )

    def check(self) -> None:
        """Raise if one has ended."""
        for node, process in self._running.items():
            if process.poll() is not None:
                said = (self._logs / node).read_text(errors="replace").strip().splitlines()
                raise DemoError(
                    f"the {node} node ended with status {process.returncode}"
                    + (f". Its last words: {said[-1]}" if said else "")
                )

    def stop(self, last: str) -> None:
        """End them all, the one named `last` after the others."""
        others = [process for node, process in self._running.items() if node != last]
        for group in (others, self._running.values()):
            for process in group:
                process.terminate()
            for process in group:
                try:
                    process.wait(_SECONDS_TO_STOP)
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()


@contextmanager
def private_graph() -> Iterator[tuple[Path, str]]:
    """Confine this process and its children. Yields a folder for logs, and the domain id."""
    with ExitStack() as stack:
        logs = stack.enter_context(TemporaryDirectory(prefix="flipteam-demo-"))
        environment = stack.enter_context(private_domain())
        stack.callback(_set_environment, dict(os.environ))
        # Six thread pools on one machine only get in each other's way.
        _set_environment({"OPENBLAS_NUM_THREADS": "1", **environment, "ROS_LOG_DIR": logs})
        yield Path(logs), environment["ROS_DOMAIN_ID"]


def _set_environment(environment: Mapping[str, str]) -> None:
    os.environ.clear()
    os.environ.update(environment)


def _as_yaml(value: object) -> str:
    return "'{}'".format(str(value).replace("'", "''")) if isinstance(value, Path) else str(value)


def _end_with_parent() -> Callable[[], object] | None:
    """For a demo that is killed outright, and so never gets to `stop`."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
