"""Read YAML strictly, within limits, and with numbers as ROS reads them.

PyYAML's own loader keeps the last of two equal keys, reads `1e-3` as text and `1:30` as 90, and
sets no limits. So only its parser is used, and the document is built here from its events.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from flipteam_ros.files.disk import FileError, FilePath, read_text

MAX_DEPTH = 32
MAX_VALUES = 250_000
MAX_ALIASES = 1_000
MAX_EXPANDED_CHARACTERS = 16 * 2**20
MAX_KEY_CHARACTERS = 255

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_HEXADECIMAL = re.compile(r"[-+]?0x[0-9a-fA-F]{1,30}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("", "~", "null"), None),
}
_STANDARD_TAG = "tag:yaml.org,2002:"
_HARMLESS_TAGS = {_STANDARD_TAG + name for name in ("str", "int", "float", "bool", "seq", "map")}


def read_yaml(path: FilePath) -> object:
    """The file's one document, as dictionaries with text keys, lists and plain values."""
    # Text copied from a web page often has these where it shows spaces.
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        return _Builder(yaml.parse(text, loader), path).document()
    except yaml.MarkedYAMLError as error:
        raise FileError(f"{path}, {_explain(error, text)}") from error
    except yaml.YAMLError as error:
        control = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, control.start()) + 1 if control else 1
        raise FileError(f"{path}, line {line}: remove the control character") from error


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    numbers = [mark.line for mark in (error.problem_mark, error.context_mark) if mark]
    for number in numbers:
        line = "".join(lines[number : number + 1]).split("#")[0]
        if "\t" in line:
            return f"line {number + 1}: YAML does not allow a tab here: use spaces"
        if line.startswith("```"):
            return f"line {number + 1}: ``` is Markdown, not YAML: remove the line"
    where = " or ".join(str(number + 1) for number in sorted(set(numbers)))
    return (
        f"line {where}: {error.problem}: check the indentation, the space after each colon, "
        "and that quotes and brackets are closed"
    )


class _Builder:
    def __init__(self, events: Iterator[Any], path: FilePath) -> None:
        self._events = events
        self._path = path
        self._anchors: dict[str, tuple[object, int, int]] = {}
        self._values = 0
        self._characters = 0
        self._aliases = 0

    def document(self) -> object:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, depth=0)
                if value is not None and found is not None:
                    raise self._error(event, "a second document starts: remove the --- above it")
                found = found if value is None else value
        return found

    def _value(self, event: Any, depth: int) -> object:
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag is not None and event.tag not in _HARMLESS_TAGS:
            raise self._error(event, f"the tag {event.tag:.60} is not supported: remove it")
        values, characters = self._values, self._characters
        self._count(event, 1, len(getattr(event, "value", "")))
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._children()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            size = (self._values - values, self._characters - characters)
            self._anchors[event.anchor] = (value, *size)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, event: Any) -> object:
        if event.anchor not in self._anchors:
            raise self._error(event, f"*{event.anchor} needs a complete &{event.anchor} above it")
        self._aliases += 1
        if self._aliases > MAX_ALIASES:
            raise self._error(event, f"more than the limit of {MAX_ALIASES:,} aliases")
        value, values, characters = self._anchors[event.anchor]
        self._count(event, values, characters)
        return value

    def _count(self, event: Any, values: int, characters: int) -> None:
        self._values += values
        self._characters += characters
        if self._values > MAX_VALUES or self._characters > MAX_EXPANDED_CHARACTERS:
            raise self._error(
                event,
                f"more than the limit of {MAX_VALUES:,} values or "
                f"{MAX_EXPANDED_CHARACTERS // 2**20} MB, with aliases expanded",
            )

    def _mapping(self, depth: int) -> dict[str, object]:
        entries: dict[str, object] = {}
        lines: dict[str, int] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent) or len(event.value) > MAX_KEY_CHARACTERS:
                raise self._error(
                    event, f"a key must be a name of {MAX_KEY_CHARACTERS} characters at most"
                )
            key = event.value
            if key in lines:
                raise self._error(
                    event, f"duplicate key {key}, first set on line {lines[key]}: keep one"
                )
            lines[key] = _line(event)
            self._count(event, 0, len(key))
            entries[key] = self._value(next(self._events), depth)
        merged = entries.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            if not isinstance(inherited, dict):
                raise FileError(f"{self._path}, line {lines['<<']}: << must refer to a mapping")
            entries = {**inherited, **entries}
        return entries

    def _scalar(self, event: Any) -> object:
        text: str = event.value
        if event.tag == _STANDARD_TAG + "str" or (event.style and event.tag is None):
            return text
        if _INTEGER.fullmatch(text):
            if text.lstrip("+-").startswith("0") and abs(int(text)) > 7:
                raise self._error(
                    event, f"{text} may be octal or decimal: drop the leading zero, or quote it"
                )
            return int(text)
        if _HEXADECIMAL.fullmatch(text):
            return int(text, 16)
        if _FLOAT.fullmatch(text):
            return float(text)
        if _NOT_FINITE.fullmatch(text):
            return float(text.replace(".", ""))
        return _WORDS.get(text.lower(), text)

    def _error(self, event: Any, message: str) -> FileError:
        return FileError(f"{self._path}, line {_line(event)}: {message}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
