"""The plan's part: advice that stands long enough to act on, and consent to a hand-back."""

import math
from collections.abc import Sequence

from flipteam_ros.game.plan import Plan, PlanSet
from flipteam_ros.game.rules import Action, Holder
from flipteam_ros.gate.config import GateConfig, nanoseconds
from flipteam_ros.gate.detection import Detector
from flipteam_ros.gate.forecast import DEFAULT, Announcements
from flipteam_ros.gate.pacing import dwell_allows_advice, steps_advice_stands
from flipteam_ros.gate.policy import ExpectedStates, Policy, step_within
from flipteam_ros.gate.status import Advice, ConditionEstimate, ConditionOrigin
from flipteam_ros.gate.watchdog import Watchdog

_ADVICE = {
    (Holder.HUMAN, Action.HANDOFF): Advice.HAND_BACK,
    (Holder.AUTONOMY, Action.HANDOFF): Advice.TAKE_OVER,
    (Holder.AUTONOMY, Action.OVERRIDE): Advice.OVERRIDE,
}
_NO_PLAN = "there is no plan"
_NO_DETECTION = "detect_conditions has no effect: a general plan does not hold its dynamics"
_WARNING_SHOWS = nanoseconds(5)
_SURE_ENOUGH_TO_REFUSE = 0.8


class Advisor:
    """Turns states, told conditions and forecasts into advice. Call `review` after each event.

    Times are nanoseconds that never decrease.
    """

    def __init__(self, config: GateConfig) -> None:
        self.advice = Advice.NONE
        self.margin = 0.0
        self.no_advice_reason = _NO_PLAN
        self.noticed = ""
        """What the states or the forecast say, in words that change only with the news."""
        self.condition = ""
        """As it was last told."""
        self._config = config
        self._policy: Policy | None = None
        self._announced = Announcements()
        self._known = DEFAULT
        self._detector: Detector | None = None
        self._driver: Holder | None = None
        self._driver_is_told = False
        self._expected = ExpectedStates(())
        self._state: Sequence[float] = ()
        self._states = Watchdog(config.state_timeout)
        self._has_news = self._has_new_state = self._has_new_names = False
        self._next_decision = -math.inf
        self._stands_until = -math.inf
        self._switched_at = -math.inf
        self._horizon_start: int | None = None

    @property
    def dt(self) -> float | None:
        """The plan's step, in seconds."""
        return self._policy.plans[DEFAULT].dt if self._policy else None

    @property
    def conditions(self) -> ConditionEstimate:
        """Which condition the advice is for, and how that is known."""
        announced, detector = self._announced, self._detector
        if inferring := self._inferring:
            beliefs, condition = inferring.by_name, inferring.likeliest
            origin = ConditionOrigin.INFERRED
        else:
            condition, origin = announced.condition, announced.origin
            names = self._policy.names if self._policy else [DEFAULT]
            beliefs = dict.fromkeys(names, 0.0) | {condition: 1.0}
        cannot_detect = self._config.detect_conditions and self._policy and not detector
        return ConditionEstimate(
            beliefs,
            condition,
            origin,
            unexplained=detector is not None and detector.unexplained,
            forecast=tuple(announced.changes),
            warning=announced.warning or (_NO_DETECTION if cannot_detect else ""),
        )

    def set_plans(self, plans: PlanSet) -> None:
        """Use these plans from now on. A finite horizon starts again."""
        self._policy = policy = Policy(plans, self._config.finite_horizon)
        earlier, self._detector = self._detector, None
        if self._config.detect_conditions and policy.problems:
            self._detector = Detector(policy.names, policy.problems, self._driver, earlier)
        self._horizon_start = None
        self._has_news = self._has_new_names = True

    def set_condition(self, condition: str) -> None:
        """The present condition, as something outside knows it."""
        self.condition = condition
        self._announced.tell(condition)

    def set_forecast(self, now: int, changes: Sequence[tuple[float, str]]) -> None:
        """The coming changes, as seconds from now and names. They replace the last forecast."""
        self._announced.replace(now, changes)
        self._has_news = self._has_new_names = True
        self._next_decision = -math.inf
        if self.advice is Advice.HAND_BACK and self._announced.brought_trouble:
            self._stands_until = -math.inf

    def note_driver(self, now: int, driver: Holder | None) -> None:
        """Whose commands move the machine from now on: None during a stop or under a guard.

        Until this is first called, the holder is taken to drive.
        """
        self._driver_is_told = True
        self._set_driver(now, driver)

    def note_switch(self, now: int) -> None:
        """Authority has changed, so the dwell starts."""
        self._switched_at = now
        self._withdraw()
        if self._driver and not self._driver_is_told:
            self._set_driver(now, self._driver.other)

    def expect(self, states: Sequence[Sequence[float]]) -> None:
        """The states that `observe` will get next. The advice is the same, but comes faster."""
        self._expected = ExpectedStates(states)

    def observe(self, now: int, state: Sequence[float]) -> None:
        """A new state has arrived."""
        self._state = state
        self._states.feed(now)
        self._expected.index += 1
        self._has_news = self._has_new_state = True
        if self._detector and self._policy:
            step = self._step(now, self._policy.plans[DEFAULT])
            self._detector.observe(now, state, max(step - 1, 0))

    def forget(self) -> None:
        """Time has jumped, so the state and the forecast no longer hold."""
        self._states.expire()
        self._horizon_start = None
        self._announced.forget()
        if self._detector:
            self._detector.interrupt()

    def review(self, now: int, holder: Holder) -> bool:
        """Return whether the advice, or anything said about it, has changed."""
        before = self.advice, self.no_advice_reason, self.noticed
        if not self._driver_is_told and holder is not self._driver:
            self._set_driver(now, holder)
        plan = self._usable_plan(now)
        if plan is None or self._policy is None:
            self._withdraw()
        elif self._has_news and now >= self._next_decision:
            self._decide(now, holder, plan, self._policy)
        self.noticed = self._news(now, plan is not None)
        return before != (self.advice, self.no_advice_reason, self.noticed)

    def accepts_hand_back(self, now: int) -> bool:
        """Whether the plan lets autonomy take authority that the person hands back right now."""
        plan = self._usable_plan(now)
        if plan is None or self._policy is None or self.advice is Advice.HAND_BACK:
            return True
        plans, inferring = [plan], self._inferring
        # While the person drives, a mere suspicion of autonomy can never be put to the test.
        if inferring and inferring.by_name[inferring.likeliest] < _SURE_ENOUGH_TO_REFUSE:
            plans.append(self._policy.plans[DEFAULT])
        step = self._step(now, plan)
        return any(each.accepts_hand_back(self._state, step_within(each, step)) for each in plans)

    @property
    def _inferring(self) -> Detector | None:
        """The detector, unless a told or forecast condition wins over it."""
        return self._detector if self._announced.condition == DEFAULT else None

    def _set_driver(self, now: int, driver: Holder | None) -> None:
        self._driver = driver
        if self._detector:
            self._detector.note_driver(now, driver)

    def _withdraw(self) -> None:
        self.advice, self.margin = Advice.NONE, 0.0
        self._stands_until = self._next_decision = -math.inf

    def _decide(self, now: int, holder: Holder, plan: Plan, policy: Policy) -> None:
        if self._has_new_state:
            # Half a step, so that jitter never skips a state that comes once a step.
            self._next_decision = now + nanoseconds(plan.dt / 2)
        self._has_news = self._has_new_state = False
        if self._horizon_start is None:
            self._horizon_start = now
        step, inferring, changes = self._step(now, plan), self._inferring, self._announced.ahead
        if changes or (inferring and plan.endless):
            condition = inferring.likeliest if inferring else self._known
            beliefs = inferring.beliefs if inferring else None
            decision = policy.decide(now, self._state, holder, step, condition, beliefs, changes)
        else:
            decision = self._expected.decide(plan, self._state, holder, step)
        action, self.margin = decision
        advice = _ADVICE.get((holder, action), Advice.NONE)
        steps_held = (now - self._switched_at) / nanoseconds(plan.dt)
        if not dwell_allows_advice(steps_held, plan.dwell_steps, plan.reaction_steps):
            advice = Advice.NONE
        if advice is not self.advice and now >= self._stands_until:
            self.advice = advice
            if advice is not Advice.NONE:
                steps = steps_advice_stands(plan.reaction_steps, self._config.advice_hold, plan.dt)
                self._stands_until = now + nanoseconds(steps * plan.dt)

    def _news(self, now: int, has_states: bool) -> str:
        announced, notes = self._announced, []
        if self._detector and has_states:
            asking = self.advice in (Advice.TAKE_OVER, Advice.OVERRIDE)
            notes.append(self._detector.describe(now, asking, self._inferring is not None))
        if announced.changes or announced.expected != DEFAULT:
            notes.append(announced.describe())
        if announced.warning and now < announced.warned_at + _WARNING_SHOWS:
            notes.append(announced.warning)
        return ", and ".join(filter(None, notes))

    def _step(self, now: int, plan: Plan) -> int:
        if not self._config.finite_horizon or self._horizon_start is None or not plan.horizon:
            return 0
        return round((now - self._horizon_start) / nanoseconds(plan.dt))

    def _follow_announcements(self, now: int) -> None:
        announced, policy = self._announced, self._policy
        if policy and self._has_new_names:
            announced.check_names(now, policy.names)
            self._has_new_names = False
        if announced.advance(now, policy.durations if policy else {}):
            # An offer made on a clear road must not outlast it.
            self._stands_until = -math.inf
        if announced.condition != self._known:
            self._known = announced.condition
            self._has_news, self._next_decision = True, -math.inf
            # When a forecast is dropped, the states are still the best witness.
            if self._detector and not (announced.warning and announced.warned_at == now):
                self._detector.restart(self._known)

    def _usable_plan(self, now: int) -> Plan | None:
        """The plan to consult, or None with `no_advice_reason` saying why."""
        self._follow_announcements(now)
        if self._policy is None:
            return None
        inferring = self._inferring
        plan = self._policy.plans.get(inferring.likeliest if inferring else self._known)
        if plan is None:
            known = ", ".join(self._policy.names)
            self.no_advice_reason = f"unknown condition {self._known!r:.60} (known: {known})"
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
        if plan.horizon and self._step(now, plan) >= plan.horizon:
            return "the plan's horizon has ended"
        return ""
