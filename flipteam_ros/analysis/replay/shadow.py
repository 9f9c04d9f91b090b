"""Shadow mode: the advice that a drive would have had, with authority as it really was.

A log with states and a holder has no commands to gate, so the gate's advisor works alone.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.logs.log import Log
from flipteam_ros.analysis.replay.history import History
from flipteam_ros.analysis.replay.journal import Journal, Replay, Traces
from flipteam_ros.analysis.replay.options import Tuning
from flipteam_ros.files.progress import Progress
from flipteam_ros.game import Holder, Plan, PlanSet, plan_from_bytes
from flipteam_ros.gate import ConditionEstimate, GateConfig, OverrideEstimator, Status
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.gate.config import nanoseconds
from flipteam_ros.wiring import keys
from flipteam_ros.wiring.settings import read_settings

_ROWS_AT_ONCE = 4096
_PERIODS_UNTIL_STALE = 2.5
_AS_RECORDED = "as recorded"
_TAKEOVER = Holder.AUTONOMY, Holder.HUMAN


class Shadow:
    """Takes a gate's events for the advice, and is told who has authority."""

    def __init__(self, config: GateConfig, journal: Journal) -> None:
        self.advisor = Advisor(config)
        self._journal = journal
        self._holder, self._stopped = journal.history.first_holder, False
        self._overrides = OverrideEstimator()
        self._status = self._describe()
        self.advisor.note_driver(0, self._holder)
        journal.begin(0, self._status, self._overrides)

    @property
    def dt(self) -> float | None:
        """The plan's step."""
        return self.advisor.dt

    @property
    def conditions(self) -> ConditionEstimate:
        """Which condition the advice is for."""
        return self.advisor.conditions

    def follow(self, now: int, holder: Holder, stopped: bool = False, attempt: int = 0) -> None:
        """Who really had authority from now on, and whether the machine was stopped."""
        if holder is not self._holder:
            self.advisor.note_switch(now)
            if attempt:
                self._overrides.count(attempt)
        if (holder, stopped) != (self._holder, self._stopped):
            self._holder, self._stopped = holder, stopped
            self.advisor.note_driver(now, None if stopped else holder)
            self._report(now)

    def state(self, now: int, state: Sequence[float]) -> None:
        """As `Gate.state`."""
        self.advisor.observe(now, state)
        self.tick(now)

    def plans(self, now: int, plans: PlanSet) -> None:
        """As `Gate.plans`."""
        self.advisor.set_plans(plans)
        self.tick(now)

    def condition(self, now: int, name: str) -> None:
        """As `Gate.condition`."""
        self.advisor.set_condition(name)
        self.tick(now)

    def forecast(self, now: int, changes: Sequence[tuple[float, str]]) -> None:
        """As `Gate.forecast`."""
        self.advisor.set_forecast(now, changes)
        self.tick(now)

    def forget_inputs(self, now: int) -> None:
        """As `Gate.forget_inputs`."""
        self.advisor.forget()
        self.tick(now)

    def tick(self, now: int) -> None:
        """As `Gate.tick`."""
        if self.advisor.review(now, self._holder):
            self._report(now)

    def _report(self, now: int) -> None:
        status = self._describe()
        if status != self._status:
            self._status = status
            self._journal.status(now, status)

    def _describe(self) -> Status:
        return Status(
            holder=self._holder,
            switches=0,
            switch_reason=_AS_RECORDED,
            source="" if self._stopped else self._holder.value,
            stop_reason=_AS_RECORDED if self._stopped else "",
            advice=self.advisor.advice,
            urgent=False,
            no_advice_reason=self.advisor.no_advice_reason,
            refusal="",
        )


def replay_log(
    log: Log, tuning: Tuning, traces: Traces | None = None, progress: Progress | None = None
) -> Replay:
    """`traces`, if given, is filled on the way."""
    settings = read_settings(tuning.parameters)
    plans = plan_from_bytes(tuning.plan) if tuning.plan else None
    if plans:
        _check_states(log, plans.default)
    states = log.states(plans.default.dt if plans else log.period)
    known = np.isfinite(states).all(axis=1)
    if not known.any():
        raise AnalysisError(
            f"{log.name} has no row with both a whole state and a flag: check the columns of "
            "--state and --autonomy-flag"
        )
    times, states = log.times[known] - log.times[0], states[known]

    config, notes = settings.gate, list(log.notes)
    patience = _PERIODS_UNTIL_STALE * float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    if patience > config.state_timeout and keys.STATE_TIMEOUT.name not in tuning.parameters:
        config = replace(config, state_timeout=patience)
        notes.append(f"states are sparse, so state_timeout was taken to be {patience:.3g} s")
    if not plans:
        notes.append("there is no advice without a problem: give one with --params")

    journal = Journal(config, History(log.regimes[0].holder, advice_is_shown=False), traces)
    run = _LogRun(log, config, journal)
    if plans:
        journal.note_plans(plans)
        run.shadow.plans(0, plans)
    for start in range(0, len(times), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        run.feed(np.rint(times[rows] * 1e9).astype(np.int64).tolist(), states[rows].tolist())
        if progress:
            progress(min(rows.stop / len(times), 1.0))
    end = float(log.times[-1] - log.times[0])
    run.advance_to(nanoseconds(end))
    journal.history.extend_to(end)
    return Replay(
        name=log.name,
        settings=settings,
        journal=journal,
        recorded=None,
        messages={"rows": len(log.times)},
        notes=notes,
        files=[log.name],
        names_of_states=log.state_names,
        start_time=float(log.times[0]),
        advice_only=True,
    )


class _LogRun:
    """Merges a log's states with its changes of holder and condition, in the order of time."""

    def __init__(self, log: Log, config: GateConfig, journal: Journal) -> None:
        self.shadow = Shadow(config, journal)
        self._journal = journal
        starts = (max(nanoseconds(time - log.times[0]), 0) for time in log.changes.tolist())
        self._changes = list(zip(starts, log.regimes, strict=True))[::-1]
        takeovers = sum(
            (before.holder, after.holder) == _TAKEOVER
            for before, after in itertools.pairwise(log.regimes)
        )
        # The numbers come with no times, so they fit only if every takeover has one.
        self._attempts = iter(log.attempts if len(log.attempts) == takeovers else ())
        self._timeout = nanoseconds(config.state_timeout) + 1 if config.state_timeout else math.inf
        self._stale_at = math.inf

    def feed(self, times: list[int], states: list[list[float]]) -> None:
        """Hand over the next states, and the changes that come before each."""
        shadow, journal = self.shadow, self._journal
        shadow.advisor.expect(states)
        for now, state in zip(times, states, strict=True):
            self.advance_to(now)
            journal.note_state(now, state)
            shadow.state(now, state)
            if journal.estimate_may_change:
                journal.note_estimate(now, shadow.conditions)
            self._stale_at = now + self._timeout

    def advance_to(self, now: int) -> None:
        """A row's flag goes before its state, so advice from that row is never ahead of it."""
        while self._changes and self._changes[-1][0] <= now:
            time, regime = self._changes.pop()
            self._notice_a_gap(time)
            holders = self._journal.history.holder, regime.holder
            attempt = next(self._attempts, 0) if holders == _TAKEOVER else 0
            self.shadow.follow(time, regime.holder, regime.stopped, attempt)
            self._journal.note_told(time, regime.condition)
            self.shadow.condition(time, regime.condition)
            self._journal.note_estimate(time, self.shadow.conditions)
        self._notice_a_gap(now)

    def _notice_a_gap(self, now: int) -> None:
        if self._stale_at < now:
            self.shadow.tick(int(self._stale_at))
            self._stale_at = math.inf


def _check_states(log: Log, plan: Plan) -> None:
    given, wanted = log.state_names, tuple(plan.state_names)
    if len(given) != len(wanted) or (given != wanted and set(given) == set(wanted)):
        raise AnalysisError(
            f"{log.name}: --state has {', '.join(given)}, and the problem has "
            f"{', '.join(wanted)}: give the problem's states, in its order"
        )
