"""/diagnostics: the gate, its settings and advice, its outputs, and each input's age and rate."""

import time
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from flipteam_ros.gate import Gate
from flipteam_ros.nodes.advisor.proxy import AdvisorProxy
from flipteam_ros.nodes.arbiter.announcer import UNEXPLAINED, withdrawn_by_a_fault
from flipteam_ros.nodes.arbiter.clock import Clock
from flipteam_ros.nodes.arbiter.endpoints import OutputTopic, PeerProblems
from flipteam_ros.nodes.arbiter.inlet import Inlet
from flipteam_ros.nodes.arbiter.twist_mux_status import twist_mux_status
from flipteam_ros.nodes.runtime import GraphTopic, Runtime
from flipteam_ros.wiring import topics
from flipteam_ros.wiring.settings import Settings

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_CLOCK_MISMATCH = (
    "/clock is published and use_sim_time is false, so an actuator on sim time would never find "
    "a command too old: set use_sim_time"
)


class OutputMonitor:
    """Finds, and logs once, whatever keeps the outputs from having their effect."""

    def __init__(
        self, runtime: Runtime, clock: Clock, actuator: OutputTopic, others: Sequence[OutputTopic]
    ) -> None:
        # rclpy ties a severity to each place that it is called from.
        self.errors = PeerProblems(lambda line: runtime.log.error(line))
        self.warnings = PeerProblems(lambda line: runtime.log.warning(line))
        self._actuator, self._outputs = actuator, [actuator, *others]
        self._own_name = runtime.node.get_fully_qualified_name()
        self._ignored_clock = None if clock.is_simulated else GraphTopic(runtime.node, topics.CLOCK)

    def review(self) -> None:
        """Ask the graph again."""
        errors = [line for output in self._outputs for line in output.unreached()]
        if self._ignored_clock and self._ignored_clock.count_publishers():
            errors.append(_CLOCK_MISMATCH)
        self.errors.update(errors)
        self.warnings.update(list(map(self._rival, self._actuator.other_publishers())))

    def _rival(self, name: str) -> str:
        topic = self._actuator.topic.name
        if name == self._own_name:
            return (
                f"{topic}: another {name} publishes here too: stop it. If it was killed just now, "
                "this clears once DDS notices"
            )
        return (
            f"{topic}: {name} publishes here too, past every lock and takeover, and against the "
            "arbiter's stops: make it a source, under `topics`"
        )


class Diagnostics:
    """Builds its message only while someone listens."""

    def __init__(
        self,
        runtime: Runtime,
        settings: Settings,
        gate: Gate,
        advisor: AdvisorProxy,
        inlets: Sequence[Inlet],
        outputs: OutputMonitor,
    ) -> None:
        node = runtime.node
        self._settings, self._gate, self._advisor = settings, gate, advisor
        self._inlets, self._outputs = inlets, outputs
        self._name, self._full_name = node.get_name(), node.get_fully_qualified_name()
        self._publisher = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS.name, 1)
        self._counts = [0] * len(inlets)
        self._counted_at = time.monotonic()

    def publish(self, clock: Clock) -> None:
        """Each rate is that since the last call."""
        earlier, since = self._counts, self._counted_at
        self._counts, self._counted_at = [inlet.heard for inlet in self._inlets], time.monotonic()
        if not self._publisher.handle.get_subscription_count():
            return
        now, seconds = clock.now(), self._counted_at - since
        message = DiagnosticArray()
        message.header.stamp = clock.stamp()
        message.status = [
            self._authority(),
            self._settings_status(),
            self._plan(),
            self._conditions(),
            self._override_estimate(),
            self._outputs_status(),
            *(
                self._input(now, inlet, (inlet.heard - count) / seconds)
                for inlet, count in zip(self._inlets, earlier, strict=True)
            ),
        ]
        if "mux" in self._name:
            message.status.insert(0, twist_mux_status(self._name, self._settings, self._gate, now))
        self._publisher.publish(message)

    def _authority(self) -> DiagnosticStatus:
        status = self._gate.status
        values = {"mode": status.holder.value, "source": status.source, "switches": status.switches}
        return self._status("authority", ERROR if status.urgent else OK, status.reason, values)

    def _settings_status(self) -> DiagnosticStatus:
        warnings = "; ".join(self._settings.warnings)
        roles = {f"role of {s.config.name}": s.role.value for s in self._settings.sources}
        return self._status("settings", WARN if warnings else OK, warnings or "no warning", roles)

    def _plan(self) -> DiagnosticStatus:
        advisor, status = self._advisor, self._gate.status
        values, is_faulty = {}, bool(advisor.fault)
        if (plan := advisor.plan) is not None:
            values = {name: getattr(plan, name) for name in ("solver", "dt", "horizon")}
            values["conditions"] = ", ".join(plan.conditions)
            is_faulty |= withdrawn_by_a_fault(status, advisor)
        level = ERROR if advisor.refusal else WARN if is_faulty else OK
        summary = advisor.refusal or advisor.fault or status.no_advice_reason or "advising"
        return self._status("plan", level, summary, values)

    def _conditions(self) -> DiagnosticStatus:
        estimate = self._gate.conditions
        unexplained = UNEXPLAINED if estimate.unexplained else ""
        problems = "; ".join(filter(None, [estimate.warning, unexplained]))
        summary = problems or f"{estimate.condition} ({estimate.origin.value})"
        beliefs = {name: f"{probability:.3f}" for name, probability in estimate.beliefs.items()}
        return self._status("conditions", WARN if problems else OK, summary, beliefs)

    def _override_estimate(self) -> DiagnosticStatus:
        estimate = self._gate.overrides.estimate()
        summary = f"p = {estimate.mean:.2f} ({estimate.lower:.2f} to {estimate.upper:.2f})"
        return self._status("override estimate", OK, summary, estimate._asdict())

    def _outputs_status(self) -> DiagnosticStatus:
        errors, warnings = self._outputs.errors.lines, self._outputs.warnings.lines
        level = ERROR if errors else WARN if warnings else OK
        return self._status("outputs", level, "; ".join(errors + warnings) or "no mismatch", {})

    def _input(self, now: int, inlet: Inlet, rate: float) -> DiagnosticStatus:
        problems = "; ".join(filter(None, [*inlet.mismatches, inlet.fault]))
        age = "never heard" if inlet.heard_at is None else f"{(now - inlet.heard_at) / 1e9:.3f}"
        values = {"type": inlet.type_name, "age (s)": age, "rate (Hz)": f"{rate:.1f}"}
        summary = problems or ("receiving" if rate else "silent")
        name = f"{inlet.entry.kind.value} {inlet.topic}"
        return self._status(name, ERROR if problems else OK, summary, values)

    def _status(
        self, name: str, level: bytes, summary: str, values: Mapping[str, object]
    ) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level,
            name=f"{self._name}: {name}",
            message=summary,
            hardware_id=self._full_name,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
