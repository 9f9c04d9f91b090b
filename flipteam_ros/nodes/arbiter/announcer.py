"""Tell the graph and the log who has authority, in which condition, and how overrides fare."""

from std_msgs.msg import String

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import Gate, Status
from flipteam_ros.gate.status import ConditionEstimate
from flipteam_ros.msg import Authority, ConditionChange, Conditions, OverrideEstimate
from flipteam_ros.nodes.advisor.protocol import PlanSummary
from flipteam_ros.nodes.advisor.proxy import AdvisorProxy
from flipteam_ros.nodes.arbiter.clock import Clock
from flipteam_ros.nodes.arbiter.endpoints import OutputTopic
from flipteam_ros.nodes.runtime import Runtime, latched
from flipteam_ros.wiring import topics

UNEXPLAINED = "no condition explains how the state moves: check the plan's models and noise"
_TOPICS = (topics.AUTHORITY, topics.MODE, topics.CONDITIONS, topics.OVERRIDE_ESTIMATE)
_PROBABILITY_WORTH_TELLING = 0.01


class Announcer:
    """Publishes the arbiter's latched topics, and logs what has changed on them."""

    def __init__(self, runtime: Runtime, gate: Gate, advisor: AdvisorProxy, clock: Clock) -> None:
        self._runtime, self._gate, self._advisor, self._clock = runtime, gate, advisor, clock
        self.outputs = [
            OutputTopic(runtime.node, topic.type_name, topic.name, latched()) for topic in _TOPICS
        ]
        self._authority, self._mode, self._conditions, self._estimate = (
            output.publisher for output in self.outputs
        )
        self._status_told: Status | None = None
        self._conditions_told: ConditionEstimate | None = None
        self._takeovers_told = -1
        self._plan_told: PlanSummary | None = None
        self._refusal_told = self._fault_told = ""

    def announce(self, status: Status) -> None:
        """Publish `authority`, whether it has changed or not."""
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
        told, self._status_told = self._status_told, status
        if told is None or status.switches != told.switches:
            self._mode.publish(String(data=status.holder.value))
            self._runtime.log.info(f"authority: {status.holder.value} ({status.switch_reason})")
        if told is not None and status is not told:
            self._log_status(status, told)

    def announce_changes(self, now: int) -> None:
        """Tell of whatever has changed that the gate's status does not hold."""
        if self._gate.overrides.takeovers != self._takeovers_told:
            self._announce_estimate()
        if _differ(self._gate.conditions, self._conditions_told):
            self._announce_conditions(now)
        if self._advisor.plan is not self._plan_told:
            self._plan_told = self._advisor.plan
            self._runtime.log.info(f"plan: {self._plan_told}")
        if self._advisor.fault != self._fault_told:
            self._fault_told = self._advisor.fault
            if self._fault_told:
                self._runtime.warn("no advice", self._fault_told)
        if self._advisor.refusal is not self._refusal_told:
            self._refusal_told = self._advisor.refusal
            if self._refusal_told:
                self._runtime.warn("plan", self._refusal_told)

    def repeat(self, now: int) -> None:
        """Publish again what ages: the sign of life on `authority`, and a forecast's seconds."""
        self.announce(self._gate.status)
        conditions = self._gate.conditions
        if conditions.forecast or conditions != self._conditions_told:
            self._announce_conditions(now)

    def _announce_estimate(self) -> None:
        estimate = self._gate.overrides.estimate()
        self._takeovers_told = estimate.takeovers
        counts = {"attempts": min(estimate.attempts, 2**32 - 1)}
        message = OverrideEstimate(**estimate._asdict() | counts)
        message.header.stamp = self._clock.stamp()
        self._estimate.publish(message)

    def _announce_conditions(self, now: int) -> None:
        estimate = self._gate.conditions
        message = Conditions(
            names=list(estimate.beliefs),
            probabilities=list(map(float, estimate.beliefs.values())),
            condition=estimate.condition,
            origin=estimate.origin.value,
            unexplained=bool(estimate.unexplained),
            forecast=[
                ConditionChange(seconds=(moment - now) / 1e9, condition=condition)
                for moment, condition in estimate.forecast
            ],
            warning=estimate.warning,
        )
        message.header.stamp = self._clock.stamp()
        self._conditions.publish(message)
        told, self._conditions_told = self._conditions_told, estimate
        if told is not None:
            self._log_conditions(estimate, told)

    def _log_status(self, status: Status, told: Status) -> None:
        runtime = self._runtime
        if status.urgent and not told.urgent:
            runtime.warn("take over now", status.stop_reason or "the request stands unanswered")
        elif status.stopped and not told.stopped and status.switches == told.switches:
            is_meant = status.holder is Holder.AUTONOMY and not status.urgent
            (runtime.inform if is_meant else runtime.warn)("stop", status.stop_reason)
        if status.refusal and status.refusal != told.refusal:
            runtime.warn("hand-back refused", status.refusal)
        if status.no_advice_reason and status.no_advice_reason != told.no_advice_reason:
            is_fault = withdrawn_by_a_fault(status, self._advisor)
            (runtime.warn if is_fault else runtime.inform)("no advice", status.no_advice_reason)

    def _log_conditions(self, estimate: ConditionEstimate, told: ConditionEstimate) -> None:
        if estimate.condition != told.condition:
            self._runtime.inform("condition", f"{estimate.condition} ({estimate.origin.value})")
        if estimate.warning and estimate.warning != told.warning:
            self._runtime.warn("conditions", estimate.warning)
        if estimate.unexplained and not told.unexplained:
            self._runtime.warn("conditions", UNEXPLAINED)


def withdrawn_by_a_fault(status: Status, advisor: AdvisorProxy) -> bool:
    """Whether the advisor has no advice. The gate also holds it back, while the robot stands."""
    return bool(status.no_advice_reason) and status.no_advice_reason == advisor.no_advice_reason


def _differ(estimate: ConditionEstimate, told: ConditionEstimate | None) -> bool:
    """In anything but a slight change of the probabilities, which every state brings."""
    if estimate is told:
        return False
    if told is None or estimate._replace(beliefs=told.beliefs) != told:
        return True
    return estimate.beliefs.keys() != told.beliefs.keys() or any(
        abs(probability - told.beliefs[name]) >= _PROBABILITY_WORTH_TELLING
        for name, probability in estimate.beliefs.items()
    )
