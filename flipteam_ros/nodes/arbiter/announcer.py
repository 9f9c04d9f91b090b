"""Tell the graph and the log who has authority, and what has been learned about overrides."""

from typing import Any

from std_msgs.msg import String

from flipteam_ros.gate import Gate, Status
from flipteam_ros.msg import Authority, OverrideEstimate
from flipteam_ros.nodes.arbiter.clock import Clock
from flipteam_ros.nodes.runtime import Runtime, latched
from flipteam_ros.wiring import topics


class Announcer:
    def __init__(self, runtime: Runtime, gate: Gate, clock: Clock) -> None:
        self._runtime, self._gate, self._clock = runtime, gate, clock
        create = runtime.node.create_publisher
        self._authority = create(Authority, topics.AUTHORITY.name, latched())
        self._mode = create(String, topics.MODE.name, latched())
        self._estimate = create(OverrideEstimate, topics.OVERRIDE_ESTIMATE.name, latched())
        self.publishers: list[Any] = [self._authority, self._mode, self._estimate]
        self._told: Status | None = None
        self._takeovers_told = -1

    def announce(self, status: Status) -> None:
        message = Authority(
            mode=status.holder.value,
            source=status.source,
            stopped=status.stopped,
            advice=status.advice.value,
            urgent=status.urgent,
            margin=self._gate.margin,
            reason=status.reason,
            switches=status.switches,
            switch_reason=status.switch_reason,
        )
        message.header.stamp = self._clock.stamp()
        self._authority.publish(message)
        told, self._told = self._told, status
        if told is None or status.switches != told.switches:
            self._mode.publish(String(data=status.holder.value))
            self._runtime.log.info(f"authority: {status.holder.value} ({status.switch_reason})")
        if told is not None:
            self._warn_of_news(status, told)

    def announce_estimate(self) -> None:
        if self._gate.overrides.takeovers != self._takeovers_told:
            estimate = self._gate.overrides.estimate()
            self._takeovers_told = estimate.takeovers
            counts = {"attempts": min(estimate.attempts, 2**32 - 1)}
            message = OverrideEstimate(**estimate._asdict() | counts)
            message.header.stamp = self._clock.stamp()
            self._estimate.publish(message)

    def _warn_of_news(self, status: Status, told: Status) -> None:
        warn = self._runtime.warn
        if status.urgent and not told.urgent:
            warn("take over now", status.stop_reason)
        elif status.stopped and not told.stopped and status.switches == told.switches:
            warn("stop", status.stop_reason)
        if status.refusal and status.refusal != told.refusal:
            warn("hand-back refused", status.refusal)
        if status.no_advice_reason and status.no_advice_reason != told.no_advice_reason:
            warn("no advice", status.no_advice_reason)
