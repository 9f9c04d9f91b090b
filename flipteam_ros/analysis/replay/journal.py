"""What a replay keeps of all that the gate hears and decides."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flipteam_ros.analysis.replay.costs import Ledger
from flipteam_ros.analysis.replay.history import History
from flipteam_ros.game import Plan, PlanSet
from flipteam_ros.game.arrays import Floats
from flipteam_ros.gate import (
    ConditionEstimate,
    ConditionOrigin,
    GateConfig,
    Listener,
    OverrideEstimator,
    Status,
)
from flipteam_ros.gate.status import Values
from flipteam_ros.wiring.settings import Settings

_DEFAULT_NAMES = ("", "default")
# Each forecast puts the same change at a slightly different time.
_SECONDS_OF_DRIFT = 1.0


class Series:
    """Rows of `width` values, by default as many as in the first. Other rows are left out.

    Beyond `limit` numbers, only the outline of the rows is kept.
    """

    def __init__(self, width: int = 0, limit: float = math.inf) -> None:
        self.width = width
        self.resolution = 0.0
        """The seconds within which rows were merged."""
        self._limit = limit
        self._numbers = array("d")

    def add(self, time: float, values: Sequence[float]) -> None:
        """Append a row."""
        self.width = self.width or len(values)
        if len(values) == self.width > 0:
            self._numbers.append(time)
            self._numbers.extend(values)
            if len(self._numbers) > self._limit:
                self.thin(self._limit / 2)

    def rows(self) -> Floats:
        """The time, then the values, in each row. No row can be added while this is in use."""
        return np.frombuffer(self._numbers).reshape(-1, self.width + 1)

    def thin(self, numbers: float) -> None:
        """Keep the least and greatest value of each slice of time, so that no spike is lost."""
        if len(self._numbers) <= numbers:
            return
        rows = self.rows()
        times, values = rows[:, 0], rows[:, 1:]
        slices = max(numbers // (2 * rows.shape[1]) - 1, 1)
        self.resolution = max((times[-1] - times[0]) / slices, 1e-9)
        firsts = np.flatnonzero(np.diff((times - times[0]) // self.resolution, prepend=-1))
        lasts = np.append(firsts[1:], len(rows)) - 1
        least, greatest = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        rising = values[firsts] <= values[lasts]
        pairs = np.stack([rows[firsts], rows[lasts]], axis=1)
        pairs[:, 0, 1:] = np.where(rising, least, greatest)
        pairs[:, 1, 1:] = np.where(rising, greatest, least)
        kept = np.column_stack([np.ones(len(firsts), dtype=bool), lasts > firsts])
        self._numbers = array("d", pairs[kept].tobytes())


class Traces:
    """A replay's curves: states, commands and beliefs.

    With `states_only`, for fitting, it holds only the fields that the state's terms are made of.
    """

    def __init__(self, limit: float = math.inf, states_only: bool = False) -> None:
        self.states_only = states_only
        self.states = Series(limit=limit)
        self.commands: dict[str, Series] = {}
        self.output = Series(limit=limit)
        self.beliefs: dict[str, Series] = {}
        """The probability of each condition but the default."""
        self._limit = limit

    def add_command(self, time: float, source: str, values: Sequence[float]) -> None:
        """A command, whether or not it passed."""
        if source not in self.commands:
            self.commands[source] = Series(limit=self._limit)
            self.output.width = self.output.width or len(values)
        self.commands[source].add(time, values)

    def add_output(self, time: float, values: Sequence[float] | None) -> None:
        """None is a full stop."""
        self.output.add(time, values or (0.0,) * self.output.width)

    def add_beliefs(self, time: float, estimate: ConditionEstimate) -> None:
        """The probabilities after a state."""
        for name, probability in estimate.beliefs.items():
            if name not in _DEFAULT_NAMES:
                if name not in self.beliefs:
                    self.beliefs[name] = Series(limit=self._limit / len(estimate.beliefs))
                self.beliefs[name].add(time, (probability,))


class ConditionInUse(NamedTuple):
    """From `time` on, the advice is for this condition. The default one is ""."""

    time: float
    name: str = ""
    origin: ConditionOrigin = ConditionOrigin.ASSUMED


class ConditionAhead(NamedTuple):
    """From `time` on, the forecast has this condition coming next, at `due`. "" is none."""

    time: float
    name: str = ""
    due: float = 0.0


class Journal(Listener):
    """Outlives its gate, which is made anew wherever the recorded arbiter was restarted."""

    def __init__(self, config: GateConfig, history: History, traces: Traces | None) -> None:
        self.history = history
        self.ledger = Ledger(config.state_timeout or config.tick_period * 10)
        self.plans: PlanSet | None = None
        self.told: list[tuple[float, str]] = [(0.0, "")]
        self.in_use = [ConditionInUse(0.0)]
        self.ahead = [ConditionAhead(0.0)]
        self.curves = traces if traces and not traces.states_only else None
        self.estimate_may_change = False
        """Whether `note_estimate` is worth calling after each state."""
        self._detects = config.detect_conditions
        self._due_moved_at = 0.0
        self._overrides = OverrideEstimator()
        self._attempts = self._takeovers = 0

    def begin(self, now: int, status: Status, overrides: OverrideEstimator) -> None:
        """A gate starts with this status, and will count its takeovers in `overrides`."""
        self._overrides, self._attempts, self._takeovers = overrides, 0, 0
        self.history.note(now / 1e9, status, restarted=True)

    def forward(self, now: int, source: str, values: Values, message: object) -> None:
        """Draw the command that passed."""
        if self.curves:
            self.curves.add_output(now / 1e9, values)

    def stop(self, now: int, remaining: Values | None) -> None:
        """Draw the stop."""
        if self.curves:
            self.curves.add_output(now / 1e9, remaining)

    def status(self, now: int, status: Status) -> None:
        """Add the change to the history, with the attempts that a takeover needed."""
        attempt = 0
        if self._overrides.takeovers > self._takeovers:
            counted = self._overrides.estimate()
            attempt = counted.attempts - self._attempts
            self._attempts, self._takeovers = counted.attempts, counted.takeovers
        self.history.note(now / 1e9, status, attempt)

    def note_state(self, now: int, state: Sequence[float]) -> None:
        """Price and draw a state."""
        self.ledger.add(now / 1e9, state)
        if self.curves:
            self.curves.states.add(now / 1e9, state)

    def note_plans(self, plans: PlanSet) -> None:
        """Price the states by these from now on."""
        self.plans = plans
        self.estimate_may_change |= self._detects and bool(plans.conditions)
        self.ledger.use(plans.select(self.in_use[-1].name))

    def note_told(self, now: int, name: str) -> None:
        """The condition as a topic or a column names it."""
        name = _short(name)
        if name != self.told[-1][1]:
            self.told.append((now / 1e9, name))

    def note_estimate(self, now: int, estimate: ConditionEstimate) -> None:
        """What the advice takes the condition to be, now and ahead."""
        time, last = now / 1e9, self.in_use[-1]
        name, origin = _short(estimate.condition), estimate.origin
        if name != last.name or (name and origin is not last.origin):
            self.in_use.append(ConditionInUse(time, name, origin))
        if name != last.name:
            self.ledger.use(self.plans.select(name) if self.plans else None)
        if estimate.forecast or estimate.origin is ConditionOrigin.FORECAST:
            self.estimate_may_change = True
        if estimate.forecast or self.ahead[-1].name:
            self._note_forecast(now, estimate.forecast)
        if self.curves and self._detects:
            self.curves.add_beliefs(time, estimate)

    def _note_forecast(self, now: int, changes: Sequence[tuple[int, str]]) -> None:
        coming = ((name, due / 1e9) for due, name in changes if due > now and _short(name))
        name, due = next(coming, ("", 0.0))
        time, last = now / 1e9, self.ahead[-1]
        # While the robot waits, the same stretch stays as far ahead.
        waited = time - self._due_moved_at if time < last.due else 0.0
        if name == last.name and -_SECONDS_OF_DRIFT <= due - last.due <= waited + _SECONDS_OF_DRIFT:
            self.ahead[-1] = last._replace(due=due)
        else:
            self.ahead.append(ConditionAhead(time, name, due))
        if due != last.due:
            self._due_moved_at = time


@dataclass(frozen=True, eq=False)
class Replay:
    """The result for one bag or log."""

    name: str
    settings: Settings
    journal: Journal
    recorded: History | None
    """Who really had authority, if the bag says."""
    messages: dict[str, int]
    notes: list[str]
    files: Sequence[str]
    names_of_states: tuple[str, ...]
    """As the user gave them."""
    start_time: float = 0.0
    other_messages: dict[str, int] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    advice_only: bool = False
    """There were no commands for a gate, so authority is as recorded."""
    shadow: History | None = None
    """The advice for the recorded holder, where the replayed one differs."""
    baseline: History | None = None
    """The replay with the original parameters, if `changed` has any."""
    changed: dict[str, object] = field(default_factory=dict)

    @property
    def history(self) -> History:
        """What was replayed."""
        return self.journal.history

    @property
    def plan(self) -> Plan | None:
        """The last one in use, for the default condition."""
        return self.journal.plans.default if self.journal.plans else None

    @property
    def conditions(self) -> list[tuple[float, str]]:
        """Each change of the condition that was told."""
        return self.journal.told

    def state_names(self, count: int) -> tuple[str, ...]:
        """The best names there are for a state of so many numbers."""
        for names in (self.plan.state_names if self.plan else (), self.names_of_states):
            if len(names) == count and names != ("data",):
                return tuple(names)
        return tuple(f"x{index + 1}" for index in range(count))


def _short(condition: str) -> str:
    return "" if condition in _DEFAULT_NAMES else condition
