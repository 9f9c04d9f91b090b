"""Read a matrix, or one for each step, in the forms that people write."""

import re
from collections.abc import Sequence

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.limits import MAX_ENTRY, MAX_MATRIX_CHARACTERS, MAX_MATRIX_ENTRIES

Shape = tuple[int | None, int | None]
"""Rows and columns. None leaves one of them free; two Nones ask for any square."""

_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_BRACKETED_ROW = r"\[[^\[\];]*\]"
_BRACKETED_ROWS = re.compile(rf"{_BRACKETED_ROW}(\s*([,;]\s*)?{_BRACKETED_ROW})*(\s*[,;])?")
_TYPESET = str.maketrans(
    "\N{MINUS SIGN}\N{EN DASH}",
    "--",
    "\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}",
)


def parse_matrix(text: str, key: str) -> Floats:
    """Read `1 1.5; 0 1`, `[1, 1.5; 0, 1]`, `[[1, 1.5], [0, 1]]`, or a row on each line."""
    if len(text) > MAX_MATRIX_CHARACTERS:
        raise ProblemError(f"{key} is over the limit of {MAX_MATRIX_CHARACTERS:,} characters")
    body = text.translate(_TYPESET).strip()
    if body.startswith("[") and body.endswith("]") and not _BRACKETED_ROWS.fullmatch(body):
        body = body[1:-1].strip()
    if _BRACKETED_ROWS.fullmatch(body):
        lines = [row[1:-1] for row in re.findall(_BRACKETED_ROW, body)]
    else:
        lines = [line for line in re.split(r"[;\n]", body) if line.strip()]
    return _stacked([_parse_row(line, key) for line in lines], key)


def read_matrices(given: object, key: str, shape: Shape, horizon: int) -> list[Floats]:
    """Each way to read `given` in that shape, as an array of one step or of `horizon` steps.

    There are two only where a free size lets a list be one matrix or a matrix for each step.
    """
    given = _plain(given)
    readings = []
    whole = _one_matrix(given, key, shape)
    if whole is not None and _fits(whole, shape):
        readings.append(whole[None])
    if isinstance(given, list) and len(given) in (1, horizon) and not (readings and horizon == 1):
        steps = _each_step(given, key, shape)
        if steps is not None and not (readings and len(given) == 1):
            readings.append(steps)
    if not readings:
        raise ProblemError(_mismatch(given, whole, key, shape, horizon))
    return readings


def _plain(given: object) -> object:
    """Arrays and tuples as lists, and `[1, 1.5; 0, 1]`, which YAML cut at its commas, as text."""
    if hasattr(given, "tolist"):
        return given.tolist()
    if isinstance(given, str | bytes) or not isinstance(given, Sequence):
        return given
    cut_rows = any(isinstance(item, str) and ";" in item for item in given)
    kinds = set(map(type, given))
    if cut_rows and {str} < kinds <= {int, float, str}:
        return ", ".join(map(str, given))
    return list(given)


def _each_step(items: list[object], key: str, shape: Shape) -> Floats | None:
    steps: list[Floats] = []
    for index, item in enumerate(items):
        matrix = _one_matrix(_plain(item), f"{key}[{index}]", shape)
        if matrix is None or not _fits(matrix, shape) or (steps and matrix.shape != steps[0].shape):
            return None
        if matrix.size * len(items) > MAX_MATRIX_ENTRIES:
            raise ProblemError(f"{key} is over the limit of {MAX_MATRIX_ENTRIES:,} entries")
        steps.append(matrix)
    return np.array(steps)


def _one_matrix(given: object, key: str, shape: Shape) -> Floats | None:
    """None for a list that cannot be one matrix, but may be one for each step."""
    if not isinstance(given, list):
        matrix = parse_matrix(given, key) if isinstance(given, str) else _single(given, key)
        rows, columns = shape
        if rows and columns and matrix.shape == (1, 1) and not matrix.any():
            return np.zeros((rows, columns))
        return matrix
    if not given:
        raise ProblemError(f'{key} is empty: give a matrix such as "1 0; 0 1"')
    items = [_plain(item) for item in given]
    if all(_is_entry(item) for item in items):
        return _folded(np.array([_entry(item, key) for item in items]), shape)
    lines = [_listed_row(item, key) for item in items]
    return None if None in lines else _stacked([line for line in lines if line is not None], key)


def _listed_row(item: object, key: str) -> list[float] | None:
    if not isinstance(item, list):
        return None
    if len(item) == 1 and isinstance(item[0], str) and ";" not in item[0]:
        return _parse_row(item[0], key)
    return [_entry(entry, key) for entry in item] if all(map(_is_entry, item)) else None


def _folded(flat: Floats, shape: Shape) -> Floats:
    """A row-major list in that shape, or as one row if its length does not allow it."""
    rows, columns = shape
    rows = rows or (len(flat) // columns if columns else round(len(flat) ** 0.5))
    if rows and len(flat) % rows == 0 and _fits(folded := flat.reshape(rows, -1), shape):
        return folded
    return flat[None]


def _fits(matrix: Floats, shape: Shape) -> bool:
    if shape == (None, None):
        return bool(matrix.shape[0] == matrix.shape[1])
    return all(wanted in (None, size) for wanted, size in zip(shape, matrix.shape, strict=True))


def _parse_row(line: str, key: str) -> list[float]:
    fields = [field.split() for field in line.strip().removesuffix(",").split(",")]
    if len(fields) > 1 and any(len(words) != 1 for words in fields):
        raise ProblemError(
            f"{key} has the unclear row {line.strip()!r:.60}: write decimals with a point, and "
            "put either spaces or commas between all entries"
        )
    return [_entry(word, key) for words in fields for word in words]


def _is_entry(item: object) -> bool:
    if isinstance(item, str):
        return _NUMBER.fullmatch(item.strip()) is not None
    return not isinstance(item, list)


def _single(given: object, key: str) -> Floats:
    return np.array([[_entry(given, key)]])


def _entry(given: object, key: str) -> float:
    number = float(given) if isinstance(given, str) and _is_entry(given) else given
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise ProblemError(f"{key} holds {given!r:.40}: write a finite number such as -0.5 or 1e-3")
    if not abs(number) <= MAX_ENTRY:
        raise ProblemError(
            f"{key} holds {given!r:.40}: write a finite number, {MAX_ENTRY:g} or less in size"
        )
    return float(number)


def _stacked(rows: list[list[float]], key: str) -> Floats:
    lengths = sorted({len(row) for row in rows})
    if len(lengths) > 1:
        raise ProblemError(
            f"{key} has rows of {lengths[0]} and of {lengths[-1]} entries: make them equally long, "
            "with a semicolon between rows"
        )
    if not rows or not rows[0]:
        raise ProblemError(f'{key} is empty: give a matrix such as "1 0; 0 1"')
    return np.array(rows)


def _mismatch(given: object, whole: Floats | None, key: str, shape: Shape, horizon: int) -> str:
    rows, columns = shape
    wanted = "square" if shape == (None, None) else f"{rows or 'm'} x {columns or 'm'}"
    if isinstance(given, list) or whole is None:
        if not horizon:
            return (
                f"{key} is a list that is not one {wanted} matrix: write one as a string like "
                '"1 0; 0 1", or set horizon to give one for each step'
            )
        return (
            f"{key} is a list that is neither one {wanted} matrix nor one for each of the "
            f'horizon\'s {horizon} steps: write one matrix as a string like "1 0; 0 1"'
        )
    found = " x ".join(map(str, whole.shape))
    if isinstance(given, str) and re.search(r"[0-9],[0-9]", given) and "." not in given:
        return f"{key} is {found} but must be {wanted}: write decimals with a point, not a comma"
    return f"{key} is {found} but must be {wanted}: write every entry, with a ; between rows"
