"""Read named columns of a CSV file, finding its header, separator and decimal mark."""

import csv
import itertools
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TextIO

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.identification.csv_cells import CellError, NumberColumn
from flipteam_ros.files.text import open_text
from flipteam_ros.parameters import did_you_mean

MAX_ROWS = 10_000_000
MAX_LINE_CHARACTERS = 1_000_000

_SEPARATORS = ",;\t| "
_LINES_ABOVE_HEADER = 100


def read_columns(path: Path, columns: Mapping[str, NumberColumn]) -> list[str]:
    """Fill the columns from the file, and return a note on anything that was left out."""
    with open_text(path) as file:
        lines = _lines(file, path)
        head = list(itertools.islice(lines, _LINES_ABOVE_HEADER))
        above, separator = _find_header(head, list(columns), path)
        rows = _rows(itertools.chain(head[above:], lines), separator, above, path)
        notes = _fill(rows, columns, path)
    _settle_decimal_marks(columns, separator, path)
    return notes


def _lines(file: TextIO, path: Path) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), start=1):
        if len(line) == MAX_LINE_CHARACTERS or number > MAX_ROWS:
            raise AnalysisError(
                f"{path}, line {number}: the limits are {MAX_ROWS:,} lines of "
                f"{MAX_LINE_CHARACTERS:,} characters: split the file, or export fewer columns"
            )
        # Old editors end a file with Ctrl-Z, and joining files leaves marks in the middle.
        yield line.lstrip("\ufeff\x1a")


def _rows(
    lines: Iterable[str], separator: str, above: int, path: Path
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that is not empty."""
    if separator == " ":
        lines = (line.strip().removeprefix("# ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield above + start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise AnalysisError(
            f"{path}, line {above + start}: {error}: look for a quote that is never closed"
        ) from error


def _plain(name: str) -> str:
    words = unicodedata.normalize("NFKC", name).replace("\u200b", "").lstrip("#% ").split()
    return " ".join(words).strip("'")


def _matches(name: str, header: list[str]) -> list[int]:
    """Where the name stands in the header: exactly, or failing that, in any case."""
    exact = [index for index, cell in enumerate(header) if _plain(cell) == _plain(name)]
    folded = _plain(name).casefold()
    return exact or [
        index for index, cell in enumerate(header) if _plain(cell).casefold() == folded
    ]


def _find_header(head: list[str], names: list[str], path: Path) -> tuple[int, str]:
    """How many lines stand above the one that names all the columns, and its separator."""
    closest: list[str] = []
    best = (-1, 0)
    for above, line in enumerate(head):
        for separator in _SEPARATORS:
            _, header = next(_rows([line], separator, above, path), (0, []))
            found = sum(bool(_matches(name, header)) for name in names)
            if found == len(names):
                return above, separator
            if header and (score := (found, len(header) * (separator != " "))) > best:
                best, closest = score, header
    if not closest:
        raise AnalysisError(f"{path} is empty: it should hold a line of column names, then rows")
    missing = next(name for name in names if not _matches(name, closest))
    known = [_plain(cell)[:40] for cell in closest[:50] if _plain(cell)]
    raise AnalysisError(f"{path} has no column {missing}: {did_you_mean(missing, known)}")


def _fill(
    rows: Iterator[tuple[int, list[str]]], columns: Mapping[str, NumberColumn], path: Path
) -> list[str]:
    _, header = next(rows)
    targets = []
    for name, column in columns.items():
        index, *others = _matches(name, header)
        if others:
            raise AnalysisError(f"{path} has {len(others) + 1} columns named {name}: rename them")
        targets.append((index, name, column))
    width = max(index for index, cell in enumerate(header) if cell.strip()) + 1
    needed = max(index for index, _, _ in targets) + 1
    short_line = 0
    for line, cells in rows:
        if cells == header or (cells[0].startswith("#") and cells[0] != "#N/A"):
            continue
        if short_line:
            raise AnalysisError(
                f"{path}, line {short_line} has too few cells for the {width} columns: "
                "complete the row, or remove it"
            )
        if len(cells) < needed:
            short_line = line
            continue
        if len(cells) > len(header) and any(map(str.strip, cells[width:])):
            raise AnalysisError(
                f"{path}, line {line} has {len(cells)} cells for {width} columns: name every "
                "column, and separate with semicolons if the numbers have decimal commas"
            )
        for index, name, column in targets:
            try:
                column.add(cells[index], line)
            except CellError as error:
                raise AnalysisError(
                    f"{path}, line {line}: {name} is {cells[index]!r:.60}: {error}"
                ) from error
    return [f"{path}, line {short_line} is cut off, and was left out"] if short_line else []


def _settle_decimal_marks(columns: Mapping[str, NumberColumn], separator: str, path: Path) -> None:
    in_file = {mark for column in columns.values() for mark in column.decimal_marks}
    for name, column in columns.items():
        if not column.ambiguous:
            continue
        own = set(column.ambiguous)
        customary = own if own == {"."} or separator == ";" else set()
        marks = column.decimal_marks or in_file or customary
        if len(marks) != 1:
            line, cell = min(column.ambiguous.values())
            raise AnalysisError(
                f"{path}, line {line}: {name} is {cell}, with a mark that may be decimal or stand "
                "for thousands: save the file with one decimal mark and no thousands separator"
            )
        column.settle(*marks)
