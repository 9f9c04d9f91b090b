"""The demo's live status: a line for each advice and switch, and one that shows the car."""

import math
import shutil
from typing import TextIO

from flipteam_ros.files.progress import ERASE_LINE
from flipteam_ros.gate.status import Advice
from flipteam_ros.sim.car import ROOM, LaneView
from flipteam_ros.sim.scene import ADVICE_WORDS, condition_words, likeliest_trouble
from flipteam_ros.sim.trace import Logbook

_SECONDS_BETWEEN_LOGGED_LINES = 2.0
_CELLS_EACH_SIDE = 10
_WORTH_A_WORD = 0.2


class LiveStatus:
    """On a terminal the car's line updates in place. A log gets one every few seconds."""

    def __init__(self, logbook: Logbook, output: TextIO) -> None:
        self._logbook, self._output = logbook, output
        self._erase = ERASE_LINE if output.isatty() else ""
        self._switches_told = 0
        self._advice_told = Advice.NONE
        self._lines_logged = 0

    def say(self, text: str = "") -> None:
        """Print a line that stays."""
        print(self._erase + text, file=self._output, flush=True)

    def update(self, stopped: bool, reason: str) -> None:
        """Show what is new in the logbook. `reason` is the arbiter's, and explains advice."""
        logbook = self._logbook
        for switch in logbook.switches[self._switches_told :]:
            self.say(f"{switch.time:5.1f} s  -> {switch.to.value}: {switch.reason}")
        self._switches_told = len(logbook.switches)
        # Until the controller has started, the arbiter rightly calls for a driver.
        advice = logbook.advice if logbook.steps else Advice.NONE
        if advice not in (Advice.NONE, self._advice_told):
            # The reason begins with that of the last switch, which is old news.
            news = reason.split("; ")[1:]
            self.say(f"{logbook.time:5.1f} s  {'; '.join([ADVICE_WORDS[advice], *news])}")
        self._advice_told = advice
        if logbook.view is None:
            return
        line = self._line(logbook.view, stopped)
        if self._erase:
            width = shutil.get_terminal_size().columns - 1
            print(self._erase + line[:width], end="", file=self._output, flush=True)
        elif logbook.time >= self._lines_logged * _SECONDS_BETWEEN_LOGGED_LINES:
            self._lines_logged += 1
            self.say(line)

    def _line(self, view: LaneView, stopped: bool) -> str:
        logbook = self._logbook
        notes = (
            "stopped" if stopped else "",
            ADVICE_WORDS[logbook.advice],
            _outlook(logbook),
        )
        return (
            f"{logbook.time:5.1f} s  {_lane(view.offset)} {view.offset:+.2f} m  "
            f"{logbook.holder.value:<8} {', '.join(filter(None, notes))}"
        ).rstrip()


def _outlook(logbook: Logbook) -> str:
    """The next change that the arbiter expects, or else what it suspects."""
    for at, name in logbook.estimate.forecast:
        if (seconds := at / 1e9 - logbook.time) > 0:
            return f"{condition_words(name)} in {seconds:.0f} s"
    name, probability = likeliest_trouble(logbook.estimate) or ("", 0.0)
    return f"{condition_words(name)} {probability:.0%}" if probability >= _WORTH_A_WORD else ""


def _lane(offset: float) -> str:
    """A positive offset is to the left."""
    cells = [*"|", *" " * (2 * _CELLS_EACH_SIDE - 1), *"|"]
    if math.isfinite(offset):
        cells[round(_CELLS_EACH_SIDE * (1 - max(-1, min(offset / ROOM, 1))))] = "#"
    return "".join(cells)
