"""Columns of numbers, times, flags and labels, as people and spreadsheets write them."""

import math
import re
import unicodedata
from array import array
from datetime import datetime, timezone

MAX_LABELS = 1000

_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-"})
_TRUE = (
    "true",
    "yes",
    "on",
    "t",
    "y",
    "wahr",
    "vrai",
    "verdadero",
    "vero",
    "active",
    "enabled",
    "engaged",
)
_FALSE = (
    "false",
    "no",
    "off",
    "f",
    "n",
    "falsch",
    "faux",
    "falso",
    "inactive",
    "disabled",
    "disengaged",
)
_FLAGS = {**dict.fromkeys(_TRUE, 1.0), **dict.fromkeys(_FALSE, 0.0)}

_PLAIN_DECIMAL = re.compile(r"-?\d+\.(\d\d?|\d{4,})", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}([ '\u2019]\d{3})+([.,]\d*)?")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}((?P=mark)\d{3})*(?P<fraction>[.,]\d*)?"
)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d*)?)")
_ISO_DATE = re.compile(
    r"(\d{4}[-/]\d\d[-/]\d\d)[T ](\d\d:\d\d:\d\d)([.,]\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)?"
)
_PLAIN_CHARACTERS = {
    **str.maketrans("\u2212\xa0\u202f", "-  "),
    **{full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)},
}
_OTHER_MARK = {".": ",", ",": "."}


def plain_label(label: str) -> str:
    """One spelling for labels that differ only in case, or as 2 does from 2.0."""
    return re.sub(r"(?<=\d)[.,]0*$", "", unicodedata.normalize("NFC", label).strip().casefold())


def truth_of(label: str) -> float | None:
    """1 or 0 for a plain label that says true or false, and otherwise None."""
    if label in _FLAGS:
        return _FLAGS[label]
    try:
        number = float(label.replace(",", "."))
    except ValueError:
        return None
    return number if number in (0, 1) else None


class CellError(ValueError):
    """The message says what the cell should be."""


class NumberColumn:
    """A cell such as 1,234 waits until other cells have shown which mark is the decimal one."""

    expectation = "write a plain number, or leave the cell empty"
    missing = _MISSING

    def __init__(self) -> None:
        self.values = array("d")
        self.decimal_marks: set[str] = set()
        self.ambiguous: dict[str, tuple[int, str]] = {}
        """For each mark, the line and text of the first cell that waits."""
        self._waiting_rows = {mark: array("q") for mark in _OTHER_MARK}

    def add(self, cell: str, line: int) -> None:
        """Append a cell's value, which is NaN for an empty one. Raises `CellError`."""
        cell = cell.strip()
        if not cell.isascii():
            cell = cell.translate(_PLAIN_CHARACTERS)
        try:
            value = math.nan if cell.lower() in self.missing else self._parse(cell, line)
        except ValueError as error:
            raise CellError(self.expectation) from error
        self.values.append(value)

    def settle(self, decimal_mark: str) -> None:
        """Give the cells that waited their values."""
        for row in self._waiting_rows[_OTHER_MARK[decimal_mark]]:
            self.values[row] = round(1000 * self.values[row])

    def _parse(self, cell: str, line: int) -> float:
        if _PLAIN_DECIMAL.fullmatch(cell):
            self.decimal_marks.add(".")
            return float(cell)
        if _SPACED_THOUSANDS.fullmatch(cell):
            cell = re.sub(r"[^-+\d.,]", "", cell)
        if grouped := _GROUPED.fullmatch(cell):
            mark, fraction = grouped["mark"], grouped["fraction"] or ""
            if not fraction and cell.count(mark) == 1:
                self.ambiguous.setdefault(mark, (line, cell))
                self._waiting_rows[mark].append(len(self.values))
                return float(cell.replace(",", "."))
            if fraction.startswith(mark):
                raise ValueError(cell)
            cell = cell.replace(mark, "")
        value = float(cell.replace(",", ".").replace("_", "?"))
        self.decimal_marks.update(mark for mark in _OTHER_MARK if mark in cell)
        return value


class TimeColumn(NumberColumn):
    """Numbers, times of day or dates, the last two in seconds."""

    expectation = "write seconds, h:mm:ss.sss, or a date as in 2025-01-31 12:00:00.1"

    def _parse(self, cell: str, line: int) -> float:
        if ":" not in cell:
            return super()._parse(cell, line)
        if clock := _CLOCK.fullmatch(cell):
            hours, minutes, seconds = (part.replace(",", ".") for part in clock.groups("0"))
            return 3600 * int(hours) + 60 * int(minutes) + float(seconds)
        if date := _ISO_DATE.fullmatch(cell):
            day, time, fraction, zone = date.groups("")
            offset = f"{zone[:3]}:{zone[-2:]}" if zone[:1] in ("+", "-") else ""
            moment = datetime.fromisoformat(f"{day.replace('/', '-')}T{time}{offset}")
            moment = moment.replace(tzinfo=moment.tzinfo or timezone.utc)
            return moment.timestamp() + float("0" + fraction.replace(",", "."))
        raise ValueError(cell)


class FlagColumn(NumberColumn):
    """True as 1, and false as 0."""

    expectation = "write True or False, or 1 or 0"

    def _parse(self, cell: str, line: int) -> float:
        value = truth_of(plain_label(cell))
        if value is None:
            raise ValueError(cell)
        return value


class LabelColumn(NumberColumn):
    """Each value is the position of its text among `labels`."""

    expectation = f"give a column with at most {MAX_LABELS} different values"
    missing = _MISSING - {"none"}

    def __init__(self) -> None:
        super().__init__()
        self.labels: list[str] = []
        self.first_lines: list[int] = []
        self._positions: dict[str, int] = {}

    def _parse(self, cell: str, line: int) -> float:
        if cell not in self._positions:
            if len(self.labels) == MAX_LABELS:
                raise ValueError(cell)
            self._positions[cell] = len(self.labels)
            self.labels.append(cell)
            self.first_lines.append(line)
        return self._positions[cell]


class CountColumn(NumberColumn):
    """Whole numbers from zero."""

    expectation = "write the number of the attempt that got through, or leave the cell empty"

    def _parse(self, cell: str, line: int) -> float:
        value = float(cell.replace(",", "."))
        if not (value.is_integer() and value >= 0):
            raise ValueError(cell)
        return value
