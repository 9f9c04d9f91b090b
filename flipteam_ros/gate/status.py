"""What a gate tells the world."""

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

from flipteam_ros.game.rules import Holder

Values = tuple[float, ...]
"""The numbers of a command, laid out so that a stop is all zeros."""


class Advice(Enum):
    """What the person is asked or offered."""

    NONE = "none"
    TAKE_OVER = "take_over"
    OVERRIDE = "override"
    HAND_BACK = "hand_back"


class Status(NamedTuple):
    """Who has authority, what is applied and what is advised, each with its reason."""

    holder: Holder
    switches: int
    switch_reason: str
    source: str
    """Whose command is applied; empty during a stop."""
    stop_reason: str
    advice: Advice
    urgent: bool
    no_advice_reason: str
    refusal: str
    noticed: str = ""
    """What the states or a forecast say about the condition, and how surely."""

    @property
    def stopped(self) -> bool:
        """Whether no command is applied: the output is a stop, or ramps toward one."""
        return not self.source

    @property
    def reason(self) -> str:
        """Everything worth telling a person, in one line."""
        notes = {
            "stop": self.stop_reason,
            "hand-back refused": self.refusal,
            "noticed": self.noticed,
            "no advice": self.no_advice_reason,
        }
        told = (f"{label}: {note}" for label, note in notes.items() if note)
        return "; ".join([self.switch_reason, *told])


class ConditionOrigin(Enum):
    """How the gate knows the condition in use."""

    ASSUMED = "assumed"
    TOLD = "told"
    FORECAST = "forecast"
    INFERRED = "inferred"


class ConditionEstimate(NamedTuple):
    """Which condition the advice is for, and how the gate knows."""

    beliefs: Mapping[str, float]
    """The probability of each condition by name, `default` first."""
    condition: str = "default"
    origin: ConditionOrigin = ConditionOrigin.ASSUMED
    unexplained: bool = False
    """No condition explains how the state moves."""
    forecast: tuple[tuple[int, str], ...] = ()
    """The changes that the advice counts on: when, on the gate's clock, and to which condition."""
    warning: str = ""
    """Why a forecast, or detection, is not in use."""


class Verdict(NamedTuple):
    """The answer to a request."""

    granted: bool
    reason: str


class Listener:
    """Receives a gate's outputs, in order. Override the ones you need."""

    def forward(self, now: int, source: str, values: Values, message: Any) -> None:
        """Apply a command. `message` is whatever came with it; limits may have changed `values`."""

    def stop(self, now: int, remaining: Values | None) -> None:
        """Apply a full stop, or with `remaining`, one step of the ramp toward it."""

    def status(self, now: int, status: Status) -> None:
        """The status has changed."""
