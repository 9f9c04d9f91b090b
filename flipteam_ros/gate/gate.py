"""The state machine: timed events in, commands, stops and status out."""

from collections.abc import Mapping, Sequence
from typing import Any

from flipteam_ros.game.plan import PlanSet
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.gate.config import DEFAULT_TIMEOUT, GateConfig, HandBack
from flipteam_ros.gate.outlet import Outlet
from flipteam_ros.gate.override_estimate import OverrideEstimator
from flipteam_ros.gate.sources import Ranking, Source
from flipteam_ros.gate.status import Advice, ConditionEstimate, Listener, Status, Values, Verdict
from flipteam_ros.gate.watchdog import Watchdog

_SECONDS_A_REFUSAL_SHOWS = 3.0
_TAKEOVER_REASONS = {
    Advice.TAKE_OVER: "the human took over as requested",
    Advice.OVERRIDE: "the human overrode as advised",
    Advice.NONE: "the human overrode unasked",
}


class Gate:
    """Every event carries `now`, in nanoseconds that never decrease.

    The caller also calls `tick` every `config.tick_period`: nothing else notices silence.
    """

    def __init__(
        self, config: GateConfig, listener: Listener, advisor: Advisor | None = None
    ) -> None:
        self.config = config
        self.holder = config.initial_authority
        self.overrides = OverrideEstimator(config.override_forgetting)
        self._listener = listener
        self._ranking = Ranking(config)
        self._advisor = advisor or Advisor(config)
        self._driver: Holder | None = None
        self._outlet = Outlet(config, listener)
        self._switches = 0
        self._switch_reason = f"{self.holder.value} has authority from the start"
        self._refusal = ""
        self._refusal_shows = Watchdog(_SECONDS_A_REFUSAL_SHOWS)
        self._changeover = Watchdog(DEFAULT_TIMEOUT)
        self._silence_is_consent = config.handback is HandBack.ON_SILENCE
        self._human_has_yet_to_drive = False
        self.status = self._describe(0)

    @property
    def margin(self) -> float:
        return self._advisor.margin

    @property
    def dt(self) -> float | None:
        return self._advisor.dt

    @property
    def conditions(self) -> ConditionEstimate:
        return self._advisor.conditions

    @property
    def beliefs(self) -> Mapping[str, float]:
        return self._advisor.conditions.beliefs

    def forecast(self, now: int, changes: Sequence[tuple[float, str]]) -> None:
        self._advisor.set_forecast(now, changes)
        self._review(now)

    def join_under_way(self, now: int) -> None:
        for source in self._ranking.humans:
            source._stream.feed(now)

    def command(self, now: int, name: str, values: Values, message: Any = None) -> None:
        source = self._ranking.sources[name]
        wants_to_drive = source.hear(now, values)
        takes_over = False
        if source.side is Holder.HUMAN:
            self._human_has_yet_to_drive = False
            if self.holder is Holder.AUTONOMY and wants_to_drive:
                takes_over = self.config.takeover_on_command
        else:
            self._hand_back_on_silence(now)
        if takes_over:
            reason = _TAKEOVER_REASONS[self.status.advice]
            self._switch(now, f"{reason}, by a command from {name}")

        if self._ranking.winner(now, self.holder) is source:
            self._outlet.forward(now, source, values, message)
            if name == self.status.source and not takes_over:
                return
        elif takes_over:
            self._outlet.halt(now)
        self._settle(now)

    def take_over(self, now: int, attempt: int = 0) -> Verdict:
        if self.holder is Holder.HUMAN:
            return Verdict(True, "the human already has authority")
        self._outlet.halt(now)
        if attempt > 0 and self.status.advice is not Advice.TAKE_OVER:
            self.overrides.count(attempt)
        self._human_has_yet_to_drive = True
        self._switch(now, _TAKEOVER_REASONS[self.status.advice])
        self._settle(now)
        return Verdict(True, self._switch_reason)

    def hand_back(self, now: int) -> Verdict:
        if self.holder is Holder.AUTONOMY:
            return Verdict(True, "autonomy already has authority")
        if self._ranking.winner(now, Holder.AUTONOMY) is None:
            obstacles = self._ranking.why_no_winner(now, Holder.AUTONOMY)
            return self._refuse(now, f"autonomy is not ready ({obstacles})")
        if self.config.handback is HandBack.AGREED and not self._advisor.accepts_hand_back(now):
            return self._refuse(now, "the plan expects the human to do better from this state")
        offered = self.status.advice is Advice.HAND_BACK
        self._switch(now, "the human handed back " + ("as offered" if offered else "unasked"))
        self._settle(now)
        return Verdict(True, self._switch_reason)

    def lock(self, now: int, name: str, engaged: bool) -> None:
        lock = self._ranking.locks[name]
        lock.requested = engaged
        lock.arrivals.feed(now)
        self._settle(now)

    def heartbeat(self, now: int, name: str) -> None:
        self._ranking.sources[name].heartbeat.feed(now)
        self._settle(now)

    def state(self, now: int, state: Sequence[float]) -> None:
        self._advisor.observe(now, state)
        self._review(now)

    def plans(self, now: int, plans: PlanSet) -> None:
        self._advisor.set_plans(plans)
        self._review(now)

    def condition(self, now: int, name: str) -> None:
        self._advisor.set_condition(name)
        self._review(now)

    def tick(self, now: int) -> None:
        self._advisor.review(now, self.holder)
        self._settle(now, on_tick=True)

    def forget_inputs(self, now: int) -> None:
        """Time has jumped, so nothing heard before now may count as fresh."""
        self._ranking.forget()
        self._advisor.forget()
        self.tick(now)

    def shut_down(self, now: int) -> None:
        """Stop at once: no tick will come to finish a ramp."""
        self._outlet.halt(now)

    def _switch(self, now: int, reason: str) -> None:
        self.holder = self.holder.other
        self._switches += 1
        self._switch_reason = reason
        self._refusal_shows.expire()
        self._advisor.note_switch(now)
        if self.holder is Holder.AUTONOMY:
            self._changeover.feed(now)
            for source in self._ranking.humans:
                source.excuse_current_command()

    def _refuse(self, now: int, reason: str) -> Verdict:
        self._refusal = reason
        self._refusal_shows.feed(now)
        self._settle(now)
        return Verdict(False, reason)

    def _hand_back_on_silence(self, now: int) -> None:
        if (
            self._silence_is_consent
            and self.holder is Holder.HUMAN
            and not self._human_has_yet_to_drive
            and self._ranking.humans_are_silent(now)
            and self._ranking.winner(now, Holder.AUTONOMY) is not None
        ):
            self._switch(now, "the human fell silent")

    def _review(self, now: int) -> None:
        if self._advisor.review(now, self.holder):
            self._settle(now)

    def _settle(self, now: int, on_tick: bool = False) -> None:
        """Replace an applied command that may no longer stand, then report any change."""
        outlet = self._outlet
        if outlet.mover and self._ranking.blocking_lock(now, outlet.mover):
            outlet.halt(now)
        elif outlet.passing and self._may_stand(now, outlet.passing):
            if on_tick:
                outlet.continue_ramp(now, outlet.passing)
        elif outlet.passing or on_tick:
            outlet.stop(now)

        driver = self.holder if outlet.passing else None
        if driver is not self._driver:
            self._driver = driver
            self._advisor.note_driver(now, driver)
        status = self._describe(now)
        if status != self.status:
            self.status = status
            self._listener.status(now, status)

    def _may_stand(self, now: int, source: Source) -> bool:
        winner = self._ranking.winner(now, self.holder)
        if source.side is self.holder:
            return source is winner
        # After a hand-back, the human's last command bridges the gap to autonomy's next one.
        return winner is not None and not self._changeover.expired(now) and not source.fault(now)

    def _describe(self, now: int) -> Status:
        passing, advice = self._outlet.passing, self._advisor.advice
        stop_reason, urgent = "", False
        if passing is None:
            if winner := self._ranking.winner(now, self.holder):
                stop_reason = f"waiting for a new command from {winner.name}"
            else:
                stop_reason = self._ranking.why_no_winner(now, self.holder)
                urgent = self.holder is Holder.AUTONOMY
        if urgent:
            advice = Advice.TAKE_OVER
        elif advice is Advice.HAND_BACK and self._ranking.winner(now, Holder.AUTONOMY) is None:
            advice = Advice.NONE
        return Status(
            holder=self.holder,
            switches=self._switches,
            switch_reason=self._switch_reason,
            source=passing.name if passing else "",
            stop_reason=stop_reason,
            advice=advice,
            urgent=urgent,
            no_advice_reason=self._advisor.no_advice_reason,
            refusal="" if self._refusal_shows.expired(now) else self._refusal,
            noticed=self._advisor.noticed,
        )
