"""/diagnostics: the gate, the plan, the override estimate, and the age and rate of each input."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from flipteam_ros.gate import Gate
from flipteam_ros.nodes.arbiter.inlet import Inlet
from flipteam_ros.nodes.arbiter.plans import PlanLoader
from flipteam_ros.wiring import topics

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


class Diagnostics:
    def __init__(self, node: Any, gate: Gate, plans: PlanLoader, inlets: Sequence[Inlet]) -> None:
        self._node, self._gate, self._plans, self._inlets = node, gate, plans, inlets
        self._publisher = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS.name, 1)
        self._counts = [0] * len(inlets)
        self._counted_at = time.monotonic()

    def publish(self, now: int, stamp: Any, output_mismatches: Sequence[str]) -> None:
        counts, counted_at = [inlet.heard for inlet in self._inlets], time.monotonic()
        seconds = counted_at - self._counted_at
        rates = [(new - old) / seconds for new, old in zip(counts, self._counts, strict=True)]
        self._counts, self._counted_at = counts, counted_at
        if not self._publisher.get_subscription_count():
            return
        message = DiagnosticArray()
        message.header.stamp = stamp
        problems = "; ".join(output_mismatches)
        message.status = [
            self._authority(),
            self._plan(),
            self._override_estimate(),
            self._status("outputs", ERROR if problems else OK, problems or "no mismatch", {}),
            *(self._input(now, *pair) for pair in zip(self._inlets, rates, strict=True)),
        ]
        self._publisher.publish(message)

    def _authority(self) -> Any:
        status = self._gate.status
        values = {"mode": status.holder.value, "source": status.source, "switches": status.switches}
        return self._status("authority", ERROR if status.urgent else OK, status.reason, values)

    def _plan(self) -> Any:
        plans, refusal = self._plans.current, self._plans.refusal
        withdrawn = self._gate.status.no_advice_reason
        values = {}
        if plans is not None:
            values = {name: getattr(plans.default, name) for name in ("solver", "dt", "horizon")}
            values["conditions"] = ", ".join(plans.conditions)
        level = ERROR if refusal else WARN if plans and withdrawn else OK
        return self._status("plan", level, refusal or withdrawn or "advising", values)

    def _override_estimate(self) -> Any:
        estimate = self._gate.overrides.estimate()
        summary = f"p = {estimate.mean:.2f} ({estimate.lower:.2f} to {estimate.upper:.2f})"
        return self._status("override estimate", OK, summary, estimate._asdict())

    def _input(self, now: int, inlet: Inlet, rate: float) -> Any:
        problems = "; ".join(filter(None, [*inlet.mismatches, inlet.fault]))
        age = "never heard" if inlet.heard_at is None else f"{(now - inlet.heard_at) / 1e9:.3f}"
        values = {"type": inlet.type_name, "age (s)": age, "rate (Hz)": f"{rate:.1f}"}
        summary = problems or ("receiving" if rate else "silent")
        name = f"{inlet.entry.role.value} {inlet.topic}"
        return self._status(name, ERROR if problems else OK, summary, values)

    def _status(self, name: str, level: bytes, summary: str, values: Mapping[str, object]) -> Any:
        return DiagnosticStatus(
            level=level,
            name=f"{self._node.get_name()}: {name}",
            message=summary,
            hardware_id=self._node.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
