"""The state as numbers, from the fields of any message."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real

import numpy as np

from flipteam_ros.errors import ParameterError
from flipteam_ros.parameters import did_you_mean
from flipteam_ros.wiring import keys, types
from flipteam_ros.wiring.fields import field_names, is_array
from flipteam_ros.wiring.terms import (
    EARLY_SHARE,
    GAP_INTERVALS,
    Lookup,
    Term,
    TermError,
    UnknownFieldError,
    Value,
    fields_of,
    interpolate,
    parse_term,
)

_MAX_SAMPLES = 100_000
_PATH = re.compile(r"[A-Za-z]\w*(\[\d{1,9}\])?(\.[A-Za-z]\w*(\[\d{1,9}\])?)*")

_Sample = dict[str, Value]


class ShortArrayError(types.MessageError):
    """The path is right for the type, but this message's array is too short for it."""


class StateFormat:
    """How a message becomes a state: one term for each entry, or for each array of entries."""

    def __init__(self, type_name: str, fields: tuple[str, ...]) -> None:
        self.type_name = type_name
        """Empty if any type will do."""
        self.fields = fields
        """The terms as they were written."""
        self.terms: tuple[Term, ...] = ()
        for text in fields:
            self.terms += (_parse(text, self.terms),)
        self.names = tuple(term.name for term in self.terms)
        self._paths = {
            field: [int(step) if step.isdigit() else step for step in re.findall(r"\w+", field)]
            for field in fields_of(self.terms)
        }

    def is_whole_array(self, type_name: str) -> bool:
        """Whether the state is just the numbers of a Float64MultiArray."""
        return type_name == types.FLOAT_ARRAY and self.fields == ("data",)

    def reader(
        self, dt: Callable[[], float | None]
    ) -> Callable[[int, object], Sequence[float] | None]:
        """From each message and its time to the state. `dt` gives the plan's step.

        A state with a rate is None until there is a plan, and a step of messages to look back on.
        """
        steps_back = max(term.steps_back for term in self.terms)
        if not steps_back:
            return lambda _, message: self.numbers(message)
        recent = _RecentSamples()

        def read(now: int, message: object) -> list[float] | None:
            sample, step = self._sample(message), dt()
            recent.add(now / 1e9, sample, step or 0.0, steps_back)
            if not step:
                return None
            moments = [(sample, sample, 0.0)]
            for ago in range(1, steps_back + 1):
                if (moment := recent.around(now / 1e9 - ago * step, step)) is None:
                    return None
                moments.append(moment)

            def lookup(field: str, ago: int, turn: float) -> Value:
                before, after, share = moments[ago]
                return interpolate(before[field], after[field], share, turn)

            return self._state(lookup, step)

        return read

    def numbers(self, message: object) -> list[float]:
        """The state if every message were like this one, so that each rate is zero."""
        sample = self._sample(message)
        return self._state(lambda field, ago, turn: sample[field], 1.0)

    def inputs(self, message: object) -> list[float]:
        """The numbers of the fields that the terms are made of, in the order of `fields_of`."""
        return _flat(self._sample(message).values())

    def _state(self, lookup: Lookup, dt: float) -> list[float]:
        try:
            return _flat(term.value(lookup, dt) for term in self.terms)
        except ValueError:
            raise types.MessageError(
                "state_fields: a term joins arrays of different lengths: choose entries, as in "
                "data[0]"
            ) from None

    def _sample(self, message: object) -> _Sample:
        sample: _Sample = {}
        for field, path in self._paths.items():
            value = message
            for step in path:
                value = _follow(value, step, field)
            try:
                sample[field] = np.array(value, dtype=float) if is_array(value) else _number(value)
            except (TypeError, ValueError):
                inside = f"add one of its fields ({', '.join(_names(value))})"
                raise types.MessageError(
                    f"state_fields: {field} is not a number: "
                    + (inside if _names(value) else "choose a field that is")
                ) from None
        return sample


class _RecentSamples:
    """The fields' values over the last steps."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._samples: list[_Sample] = []
        self._interval = math.inf
        self._sizes: list[int] = []

    def add(self, time: float, sample: _Sample, dt: float, steps_back: int) -> None:
        """Keep a sample, and forget those that are too old or lie before a gap."""
        sizes = [len(value) for value in sample.values() if isinstance(value, np.ndarray)]
        if self._times:
            interval = time - self._times[-1]
            if sizes == self._sizes and 0 <= interval <= GAP_INTERVALS * max(dt, self._interval):
                outdated = max(bisect_right(self._times, time - steps_back * dt) - 1, 0)
            else:
                outdated = len(self._times)
            outdated = max(outdated, len(self._times) - _MAX_SAMPLES)
            del self._times[:outdated], self._samples[:outdated]
            self._interval = abs(interval)
        self._sizes = sizes
        self._times.append(time)
        self._samples.append(sample)

    def around(self, time: float, dt: float) -> tuple[_Sample, _Sample, float] | None:
        """The samples before and after a past time, and how far between them it lies."""
        later = min(bisect_right(self._times, time), len(self._times) - 1)
        if not later:
            first = self._samples[0]
            return (first, first, 0.0) if self._times[0] - time <= EARLY_SHARE * dt else None
        start, end = self._times[later - 1 : later + 1]
        before, after = self._samples[later - 1 : later + 1]
        share = (time - start) / (end - start) if end > start else 0.0
        return before, after, share


def read_state_format(values: Mapping[str, object]) -> StateFormat:
    """The format that `state_type` and `state_fields` describe."""
    fields = keys.STATE_FIELDS.read(values)
    type_name = types.read_type(keys.STATE_TYPE, values)
    if fields:
        return StateFormat(type_name, fields)
    if type_name and not type_name.startswith("std_msgs/"):
        raise ParameterError(f"state_type is {type_name}: list its fields to use in state_fields")
    return StateFormat(type_name or types.FLOAT_ARRAY, ("data",))


def _parse(text: str, earlier: Sequence[Term]) -> Term:
    try:
        return parse_term(text, lambda name: _PATH.fullmatch(name) is not None, earlier)
    except UnknownFieldError:
        problem = "write a path such as pose.position.y or data[2], a sum of paths, or rate(path)"
    except TermError as error:
        problem = str(error)
    raise ParameterError(f"state_fields has {text!r:.80}: {problem}")


def _flat(values: Iterable[Value]) -> list[float]:
    numbers: list[float] = []
    for value in values:
        if isinstance(value, np.ndarray):
            numbers += value.tolist()
        else:
            numbers.append(value)
    return numbers


def _follow(value: object, step: int | str, field: str) -> object:
    if isinstance(step, int):
        if not is_array(value):
            raise types.MessageError(f"state_fields: {field} indexes no array: remove [{step}]")
        if step >= len(value):
            raise ShortArrayError(f"state_fields: {field} is past the {len(value)} values sent")
        return value[step]
    if hasattr(value, step):
        return getattr(value, step)
    names = _names(value)
    if step == "yaw" and step in names:
        x, y, z, w = (getattr(value, axis) for axis in "xyzw")
        # This form also holds for a quaternion that is not of unit length.
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    remedy = did_you_mean(step, names) if names else "remove it"
    raise types.MessageError(f"state_fields: there is no {step} in {field}: {remedy}")


def _names(value: object) -> list[str]:
    names = field_names(value)
    return [*names, "yaw"] if set(names) == set("xyzw") else names


def _number(value: object) -> float:
    if not isinstance(value, Real):
        raise TypeError(value)
    return float(value)
