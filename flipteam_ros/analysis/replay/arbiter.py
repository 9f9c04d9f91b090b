"""The arbiter of a replay: the gate and its wiring, with a record of all that they decide."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flipteam_ros.analysis.replay.costs import Ledger
from flipteam_ros.analysis.replay.foresight import Foresight
from flipteam_ros.analysis.replay.history import History
from flipteam_ros.analysis.replay.series import Traces
from flipteam_ros.game import Holder, PlanSet, plan_from_bytes
from flipteam_ros.gate import Gate, GateConfig, Listener, Status
from flipteam_ros.gate.status import Values
from flipteam_ros.wiring.inputs import Input, inputs
from flipteam_ros.wiring.settings import Settings


class Arbiter(Listener):
    """Outlives its gate, which is made anew wherever the recorded arbiter was restarted."""

    def __init__(self, settings: Settings, first_holder: Holder, traces: Traces | None) -> None:
        self.history = History(first_holder)
        self.ledger = Ledger(settings.gate.state_timeout or settings.gate.tick_period * 10)
        self.traces = traces
        self.foresight = Foresight()
        self.conditions: list[tuple[float, str]] = [(0.0, "")]
        self.plans: PlanSet | None = None
        self.plan_data = b""
        self._attempts = self._takeovers = 0
        self.gate = self._new_gate(replace(settings.gate, initial_authority=first_holder))
        self.history.note(0.0, self.gate.status)

    def inputs(self, settings: Settings) -> list[Input]:
        return inputs(settings, self.gate, lambda now, plan: self.use_plan(now, bytes(plan.data)))

    def join_under_way(self) -> None:
        """The bag begins in mid-run, so an idle pad's first zero does not start a stream."""
        gate, history = self.gate, self.history
        self.history = History(Holder.HUMAN)
        gate.holder = Holder.HUMAN
        for source in gate.config.sources:
            if source.side is Holder.HUMAN and source.timeout:
                Gate.command(gate, 0, source.name, ())
        gate.holder, self.history = history.first_holder, history
        gate.tick(0)

    def restart(self, now: int, settings: Settings) -> None:
        self._attempts = self._takeovers = 0
        self.gate = self._new_gate(settings.gate)
        self.status(now, self.gate.status)
        # Latched messages reach a new arbiter again, but not the recorder.
        if self.plans:
            self.gate.plans(now, self.foresight.applied_to(self.plans))
        self.gate.condition(now, self.conditions[-1][1])

    def use_plan(self, now: int, data: bytes) -> None:
        if data != self.plan_data:
            self.plans, self.plan_data = plan_from_bytes(data), data
            self.ledger.use(self.plans.select(self.conditions[-1][1]))
            self.gate.plans(now, self.foresight.applied_to(self.plans))

    def note_condition(self, now: int, name: str) -> None:
        name = "" if name == "default" else name
        if name != self.conditions[-1][1]:
            self.conditions.append((now / 1e9, name))
            self.ledger.use(self.plans.select(name) if self.plans else None)

    def forward(self, now: int, source: str, values: Values, message: Any) -> None:
        if self.traces:
            self.traces.add_output(now / 1e9, values)

    def stop(self, now: int, remaining: Values | None) -> None:
        if self.traces:
            self.traces.add_output(now / 1e9, remaining)

    def status(self, now: int, status: Status) -> None:
        attempt = 0
        if self.gate.overrides.takeovers > self._takeovers:
            counted = self.gate.overrides.estimate()
            attempt = counted.attempts - self._attempts
            self._attempts, self._takeovers = counted.attempts, counted.takeovers
        self.history.note(now / 1e9, status, attempt)

    def _new_gate(self, config: GateConfig) -> Gate:
        return _TracedGate(config, self, self.traces) if self.traces else _PricedGate(config, self)


class _PricedGate(Gate):
    def __init__(self, config: GateConfig, arbiter: Arbiter) -> None:
        super().__init__(config, arbiter)
        self._arbiter = arbiter

    def state(self, now: int, state: Sequence[float]) -> None:
        self._arbiter.ledger.add(now / 1e9, state)
        Gate.state(self, now, state)

    def condition(self, now: int, name: str) -> None:
        self._arbiter.note_condition(now, name)
        super().condition(now, name)


class _TracedGate(_PricedGate):
    def __init__(self, config: GateConfig, arbiter: Arbiter, traces: Traces) -> None:
        super().__init__(config, arbiter)
        self._traces = traces

    def command(self, now: int, name: str, values: Values, message: Any = None) -> None:
        self._traces.add_command(now / 1e9, name, values)
        super().command(now, name, values, message)

    def state(self, now: int, state: Sequence[float]) -> None:
        self._traces.states.add(now / 1e9, state)
        super().state(now, state)
