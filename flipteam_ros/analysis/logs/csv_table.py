"""Read named columns of a CSV file, finding its header, separator and decimal mark."""

import csv
import difflib
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.logs.csv_cells import CellError, NumberColumn
from flipteam_ros.files import open_text
from flipteam_ros.files.progress import Progress
from flipteam_ros.parameters import did_you_mean
from flipteam_ros.wiring.terms import Term, TermError, UnknownFieldError, fields_of, parse_term

MAX_ROWS = 10_000_000
MAX_LINE_CHARACTERS = 1_000_000

_SEPARATORS = ",;\t| "
_LINES_ABOVE_HEADER = 100
_LINES_BETWEEN_REPORTS = 10_000


class NotATableError(AnalysisError):
    """The file has no header with the columns that were asked for."""

    def __init__(self, message: str, columns_found: int, lacks: str) -> None:
        super().__init__(message)
        self.columns_found = columns_found
        self.lacks = lacks


class Header:
    """A line of column names, which match whatever their case and spacing."""

    def __init__(self, cells: list[str]) -> None:
        self.cells = cells
        self._exact: dict[str, list[int]] = defaultdict(list)
        self._folded: dict[str, list[int]] = defaultdict(list)
        for index, name in enumerate(map(_plain, cells)):
            self._exact[name].append(index)
            self._folded[name.casefold()].append(index)

    def find(self, name: str) -> list[int]:
        """Where the name stands: exactly, or failing that, in any case."""
        name = _plain(name)
        return self._exact.get(name) or self._folded.get(name.casefold(), [])

    def has(self, name: str) -> bool:
        """Whether a column has this name."""
        return bool(self.find(name))


class Table(NamedTuple):
    """What was read beside the columns that the caller gave."""

    terms: tuple[Term, ...]
    fields: list[NumberColumn]
    """The columns that the terms are made of, in the order of `fields_of`."""
    notes: list[str]


def read_table(
    path: Path, columns: Mapping[str, NumberColumn], state: Sequence[str], progress: Progress
) -> Table:
    """Fill the columns from the file, and read those that the terms in `state` need."""
    with open_text(path) as file:
        lines = _lines(file, path, progress)
        head = list(itertools.islice(lines, _LINES_ABOVE_HEADER))
        above, separator, header = _find_header(head, list(columns), state, path)
        terms: tuple[Term, ...] = ()
        for text in state:
            terms += (parse_term(text, header.has, terms),)
        fields = {name: NumberColumn() for name in fields_of(terms)}
        for name in fields.keys() & columns.keys():
            raise AnalysisError(f"the column {name} is named twice: give each one role")
        rows = _rows(itertools.chain(head[above + 1 :], lines), separator, above + 1, path)
        notes = _fill(rows, header, {**columns, **fields}, path)
    _settle_decimal_marks({**columns, **fields}, separator, path)
    return Table(terms, list(fields.values()), notes)


def _lines(file: TextIO, path: Path, progress: Progress) -> Iterator[str]:
    size, characters = path.stat().st_size, 0
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), start=1):
        if len(line) == MAX_LINE_CHARACTERS or number > MAX_ROWS:
            raise AnalysisError(
                f"{path}, line {number}: the limits are {MAX_ROWS:,} lines of "
                f"{MAX_LINE_CHARACTERS:,} characters: split the file, or export fewer columns"
            )
        characters += len(line)
        if number % _LINES_BETWEEN_REPORTS == 0:
            progress(characters / max(size, characters))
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


def _find_header(
    head: list[str], names: list[str], state: Sequence[str], path: Path
) -> tuple[int, str, Header]:
    """How many lines stand above the one that names all the columns, its separator, and itself."""
    best, error = (-1, 0), f"{path} is empty: it should hold a line of column names, then rows"
    lacks = "header with these columns"
    for above, line in enumerate(head):
        for separator in _SEPARATORS:
            _, cells = next(_rows([line], separator, above, path), (0, []))
            header = Header(cells)
            faults = _header_faults(header, names, state)
            if not faults:
                return above, separator, header
            score = (len(names) + len(state) - len(faults), len(cells) * (separator != " "))
            if cells and score > best:
                best, error = score, f"{path} {_explain(faults[0], header)}"
                if score[0] and separator != " " and isinstance(faults[0], UnknownFieldError):
                    lacks = f"column {faults[0].field}"
    raise NotATableError(error, best[0], lacks)


def _header_faults(header: Header, names: list[str], state: Sequence[str]) -> list[TermError]:
    faults: list[TermError] = [UnknownFieldError(name) for name in names if not header.has(name)]
    terms: list[Term] = []
    for text in state:
        try:
            terms.append(parse_term(text, header.has, terms))
        except UnknownFieldError as error:
            # A misspelt name such as "speed-kmh" is better reported whole than as a difference.
            is_near = difflib.get_close_matches(text, header.cells[:50], 1, cutoff=0.85)
            faults.append(UnknownFieldError(text) if is_near else error)
        except TermError as error:
            faults.append(TermError(f"has no column {text:.80}, nor is that a term: {error}"))
    return faults


def _explain(fault: TermError, header: Header) -> str:
    if not isinstance(fault, UnknownFieldError):
        return str(fault)
    known = [_plain(cell)[:40] for cell in header.cells[:50] if _plain(cell)]
    return f"has no column {fault.field}: {did_you_mean(fault.field, known)}"


def _fill(
    rows: Iterator[tuple[int, list[str]]],
    names: Header,
    columns: Mapping[str, NumberColumn],
    path: Path,
) -> list[str]:
    header, targets, notes = names.cells, [], []
    for name, column in columns.items():
        index, *others = names.find(name)
        if others:
            notes.append(f"{path} has {len(others) + 1} columns named {name}: the first is used")
        targets.append((index, name, column))
    first = list(itertools.islice(rows, 1))
    if first and _holds_units(first[0][1]):
        notes.append(f"{path}, line {first.pop()[0]} holds no number, and was taken for units")
    rows = itertools.chain(first, rows)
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
    if short_line:
        notes.append(f"{path}, line {short_line} is cut off, and was left out")
    return notes


def _holds_units(cells: list[str]) -> bool:
    is_comment = cells[0].startswith("#")
    return not is_comment and not any(re.match(r"[-+. ]*\d[^a-z]*$", cell) for cell in cells)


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
