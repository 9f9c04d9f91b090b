"""Parameters declared once, for validation, ROS descriptors and the reference page alike."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

from flipteam_ros.errors import FlipTeamError, ParameterError

Value = TypeVar("Value", bool, int, float, str, tuple[str, ...], tuple[float, ...])

_PLACEHOLDER = "<name>"
_KEYS_OF_ROS = re.compile(r"use_sim_time|start_type_description_service|qos_overrides\..+")


@dataclass(frozen=True)
class Parameter(Generic[Value]):
    """One key, whose type is that of its default. An empty tuple stands for a list of strings.

    A name may hold `<name>`, for a family of keys such as `topics.<name>.timeout`.
    """

    name: str
    default: Value
    description: str
    unit: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()
    required: bool = False

    @property
    def is_family(self) -> bool:
        """Whether the name holds `<name>`."""
        return _PLACEHOLDER in self.name

    def named(self, member: str) -> "Parameter[Value]":
        """This key for one member of its family."""
        return replace(self, name=self.name.replace(_PLACEHOLDER, member))

    def read(self, values: Mapping[str, object]) -> Value:
        """Return this key's checked value, or its default."""
        if self.name not in values:
            if self.required:
                raise ParameterError(f"{self.name} is missing: set it to {self.expectation}")
            return self.default
        given = values[self.name]
        if given is None:
            raise ParameterError(f"{self.name} has no value: set it to {self.expectation}")
        converted = self._convert(given, self.default)
        if converted is None:
            quoted = isinstance(given, str) and isinstance(self.default, int | float)
            remedy = self.expectation + (", without quotes" if quoted else "")
            raise ParameterError(f"{self.name} is {given!r:.80}: set it to {remedy}")
        return cast(Value, converted)

    @property
    def expectation(self) -> str:
        """What a valid value looks like, in words."""
        default: object = self.default
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if isinstance(default, bool):
            return "true or false"
        if isinstance(default, str):
            return "a string"
        if isinstance(default, tuple):
            return "a list of " + ("strings" if _holds_strings(default) else "numbers")
        words = "a whole number" if isinstance(default, int) else "a number"
        if math.isfinite(self.minimum) and math.isfinite(self.maximum):
            words += f" from {self.minimum:g} to {self.maximum:g}"
        elif math.isfinite(self.minimum):
            words += f", {self.minimum:g} or more"
        elif math.isfinite(self.maximum):
            words += f", {self.maximum:g} or less"
        return f"{words} ({self.unit})" if self.unit else words

    def _convert(self, given: object, like: object) -> object:
        """Return `given` as the type of `like`, or None if it is not a valid one."""
        if isinstance(like, tuple):
            items = given if isinstance(given, list | tuple) else [given]
            item_like = "" if _holds_strings(like) else 0.0
            converted = tuple(self._convert(item, item_like) for item in items)
            return None if None in converted else converted
        if isinstance(like, bool):
            return given if isinstance(given, bool) else None
        if isinstance(like, str):
            valid = isinstance(given, str) and (not self.choices or given in (*self.choices, like))
            return given if valid else None
        if isinstance(given, bool) or not isinstance(given, int | float):
            return None
        if not (abs(given) < 1e300 and self.minimum <= given <= self.maximum):
            return None
        if isinstance(like, int):
            return int(given) if given == int(given) else None
        return float(given)


def _holds_strings(default: tuple[object, ...]) -> bool:
    return not default or isinstance(default[0], str)


def is_ros_key(key: str) -> bool:
    """Whether ROS itself gives this key to every node."""
    return _KEYS_OF_ROS.fullmatch(key) is not None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not among the known ones."""
    names = sorted(known)
    by_lower_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f"did you mean {by_lower_case[close[0]]}?" if close else "use one of " + ", ".join(names)


def reject_unknown(values: Iterable[str], declared: Iterable[Parameter[Any]]) -> None:
    """Raise for the first key that nothing declares, naming the likeliest intended one."""
    names = [parameter.name for parameter in declared]
    known = re.compile("|".join(re.escape(name) for name in names).replace(_PLACEHOLDER, "[^.]+"))
    for key in values:
        if not (known.fullmatch(key) or is_ros_key(key)):
            member = key.split(".")[1] if key.count(".") >= 2 else _PLACEHOLDER
            candidates = [name.replace(_PLACEHOLDER, member) for name in names]
            raise ParameterError(f"unknown key {key}: {did_you_mean(key, candidates)}")


@contextmanager
def naming_files(*paths: str) -> Iterator[None]:
    """Put the files that the values came from, if any, before an error about them."""
    try:
        yield
    except FlipTeamError as error:
        if not any(paths):
            raise
        raise type(error)(f"{', '.join(paths)}: {error}") from error


def members(values: Iterable[str], family: str) -> list[str]:
    """The sorted names that stand for `<name>` in keys of the form `family.<name>.key`."""
    keys = (key.split(".") for key in values)
    return sorted({parts[1] for parts in keys if len(parts) > 2 and parts[0] == family})


def foreign_keys(values: Iterable[str], declared: Iterable[Parameter[Any]]) -> list[str]:
    """Keys so unlike the declared ones that they are meant for other nodes, as under `/**`."""
    families = {parameter.name.split(".")[0] for parameter in declared}
    return [
        key
        for key in values
        if not is_ros_key(key)
        and not difflib.get_close_matches(key.split(".")[0].lower(), families, cutoff=0.8)
    ]
