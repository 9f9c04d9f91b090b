"""The state machine: timed events in, commands, stops and status out."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any

from flipteam_ros.game.plan import PlanSet
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.gate.config import DEFAULT_TIMEOUT, GateConfig, HandBack, nanoseconds
from flipteam_ros.gate.delivery import UNKNOWN, Delivery
from flipteam_ros.gate.outlet import Outlet
from flipteam_ros.gate.override_estimate import OverrideEstimator
from flipteam_ros.gate.requests import Buttons, Interventions, Meaning, TakeoverFlag
from flipteam_ros.gate.sources import Ranking, Source, Stick
from flipteam_ros.gate.status import Advice, ConditionEstimate, Listener, Status, Values, Verdict
from flipteam_ros.gate.watchdog import Watchdog

_SECONDS_A_REFUSAL_SHOWS = 3.0
_TAKEOVER_REASONS = {
    Advice.TAKE_OVER: "the human took over as requested",
    Advice.OVERRIDE: "the human overrode as advised",
    Advice.NONE: "the human overrode unasked",
}
_REFUSALS = {
    Meaning.UNTOUCHED: "`takeover` comes from a switch, which must turn true and back "
    "(for a button, set takeover_input)",
    Meaning.OVERTAKEN: "it was asked for before the last takeover or start",
}


class State(Enum):
    """Who has authority, and what ends it."""

    HUMAN = auto()
    """Until a person hands back."""
    HUMAN_UNTIL_SILENT = auto()
    """Under `on_silence`: the person has driven, so their silence hands back too."""
    AUTONOMY = auto()
    """Until a person takes over."""
    UNANSWERED = auto()
    """Nobody took over in time. Autonomy has authority but is stopped, until a person acts."""
    PRIORITY = auto()
    """Under `on_silence`, with no request in force: authority follows twist_mux's choice."""


class Gate:
    """Decides who has authority and which command passes.

    Every event carries `now`, in nanoseconds that never decrease. The caller also calls `tick`
    every `config.tick_period`: nothing else notices silence.
    """

    def __init__(
        self, config: GateConfig, listener: Listener, advisor: Advisor | None = None
    ) -> None:
        self.config = config
        self.holder = config.initial_authority
        self.overrides = OverrideEstimator(config.override_forgetting)
        self._listener = listener
        self._advisor = advisor or Advisor(config)
        self._ranking = Ranking(config)
        self._outlet = Outlet(config, listener)
        self._interventions = Interventions()
        self._flag = TakeoverFlag(config.takeover_input)
        self._buttons = Buttons()
        self._state = self._first_state()
        self._takeover_at = -math.inf
        self._asking_since: int | None = None
        self._has_started = False
        self._bridge_ends = -math.inf
        """Until then, the human's last command stands in for autonomy's next one."""
        self._autonomy_at_rest = any(source.idles for source in self._ranking.autonomy)
        self._driver: Holder | None = None
        self._switches = 0
        self._switch_reason = f"{self.holder.value} has authority from the start"
        self._refusal = ""
        self._refusal_shows = Watchdog(_SECONDS_A_REFUSAL_SHOWS)
        self._winner: Source | None = None
        self._settled_until = -math.inf
        """No timeout ends before then, so `_winner` and `status` hold until something happens."""
        self._stands_still = self._is_too_slow()
        self.status = self._describe(0)

    @property
    def margin(self) -> float:
        """The cost that the best change of authority saves, or 0 with no advice."""
        return 0.0 if self._stands_still else self._advisor.margin

    @property
    def dt(self) -> float | None:
        """The seconds in a step of the plan, or None with no plan."""
        return self._advisor.dt

    @property
    def conditions(self) -> ConditionEstimate:
        """Which condition the advice is for, and how the gate knows."""
        return self._advisor.conditions

    @property
    def beliefs(self) -> Mapping[str, float]:
        """The probability of each condition by name, with `default`."""
        return self._advisor.conditions.beliefs

    def is_locked(self, now: int, name: str) -> bool:
        """Whether that lock blocks the sources below it."""
        return self._ranking.locks[name].engaged(now)

    def is_expired(self, now: int, name: str) -> bool:
        """Whether that source has a timeout, and was not heard within it."""
        source = self._ranking.sources[name]
        return source.arrivals.expired(now) and not source.never_expires

    def next_tick(self, now: int) -> float:
        """When a tick could next put something out, the advice apart, if no event comes first."""
        return now if self._outlet.needs_ticks(now) else max(now, self._settled_until + 1)

    def start(self, now: int) -> None:
        """The inputs are only now being connected, and may bring what was said before."""
        # The last run may have seen a takeover, so no hand-back from before now can be trusted.
        self._takeover_at = now
        self._interventions.note_takeover()
        self._flag.just_started.feed(now)
        if self.config.lock_wait:
            for lock in self._ranking.locks.values():
                lock.start_wait.feed(now)
        self._settle(now)

    def join_under_way(self, now: int) -> None:
        """A log begins in mid-run, so an idle pad's first zero does not start a stream."""
        for source in self._ranking.humans:
            if not source.never_expires:
                source.stream.feed(now)

    def command(self, now: int, name: str, values: Values, message: Any = None) -> None:
        """A source's command. `message` is handed on to the listener."""
        source, outlet = self._ranking.sources[name], self._outlet
        was_fresh = source.valid and now <= source.arrivals.deadline
        state, holder = self._state, self.holder
        if source.side is Holder.HUMAN:
            self._hear_human(now, source, values)
        elif source.side is Holder.AUTONOMY:
            self._hear_autonomy(now, source, values)
        else:
            source.hear(now, values)

        is_routine = was_fresh and source.valid and now <= self._settled_until
        if is_routine and self._state is state and self.holder is holder:
            if source is not self._winner:
                return
            if source is outlet.passing:
                outlet.forward(now, source, values, message)
                return
        if self._find_winner(now) is source:
            outlet.forward(now, source, values, message)
        elif self.holder is not holder:
            self._halt_for_takeover(now)
        self._settle(now)

    def take_over(self, now: int, attempt: int = 0) -> Verdict:
        """Always granted. `attempt` counts from 1, or is 0 if attempts are not counted."""
        self._note_takeover(now)
        if self.holder is Holder.AUTONOMY:
            self._halt_for_takeover(now)
            if attempt > 0 and self.status.advice is not Advice.TAKE_OVER:
                self.overrides.count(attempt)
            reason = _TAKEOVER_REASONS[self.status.advice]
            self._switch(now, Holder.HUMAN, reason)
        else:
            if not self._is_in_hand(now):
                self._halt_for_takeover(now)
            reason = "the human already has authority"
        self._state = State.HUMAN
        self._settle(now)
        return Verdict(True, reason)

    def hand_back(self, now: int) -> Verdict:
        """A person asks autonomy to drive. A refusal gives its reason."""
        if self._autonomy_holds:
            return Verdict(True, "autonomy already has authority")
        ready = self._ranking.ready_autonomy(now)
        if ready is None:
            obstacles = self._ranking.why_no_winner(now, Holder.AUTONOMY)
            return self._refuse(now, f"autonomy is not ready ({obstacles})")
        has_veto = self.config.handback is HandBack.AGREED and not self._is_too_slow()
        if has_veto and not self._advisor.accepts_hand_back(now):
            return self._refuse(now, "the plan expects the human to do better from this state")
        offered = self.status.advice is Advice.HAND_BACK
        reason = "the human handed back " + ("as offered" if offered else "unasked")
        self._state = State.AUTONOMY
        self._autonomy_at_rest = ready.neutral or ready.arrivals.expired(now)
        self._switch(now, Holder.AUTONOMY, reason)
        self._settle(now)
        return Verdict(True, reason)

    def intervention(
        self, now: int, hands_back: bool, attempt: int = 0, delivery: Delivery = UNKNOWN
    ) -> None:
        """A request that may be repeated, duplicated or late. `delivery.sent` is its stamp."""
        if hands_back:
            self._obey(
                now, self._interventions.hand_back(now, attempt, delivery, self._takeover_at)
            )
        else:
            is_new = self._interventions.is_new_takeover(now, attempt, delivery)
            self.take_over(now, attempt if is_new else 0)

    def takeover_flag(self, now: int, value: bool, delivery: Delivery = UNKNOWN) -> None:
        """True takes over. Whether false hands back depends on `config.takeover_input`."""
        self._obey(now, self._flag.hear(now, value, delivery, self._autonomy_holds))

    def buttons(
        self,
        now: int,
        take_over: bool,
        hand_back: bool | None,
        deadman: bool = False,
        delivery: Delivery = UNKNOWN,
    ) -> None:
        """Which of a pad's buttons are down. `hand_back` is None if the message does not tell."""
        self._ranking.deadman.pad.feed(now)
        self._ranking.deadman.is_down = deadman
        self._obey(now, self._buttons.hear(now, take_over, hand_back, delivery, self._takeover_at))
        self._settle(now)

    def lock(self, now: int, name: str, engaged: bool, delivery: Delivery = UNKNOWN) -> None:
        """A word on a lock. `delivery` tells a repeated, late or latched false from a release."""
        self._ranking.locks[name].hear(now, engaged, delivery)
        self._settle(now)

    def expect_latched(self, now: int, name: str, is_unheard: bool) -> None:
        """Whether that lock has a latched publisher yet to be heard, for which a start waits."""
        if self._ranking.locks[name].expect_latched(now, is_unheard):
            self._settle(now)

    def source_found(self, now: int) -> None:
        """A source has its first publisher. If no command has come yet, locks may wait again.

        Where discovery was late, commands now flow at once, and a latched value takes a few round
        trips longer.
        """
        is_under_way = any(source.arrivals.was_fed for source in self._ranking.sources.values())
        is_awaited = any(lock.has_unheard_publisher for lock in self._ranking.locks.values())
        if is_awaited and not is_under_way:
            self.start(now)

    def heartbeat(self, now: int, name: str) -> None:
        """That source is alive."""
        self._ranking.sources[name].heartbeat.feed(now)
        self._settle(now)

    def state(self, now: int, state: Sequence[float]) -> None:
        """The machine's state, as the plan knows it."""
        self._advisor.observe(now, state)
        self._review(now)

    def plans(self, now: int, plans: PlanSet) -> None:
        """Advise by these from now on."""
        self._advisor.set_plans(plans)
        self._review(now)

    def condition(self, now: int, name: str) -> None:
        """The condition that holds; empty or `default` for none."""
        self._advisor.set_condition(name)
        self._review(now)

    def forecast(self, now: int, changes: Sequence[tuple[float, str]]) -> None:
        """The coming changes, as seconds from now and a condition's name. It replaces the last."""
        self._advisor.set_forecast(now, changes)
        self._review(now)

    def tick(self, now: int) -> None:
        """Notice silence, carry on a ramp and repeat a stop."""
        if self._has_news(now) or now > self._settled_until:
            self._settle(now, on_tick=True)
        else:
            self._outlet.tick(now)

    def forget_inputs(self, now: int) -> None:
        """Time has jumped, so nothing heard before now may count as fresh."""
        self._ranking.forget()
        self._advisor.forget()
        self._settled_until = -math.inf
        self.tick(now)

    def shut_down(self, now: int) -> None:
        """Stop at once: no tick will come to finish a ramp."""
        self._outlet.halt(now)
        self._settle(now)

    @property
    def _autonomy_holds(self) -> bool:
        return self.holder is Holder.AUTONOMY and self._state is not State.UNANSWERED

    def _first_state(self) -> State:
        if self.config.handback is not HandBack.ON_SILENCE:
            return State.HUMAN if self.holder is Holder.HUMAN else State.AUTONOMY
        if self.config.takeover_on_command:
            return State.PRIORITY
        return State.HUMAN_UNTIL_SILENT if self.holder is Holder.HUMAN else State.AUTONOMY

    def _hear_human(self, now: int, source: Source, values: Values) -> None:
        self._notice_silence(now)
        stick = source.hear(now, values)
        if self._state is State.PRIORITY:
            takes_over = self.holder is Holder.AUTONOMY
            takes_over = takes_over and not self._ranking.is_outranked_by_autonomy(now, source)
        else:
            takes_over = stick is not Stick.AT_REST and self.holder is Holder.AUTONOMY
            takes_over = takes_over and self.config.takeover_on_command
        if takes_over or (stick is Stick.GRABBED and self.config.takeover_on_command):
            self._note_takeover(now)
        if takes_over:
            reason = _TAKEOVER_REASONS[self.status.advice]
            self._switch(now, Holder.HUMAN, f"{reason}, by a command from {source.name}")
        if self._state is State.PRIORITY:
            return
        if self.config.handback is not HandBack.ON_SILENCE:
            if takes_over:
                self._state = State.HUMAN
        elif self.holder is Holder.HUMAN:
            # An idle pad's zeros are no driving, so they end neither a takeover nor a stop.
            has_driven = not (source.neutral or source.fault(now))
            if has_driven or self._state is State.AUTONOMY:
                self._state = State.HUMAN_UNTIL_SILENT
            elif takes_over:
                self._state = State.HUMAN

    def _hear_autonomy(self, now: int, source: Source, values: Values) -> None:
        source.hear(now, values)
        passing = self._outlet.passing
        if passing is source or passing is None or passing.side is not Holder.AUTONOMY:
            self._autonomy_at_rest = source.neutral
        if self.config.handback is not HandBack.ON_SILENCE:
            return
        self._notice_silence(now)
        if self.holder is Holder.AUTONOMY or self._state is State.HUMAN:
            return
        is_silent = self._ranking.humans_are_silent(now)
        may_win = is_silent or self._state is State.PRIORITY
        if may_win and self._ranking.winner(now, None) is source:
            reason = "the human fell silent" if is_silent else f"{source.name} outranks the human"
            self._switch(now, Holder.AUTONOMY, reason)
            if self._state is not State.PRIORITY:
                self._state = State.AUTONOMY

    def _notice_silence(self, now: int) -> None:
        """Under `on_silence`, a request is in force only until the people fall silent."""
        if (
            self.config.handback is HandBack.ON_SILENCE
            and self._state in (State.AUTONOMY, State.HUMAN_UNTIL_SILENT)
            and self.config.takeover_on_command
            and self._ranking.humans_are_silent(now)
        ):
            self._state = State.PRIORITY

    def _obey(self, now: int, meaning: Meaning) -> None:
        if meaning is Meaning.STILL_TAKEN_OVER and self.holder is Holder.HUMAN:
            self._note_takeover(now)
            self._state = State.HUMAN
            self._settle(now)
        elif meaning in (Meaning.TAKE_OVER, Meaning.STILL_TAKEN_OVER):
            self.take_over(now)
        elif meaning is Meaning.HAND_BACK:
            self.hand_back(now)
        elif meaning in _REFUSALS and not self._autonomy_holds:
            self._refuse(now, _REFUSALS[meaning])

    def _note_takeover(self, now: int) -> None:
        self._takeover_at = now
        self._interventions.note_takeover()
        self._flag.note_takeover(now)

    def _is_in_hand(self, now: int) -> bool:
        """Whether the output is a human command that is really fresh, or a repeated full stop."""
        source = self._outlet.passing
        if source is None:
            return self._outlet.mover is None and self._outlet.needs_ticks(now)
        return source.side is Holder.HUMAN and not (source.never_expires or source.fault(now))

    def _halt_for_takeover(self, now: int) -> None:
        """A guard that holds the machine still needs no interrupting."""
        passing = self._outlet.passing
        if passing is None or passing.side is not None or self._outlet.is_moving:
            self._outlet.halt(now)

    def _switch(self, now: int, holder: Holder, reason: str) -> None:
        self._switches += holder is not self.holder
        self.holder, self._switch_reason = holder, reason
        self._asking_since = None
        self._refusal_shows.expire()
        self._advisor.note_switch(now)
        if holder is Holder.AUTONOMY:
            passing = self._outlet.passing
            goes_stale = passing.arrivals.deadline if passing else now
            self._bridge_ends = min(now + nanoseconds(DEFAULT_TIMEOUT), goes_stale)
            for source in self._ranking.humans:
                source.excuse_current_command()

    def _refuse(self, now: int, reason: str) -> Verdict:
        self._refusal = reason
        self._refusal_shows.feed(now)
        self._settle(now)
        return Verdict(False, reason)

    def _is_too_slow(self) -> bool:
        least = self.config.advice_min_speed
        return least > 0 and self._outlet.speed < least

    def _has_news(self, now: int) -> bool:
        return self._advisor.review(now, self.holder) or self._stands_still != self._is_too_slow()

    def _review(self, now: int) -> None:
        if self._has_news(now):
            self._settle(now)

    def _find_winner(self, now: int) -> Source | None:
        if self._state is State.PRIORITY:
            return self._ranking.winner(now, None)
        winner = self._ranking.winner(now, self.holder)
        if self._state is State.UNANSWERED and winner and winner.side is Holder.AUTONOMY:
            return None
        return winner

    def _settle(self, now: int, on_tick: bool = False) -> None:
        """Replace an applied command that may no longer stand, then report any change."""
        if now > self._request_deadlines()[1]:
            self._state = State.UNANSWERED
        outlet = self._outlet
        self._winner = self._find_winner(now)
        if outlet.mover and self._ranking.is_blocked(now, outlet.mover):
            outlet.halt(now)
        elif outlet.passing and not self._may_stand(now, outlet.passing):
            outlet.stop(now)
        elif on_tick:
            outlet.tick(now)

        self._stands_still = self._is_too_slow()
        is_driven = outlet.passing and outlet.passing.side and not self._stands_still
        driver = self.holder if is_driven else None
        if driver is not self._driver:
            self._driver = driver
            self._advisor.note_driver(now, driver)

        status = self._describe(now)
        self._time_request(now, status)
        self._settled_until = self._next_deadline(now)
        if status != self.status:
            self.status = status
            self._listener.status(now, status)

    def _time_request(self, now: int, status: Status) -> None:
        if self.config.takeover_timeout is None:
            return
        # A controller that is slow to start has left nothing to take over from.
        self._has_started = self._has_started or not status.stopped
        is_asking = status.advice is Advice.TAKE_OVER and self.holder is Holder.AUTONOMY
        if not (is_asking and self._has_started):
            self._asking_since = None
        elif self._asking_since is None:
            self._asking_since = now

    def _request_deadlines(self) -> tuple[float, float]:
        """The last moments before a standing request turns urgent, and before it gives a stop."""
        if self._asking_since is None or self.config.takeover_timeout is None:
            return math.inf, math.inf
        timeout = nanoseconds(self.config.takeover_timeout)
        return self._asking_since + timeout // 2, self._asking_since + timeout

    def _next_deadline(self, now: int) -> float:
        deadlines = [watchdog.deadline for watchdog in self._ranking.watchdogs()]
        deadlines += self._bridge_ends, self._refusal_shows.deadline, *self._request_deadlines()
        return min((deadline for deadline in deadlines if deadline >= now), default=math.inf)

    def _may_stand(self, now: int, source: Source) -> bool:
        if source.side is Holder.HUMAN and self.holder is Holder.AUTONOMY:
            is_awaited = self._winner is not None and self._winner.side is Holder.AUTONOMY
            return is_awaited and now <= self._bridge_ends and not source.fault(now)
        return source is self._winner

    def _why_stopped(self, now: int) -> tuple[str, bool]:
        """The reason, and whether a person is needed."""
        if self._state is State.UNANSWERED:
            return "nobody took over in time: take over, or hand back to go on", True
        if self._winner:
            return f"waiting for a new command from {self._winner.name}", False
        if self.holder is Holder.HUMAN:
            return self._ranking.why_no_winner(now, Holder.HUMAN), False
        if self._autonomy_at_rest and self._ranking.autonomy_is_silent(now):
            return "autonomy is idle", False
        is_meant = self._ranking.deadman.is_let_go(now)
        return self._ranking.why_no_winner(now, Holder.AUTONOMY), not is_meant

    def _describe(self, now: int) -> Status:
        passing, advisor = self._outlet.passing, self._advisor
        stop_reason, urgent = ("", False) if passing else self._why_stopped(now)
        advice, no_advice_reason = advisor.advice, advisor.no_advice_reason
        if self._stands_still and advisor.dt is not None:
            advice, no_advice_reason = Advice.NONE, "the robot stands still"
        if urgent or self._state is State.UNANSWERED:
            advice = Advice.TAKE_OVER
        elif advice is Advice.HAND_BACK and self._ranking.ready_autonomy(now) is None:
            advice = Advice.NONE
        is_overdue = advice is Advice.TAKE_OVER and now > self._request_deadlines()[0]
        return Status(
            holder=self.holder,
            switches=self._switches,
            switch_reason=self._switch_reason,
            source=passing.name if passing else "",
            stop_reason=stop_reason,
            advice=advice,
            urgent=urgent or is_overdue,
            no_advice_reason=no_advice_reason,
            refusal="" if self._refusal_shows.expired(now) else self._refusal,
            noticed=advisor.noticed,
        )
