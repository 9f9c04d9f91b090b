"""A program on a real pseudo-terminal, and its screen as a terminal emulator draws it."""

import os
import pty
import select
import signal
import subprocess
import termios
from contextlib import suppress

import pyte
from ros_harness import PATIENCE


class Terminal:
    def __init__(self, command, environment):
        self.screen = pyte.Screen(80, 24)
        self.bells = 0
        self._stream = pyte.ByteStream(self.screen)
        self._master, self._slave = pty.openpty()
        environment = environment | {"TERM": "linux", "COLUMNS": "80", "LINES": "24"}
        self.process = subprocess.Popen(
            command,
            env=environment,
            stdin=self._slave,
            stdout=self._slave,
            stderr=self._slave,
            start_new_session=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGTERM)
        self.process.wait(PATIENCE)
        os.close(self._master)
        os.close(self._slave)

    @property
    def text(self):
        with suppress(OSError):
            while select.select([self._master], [], [], 0)[0]:
                data = os.read(self._master, 65536)
                self.bells += data.count(b"\a")
                self._stream.feed(data)
        return "\n".join(self.screen.display)

    @property
    def is_in_line_mode(self):
        return bool(termios.tcgetattr(self._slave)[3] & termios.ICANON)

    def type(self, keys):
        os.write(self._master, keys.encode())
