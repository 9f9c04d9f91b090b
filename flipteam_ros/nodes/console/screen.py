"""The terminal: keys in, a few lines of status out."""

import curses
import curses.ascii
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import Enum

from flipteam_ros.nodes.runtime import NodeError

_MILLISECONDS_TO_WAIT_FOR_A_KEY = 20
_ARROWS = {curses.KEY_UP: "i", curses.KEY_DOWN: ",", curses.KEY_LEFT: "j", curses.KEY_RIGHT: "l"}
# As ECMA-48 has them.
_SEQUENCE_STARTS = (ord("["), ord("O"))
_SEQUENCE_PARAMETERS = range(0x30, 0x40)
_SEQUENCE_ENDS = range(0x40, 0x7F)


class Style(Enum):
    """A colour, or -1 for the terminal's own, and curses attributes."""

    PLAIN = (-1, curses.A_NORMAL)
    STRONG = (-1, curses.A_BOLD)
    GOOD = (curses.COLOR_GREEN, curses.A_BOLD)
    NOTICE = (curses.COLOR_YELLOW, curses.A_BOLD)
    WARNING = (curses.COLOR_RED, curses.A_BOLD)
    ALARM = (curses.COLOR_RED, curses.A_BOLD | curses.A_REVERSE)


Line = tuple[str, Style]


class Screen:
    """A curses window that shows lines of text and reads single keys."""

    def __init__(self, window: "curses.window") -> None:
        self._window = window
        self._attributes = {style: style.value[1] for style in Style}
        window.timeout(_MILLISECONDS_TO_WAIT_FOR_A_KEY)
        with suppress(curses.error):  # a plain terminal has neither colours nor a cursor to hide
            curses.use_default_colors()
            for pair, style in enumerate(Style, start=1):
                curses.init_pair(pair, style.value[0], -1)
                self._attributes[style] |= curses.color_pair(pair)
            curses.curs_set(0)

    def key(self) -> str:
        """The next key in lower case, or "" after a moment with none."""
        code = self._window.getch()
        while code == curses.ascii.ESC:
            code = self._after_an_escape()
        return _ARROWS.get(code) or (chr(code).lower() if 0 <= code < 128 else "")

    def ring(self) -> None:
        """Sound the terminal's bell."""
        curses.beep()

    def show(self, lines: Sequence[Line]) -> None:
        """Draw the lines, wrapped to the window and without control characters."""
        height, width = self._window.getmaxyx()
        room = max(width - 1, 1)
        rows = [
            (row, style)
            for text, style in lines
            for row in textwrap.wrap("".join(filter(str.isprintable, text)), room) or [""]
        ]
        self._window.erase()
        for number, (row, style) in enumerate(rows[:height]):
            with suppress(curses.error):  # the window may have shrunk just now
                self._window.addstr(number, 0, row.ljust(room), self._attributes[style])
        self._window.refresh()

    def _after_an_escape(self) -> int:
        """Skip a key that curses does not know. Its letters would drive or hand back: Home is
        ESC O H on many terminals."""
        code = self._window.getch()
        if code not in _SEQUENCE_STARTS:
            return code
        while (code := self._window.getch()) in _SEQUENCE_PARAMETERS:
            pass
        return curses.ERR if code in _SEQUENCE_ENDS else code


@contextmanager
def open_screen() -> Iterator[Screen]:
    """Take over the terminal, and give it back as it was."""
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise NodeError("the console needs a terminal: run it by itself, not from a launch file")
    try:
        curses.setupterm()
    except curses.error as error:
        raise NodeError(f"cannot use this terminal ({error}): try TERM=xterm") from error
    window = curses.initscr()
    try:
        curses.noecho()
        curses.cbreak()
        window.keypad(True)
        # By default curses waits a second after Escape, with the robot's commands held up.
        curses.set_escdelay(_MILLISECONDS_TO_WAIT_FOR_A_KEY)
        with suppress(curses.error):
            curses.start_color()
        yield Screen(window)
    finally:
        with suppress(curses.error):  # the terminal may have hung up
            curses.endwin()
