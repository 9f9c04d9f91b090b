"""What the arbiter and its advisor's process say to each other. The process loads no ROS."""

import pickle
import socket
import struct
from typing import NamedTuple

from flipteam_ros.game import PlanSet
from flipteam_ros.gate.status import Advice, ConditionEstimate

Call = tuple[str, tuple[object, ...]]
"""The name of one of `Advisor`'s methods, and its arguments.

A review names its holder by an index into `HOLDERS`, as pickling an enum costs half of a decision.
"""

_LENGTH = struct.Struct("<Q")
_CHUNK = 1 << 16


class PlanSummary(NamedTuple):
    """All that the arbiter's own process knows of a plan."""

    solver: str
    dt: float
    horizon: int
    override_probability: float
    conditions: tuple[str, ...]

    @classmethod
    def of(cls, plans: PlanSet) -> "PlanSummary":
        """The summary of these plans."""
        plan = plans.default
        probability = float(plan.override_probability[0])
        return cls(plan.solver, plan.dt, plan.horizon, probability, tuple(plans.conditions))

    def __str__(self) -> str:
        steps = f"{self.horizon} steps" if self.horizon else "in steps"
        conditions = f", conditions {', '.join(self.conditions)}" if self.conditions else ""
        p = self.override_probability
        return f"{self.solver}, {steps} of {self.dt:g} s, p = {p:.3g}{conditions}"


class Opinion(NamedTuple):
    """The attributes of `Advisor` that often stay the same from one state to the next."""

    advice: Advice
    no_advice_reason: str
    noticed: str
    conditions: ConditionEstimate


Reply = tuple[float, bool, Opinion | None, PlanSummary | None]
"""To a list of calls: the margin, whether a hand-back is accepted, and the other two if new."""


class ObjectSocket:
    """Whole objects over a socket. If the socket does not block, nor does any method."""

    def __init__(self, end: socket.socket) -> None:
        self.socket = end
        self._unsent = memoryview(b"")
        self._received = bytearray()

    def send(self, message: object) -> None:
        """What does not fit at once is kept for `receive` to send, so await a reply to it."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._unsent = memoryview(b"".join((self._unsent, _LENGTH.pack(len(data)), data)))
        self._flush()

    def receive(self) -> list[object]:
        """The messages that one read completes. Raises `ConnectionError` once the peer is gone."""
        if self._unsent:
            self._flush()
        try:
            chunk = self.socket.recv(_CHUNK)
        except BlockingIOError:
            return []
        if not chunk:
            raise ConnectionResetError
        received, messages = self._received, []
        received += chunk
        while len(received) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(received)[0]
            if len(received) < end:
                break
            messages.append(pickle.loads(received[_LENGTH.size : end]))
            del received[:end]
        return messages

    def _flush(self) -> None:
        try:
            while self._unsent:
                self._unsent = self._unsent[self.socket.send(self._unsent) :]
        except BlockingIOError:
            pass
