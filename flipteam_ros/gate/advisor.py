"""The plan's part: advice that stands long enough to act on, and consent to a hand-back."""

import math
from collections.abc import Sequence

from flipteam_ros.game.plan import Plan, PlanSet
from flipteam_ros.game.rules import Action, Holder
from flipteam_ros.gate.config import GateConfig, nanoseconds
from flipteam_ros.gate.status import Advice, ConditionEstimate
from flipteam_ros.gate.watchdog import Watchdog

_ADVICE = {
    (Holder.HUMAN, Action.HANDOFF): Advice.HAND_BACK,
    (Holder.AUTONOMY, Action.HANDOFF): Advice.TAKE_OVER,
    (Holder.AUTONOMY, Action.OVERRIDE): Advice.OVERRIDE,
}
_NO_PLAN = "there is no plan"


class Advisor:
    def __init__(self, config: GateConfig) -> None:
        self.advice = Advice.NONE
        self.margin = 0.0
        self.no_advice_reason = _NO_PLAN
        self.noticed = ""
        self.condition = ""
        self._config = config
        self._plans: PlanSet | None = None
        self._state: Sequence[float] = ()
        self._states = Watchdog(config.state_timeout)
        self._has_news = False
        self._next_decision = -math.inf
        self._stands_until = -math.inf
        self._switched_at = -math.inf
        self._horizon_start: int | None = None

    @property
    def dt(self) -> float | None:
        return self._plans.default.dt if self._plans else None

    @property
    def conditions(self) -> ConditionEstimate:
        condition = self.condition or "default"
        return ConditionEstimate({"default": 0.0, condition: 1.0}, condition)

    def set_forecast(self, now: int, changes: Sequence[tuple[float, str]]) -> None:
        self._has_news = True

    def note_driver(self, now: int, driver: Holder | None) -> None:
        """Whose commands move the machine from now on: None during a stop or under a guard."""

    def set_plans(self, plans: PlanSet) -> None:
        self._plans = plans
        self._horizon_start = None
        self._has_news = True

    def set_condition(self, condition: str) -> None:
        if condition != self.condition:
            self.condition = condition
            self._has_news = True
            # An offer made on a clear road must not outlast it.
            self._stands_until = self._next_decision = -math.inf

    def observe(self, now: int, state: Sequence[float]) -> None:
        self._state = state
        self._states.feed(now)
        self._has_news = True

    def forget(self) -> None:
        self._states.expire()
        self._horizon_start = None

    def note_switch(self, now: int) -> None:
        self._switched_at = now
        self._withdraw()

    def review(self, now: int, holder: Holder) -> bool:
        """Return whether the advice, or the reason for having none, has changed."""
        before = self.advice, self.no_advice_reason
        plan = self._usable_plan(now)
        if plan is None:
            self._withdraw()
        elif self._has_news and now >= self._next_decision:
            self._decide(now, holder, plan)
        return before != (self.advice, self.no_advice_reason)

    def accepts_hand_back(self, now: int) -> bool:
        plan = self._usable_plan(now)
        return (
            plan is None
            or self.advice is Advice.HAND_BACK
            or plan.accepts_hand_back(self._state, self._step(now, plan))
        )

    def _withdraw(self) -> None:
        self.advice, self.margin = Advice.NONE, 0.0
        self._stands_until = self._next_decision = -math.inf

    def _decide(self, now: int, holder: Holder, plan: Plan) -> None:
        self._has_news = False
        # Half a step, so that jitter never skips a state that comes once a step.
        self._next_decision = now + nanoseconds(plan.dt / 2)
        if self._horizon_start is None:
            self._horizon_start = now
        action, self.margin = plan.decide(self._state, holder, self._step(now, plan))
        advice = _ADVICE.get((holder, action), Advice.NONE)
        steps_held = (now - self._switched_at) / nanoseconds(plan.dt)
        if steps_held + 0.5 < plan.dwell_steps - plan.reaction_steps:
            advice = Advice.NONE
        if advice is not self.advice and now >= self._stands_until:
            self.advice = advice
            if advice is not Advice.NONE:
                to_act = plan.reaction_steps * plan.dt + self._config.advice_hold
                # Ends between two states, so that jitter cannot decide at which of them.
                self._stands_until = now + nanoseconds(to_act + plan.dt / 4)

    def _step(self, now: int, plan: Plan) -> int:
        if not self._config.finite_horizon or self._horizon_start is None:
            return 0
        return round((now - self._horizon_start) / nanoseconds(plan.dt))

    def _usable_plan(self, now: int) -> Plan | None:
        """The plan to consult, or None with `no_advice_reason` saying why."""
        if self._plans is None:
            return None
        plan = self._plans.select(self.condition)
        if plan is None:
            known = ", ".join(["default", *self._plans.conditions])
            self.no_advice_reason = f"unknown condition {self.condition!r:.60} (known: {known})"
            return None
        self.no_advice_reason = self._obstacle(now, plan)
        return None if self.no_advice_reason else plan

    def _obstacle(self, now: int, plan: Plan) -> str:
        if self._states.expired(now):
            return "the state is missing or stale"
        if len(self._state) != len(plan.state_names):
            return f"the state has {len(self._state)} values, the plan {len(plan.state_names)}"
        if not all(map(math.isfinite, self._state)):
            return "the state is not finite"
        if self._step(now, plan) >= plan.horizon:
            return "the plan's horizon has ended"
        return ""
