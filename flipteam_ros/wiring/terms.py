"""A state's terms, such as `gap=range - 1.5*speed` or `rate(offset)`.

The arbiter and the log readers share this, so that a model runs on the states it was fitted to.
A term is parsed into a tree, and never evaluated as code.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from flipteam_ros.errors import ParameterError
from flipteam_ros.game.arrays import Floats

MAX_TERM_CHARACTERS = 400
MAX_NESTING = 6

GAP_INTERVALS = 2.5
"""No rate spans a silence this many times longer than both a step and the interval before."""
EARLY_SHARE = 0.25
"""The first sample stands for a time up to this share of a step before it, to allow for jitter."""

TURNS = {"wrap_degrees": 360.0, "wrap": math.tau}
"""A whole turn, for each function that wraps an angle."""

Value: TypeAlias = float | Floats
Lookup: TypeAlias = Callable[[str, int, float], Value]
"""Gives a field's value a number of steps ago. The last argument is `interpolate`'s `turn`."""

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?=\s*([-+*/)]|$))", re.ASCII)
_CALL = re.compile(r"(rate|wrap|wrap_degrees|)\s*\(")
_QUOTED = re.compile(r'"([^"]+)"')
_NAMED = re.compile(r'([^=()"]+)=')
_OPERATORS = "+-*/)"


class TermError(ParameterError):
    """A term cannot be parsed."""


class UnknownFieldError(TermError):
    """A term names a field or column that does not exist."""

    def __init__(self, field: str) -> None:
        super().__init__(f"there is no field {field!r:.80}")
        self.field = field


@dataclass(frozen=True)
class _Field:
    name: str

    def value(self, lookup: Lookup, dt: float, ago: int, turn: float) -> Value:
        return lookup(self.name, ago, turn)


@dataclass(frozen=True)
class _Sum:
    parts: tuple[tuple[float, "_Node"], ...]
    constant: float = 0.0

    def value(self, lookup: Lookup, dt: float, ago: int, turn: float) -> Value:
        total: Value = self.constant
        for factor, part in self.parts:
            total = total + factor * part.value(lookup, dt, ago, turn / abs(factor or 1))
        return total


@dataclass(frozen=True)
class _Wrap:
    angle: "_Node"
    turn: float

    def value(self, lookup: Lookup, dt: float, ago: int, turn: float) -> Value:
        return _wrapped(self.angle.value(lookup, dt, ago, self.turn), self.turn)


@dataclass(frozen=True)
class _Rate:
    of: "_Node"

    def value(self, lookup: Lookup, dt: float, ago: int, turn: float) -> Value:
        change = self.of.value(lookup, dt, ago, 0) - self.of.value(lookup, dt, ago + 1, 0)
        return _wrapped(change, self.of.turn if isinstance(self.of, _Wrap) else 0) / dt


_Node: TypeAlias = _Field | _Sum | _Wrap | _Rate


@dataclass(frozen=True)
class Term:
    """One entry of the state."""

    text: str
    """As it was written."""
    name: str
    formula: str
    """The text without its name, and with other terms' names written out."""
    fields: tuple[str, ...]
    steps_back: int
    """How many steps of history it needs: 1 for a rate, 2 for a rate's rate."""
    wraps: bool
    """Whether it takes an angle round to within half a turn of zero."""
    _tree: _Node

    def value(self, lookup: Lookup, dt: float) -> Value:
        """The term's value now, for single numbers or whole columns alike."""
        return self._tree.value(lookup, dt, 0, 0)


def field_term(name: str) -> Term:
    """The term that is just this field."""
    return Term(name, name, name, (name,), 0, False, _Field(name))


def parse_term(text: str, is_field: Callable[[str], bool], earlier: Iterable[Term] = ()) -> Term:
    """A field whose own name looks like a term still means that field.

    The name of an `earlier` term stands for it, unless that term is made of a field of that name.
    """
    text = text.strip()
    if is_field(text):
        return field_term(text)
    _check_length(text)
    named = _NAMED.match(text)
    formula = text[named.end() :].strip() if named else text
    formulas = {t.name: t.formula for t in earlier if t.name not in (t.text, *t.fields)}
    formula = _expanded(formula, is_field, formulas)
    _check_length(formula)
    parser = _Parser(formula, is_field)
    tree = parser.parse()
    name = named[1].strip() if named else text
    fields = tuple(dict.fromkeys(parser.fields))
    return Term(text, name, formula, fields, parser.steps_back, parser.wraps, tree)


def term_for_entry(term: Term, index: int) -> Term:
    """The same term of one entry, if its only field is an array."""
    (array,) = term.fields
    entry = f"{array}[{index}]"
    formula = re.sub(rf"(?<![\w.]){re.escape(array)}(?![\w(])", entry, term.formula)
    is_named = term.name != term.text
    return parse_term(f"{term.name}[{index}]={formula}" if is_named else formula, entry.__eq__)


def fields_of(terms: Iterable[Term]) -> tuple[str, ...]:
    """The fields that the terms are made of, each once, in order."""
    return tuple(dict.fromkeys(field for term in terms for field in term.fields))


def split_terms(text: str) -> tuple[str, ...]:
    """Split a list of terms at the commas that are outside brackets and quotes."""
    terms: list[str] = []
    for piece in text.split(","):
        if terms and _is_open(terms[-1]):
            terms[-1] += "," + piece
        else:
            terms.append(piece)
    if _is_open(terms[-1]):
        terms = text.split(",")
    return tuple(filter(None, map(str.strip, terms)))


def interpolate(before: Value, after: Value, share: Value, turn: float) -> Value:
    """A value between two samples. With a `turn` it is an angle, and goes the short way round."""
    return before + share * _wrapped(after - before, turn)


def _check_length(text: str) -> None:
    if len(text) > MAX_TERM_CHARACTERS:
        raise TermError(f"the limit of a term is {MAX_TERM_CHARACTERS} characters: shorten it")


def _expanded(formula: str, is_field: Callable[[str], bool], formulas: Mapping[str, str]) -> str:
    """The formula, with each of the names that it uses replaced by what that stands for."""
    parser = _Parser(formula, lambda name: name in formulas or is_field(name))
    parser.parse()
    for start, name in reversed(parser.unquoted):
        if name in formulas:
            before, after = formula[:start], formula[start + len(name) :]
            has_brackets = before.endswith("(") and after.startswith(")")
            formula = before + (formulas[name] if has_brackets else f"({formulas[name]})") + after
    return formula


def _wrapped(angle: Value, turn: float) -> Value:
    return (angle + turn / 2) % turn - turn / 2 if turn else angle


def _is_open(text: str) -> bool:
    return text.count("(") > text.count(")") or text.count('"') % 2 == 1


class _Parser:
    """Recursive descent. Where several fields could start at one place, the longest does."""

    def __init__(self, text: str, is_field: Callable[[str], bool]) -> None:
        self.fields: list[str] = []
        self.unquoted: list[tuple[int, str]] = []
        """Where each field that has no quotes starts, and its name."""
        self.steps_back = 0
        self.wraps = False
        self._text = self._rest = text
        self._is_field = is_field
        self._calls: list[str] = []

    def parse(self) -> _Node:
        """The whole text as a tree. Raises `TermError`."""
        tree = self._field(self._rest) if self._is_field(self._rest) else self._sum()
        if self._rest:
            raise TermError(f"{self._rest!r:.40} is left over: join the parts with + or -")
        if isinstance(tree, float):
            raise UnknownFieldError(f"{tree:g}")
        return tree

    def _sum(self) -> _Node | float:
        parts, constant = [], 0.0
        sign = "+"
        while sign:
            factor, node = self._product()
            factor = -factor if sign == "-" else factor
            if node is None:
                constant += factor
            else:
                parts.append((factor, node))
            if not math.isfinite(factor + constant):
                raise TermError("a number is too large: use a smaller one")
            sign = self._take("+-")
        if len(parts) == 1 and parts[0][0] == 1 and not constant:
            return parts[0][1]
        return _Sum(tuple(parts), constant) if parts else constant

    def _product(self) -> tuple[float, _Node | None]:
        factor, node = 1.0, None
        operator = "*"
        while operator:
            if not self._longest_field() and self._take("+-") == "-":
                factor = -factor
            operand = self._operand()
            if isinstance(operand, float):
                if operator == "/" and not operand:
                    raise TermError("it divides by zero: use another factor")
                factor = factor * operand if operator == "*" else factor / operand
            elif node is None and operator == "*":
                node = operand
            else:
                raise TermError(
                    "only a constant may multiply or divide: write a sum such as a - 2*b"
                )
            operator = self._take("*/")
        return factor, node

    def _operand(self) -> _Node | float:
        field, number = self._longest_field(), _NUMBER.match(self._rest)
        if number and number.end() >= len(field):
            self._skip(number.end())
            return float(number[0])
        if field:
            return self._field(field)
        if quoted := _QUOTED.match(self._rest):
            if not self._is_field(quoted[1]):
                raise UnknownFieldError(quoted[1])
            self._skip(quoted.end())
            self.fields.append(quoted[1])
            return _Field(quoted[1])
        if call := _CALL.match(self._rest):
            self._skip(call.end())
            return self._call(call[1])
        if word := self._word():
            raise UnknownFieldError(word)
        raise TermError("a field or a number is missing: write a sum such as a - 2*b")

    def _call(self, function: str) -> _Node | float:
        self._calls.append(function)
        if len(self._calls) > MAX_NESTING:
            raise TermError(f"the limit is {MAX_NESTING} brackets within each other: use fewer")
        self.steps_back = max(self.steps_back, self._calls.count("rate"))
        self.wraps |= function in TURNS
        inner = self._sum()
        if not self._take(")"):
            raise TermError("a bracket is never closed: add )")
        self._calls.pop()
        if not function:
            return inner
        if isinstance(inner, float):
            raise TermError(f"{function}() holds only a number: put a field in it")
        return _Rate(inner) if function == "rate" else _Wrap(inner, TURNS[function])

    def _field(self, name: str) -> _Field:
        self.unquoted.append((len(self._text) - len(self._rest), name))
        self._skip(len(name))
        self.fields.append(name)
        return _Field(name)

    def _longest_field(self) -> str:
        ends = [index for index, mark in enumerate(self._rest) if mark in _OPERATORS]
        starts = (self._rest[:end].rstrip() for end in reversed([*ends, len(self._rest)]))
        return next((start for start in starts if start and self._is_field(start)), "")

    def _word(self) -> str:
        """What was probably meant as a name: the text up to an operator outside brackets."""
        depth = 0
        for index, mark in enumerate(self._rest):
            if mark in _OPERATORS and not depth:
                return self._rest[:index].rstrip()
            depth += (mark in "([") - (mark in ")]")
        return self._rest

    def _take(self, marks: str) -> str:
        mark = self._rest[:1]
        if not mark or mark not in marks:
            return ""
        self._skip(1)
        return mark

    def _skip(self, characters: int) -> None:
        self._rest = self._rest[characters:].lstrip()
