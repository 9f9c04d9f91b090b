"""What the recorded states cost, by the plan that was in use at the time."""

import math
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flipteam_ros.analysis.replay.history import History
from flipteam_ros.game import Holder, Plan, Problem
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.plan import problem_of

# A run that gets this far has diverged. It is held here, so that no number overflows.
_DIVERGED = 1e30


class DriveCost(NamedTuple):
    """What a drive cost, in the problem's units."""

    states: float
    takeovers: float
    seconds: float
    """How much of the bag had both a state and a plan to price it."""

    @property
    def total(self) -> float:
        """Both parts."""
        return self.states + self.takeovers


class _PricedRun(NamedTuple):
    """States one step apart, with no gap, under one model."""

    model: Problem | Plan
    times: Floats
    states: Floats


class Ledger:
    """Keeps about one state a step, with the model that prices it."""

    def __init__(self, longest_gap: float) -> None:
        self._longest_gap = longest_gap
        self._pages: list[tuple[Problem | Plan, array[float]]] = []
        self._due = math.inf
        self._spacing = 0.0
        self._width = 0

    def use(self, plan: Plan | None) -> None:
        """Price the states from now on by this plan, or not at all."""
        self._due = -math.inf if plan else math.inf
        if plan:
            # A problem is far smaller than its plan, and a long bag may hold many.
            model = problem_of(plan) or plan
            self._pages.append((model, array("d")))
            self._spacing, self._width = plan.dt / 2, len(plan.state_names)

    def add(self, time: float, state: Sequence[float]) -> None:
        """Keep a state, unless it comes too soon after the last or does not fit the plan."""
        if time >= self._due and len(state) == self._width:
            self._due = time + self._spacing
            self._pages[-1][1].extend((time, *state))

    def cost(self, history: History) -> DriveCost | None:
        """None if no state could be priced."""
        return _priced(list(self._stretches()), history)

    def estimate(self, actual: History, other: History) -> DriveCost | None:
        """The cost had authority followed `other`, under the disturbances that the model infers.

        A plan with no closed loops cannot move the states, and prices them as they are.
        """
        stretches, drift, reached = [], np.zeros(0), -math.inf
        for model, times, states in self._stretches():
            if times[0] - reached > self._longest_gap + model.dt or len(drift) != states.shape[1]:
                drift = np.zeros(states.shape[1])
            reached = times[-1]
            if isinstance(model, Problem):
                loops = np.array([model.autonomy.closed_loop[0], model.human.closed_loop[0]])
                steering = (
                    h.human_holds(times + model.dt / 2).astype(int) for h in (actual, other)
                )
                for step, (was, would_be) in enumerate(zip(*steering, strict=True)):
                    if was != would_be or drift.any():
                        moved = states[step] + drift
                        drift = loops[would_be] @ moved - loops[was] @ states[step]
                        drift, states[step] = drift.clip(-_DIVERGED, _DIVERGED), moved
            stretches.append(_PricedRun(model, times, states))
        return _priced(stretches, other)

    def _stretches(self) -> Iterator[_PricedRun]:
        for model, numbers in self._pages:
            rows = np.frombuffer(numbers).reshape(-1, len(model.state_names) + 1)
            rows = rows[(np.abs(rows) < _DIVERGED).all(axis=1)]
            gaps = np.flatnonzero(np.diff(rows[:, 0]) > max(self._longest_gap, 1.5 * model.dt))
            for run in filter(len, np.split(rows, gaps + 1)):
                sampled = run[:, 0]
                times = np.arange(sampled[0], sampled[-1] + model.dt / 2, model.dt)
                nearest = np.interp(times, sampled, np.arange(len(run))).round().astype(int)
                yield _PricedRun(model, times, run[nearest, 1:])


def _priced(stretches: list[_PricedRun], history: History) -> DriveCost | None:
    if not stretches:
        return None
    switch_times = np.array([switch.time for switch in history.switches])
    staying = changing = seconds = 0.0
    for model, times, states in stretches:
        # The holder pays for the state, and then authority may change.
        half_step = model.dt / 2
        human = history.human_holds(times - half_step)
        staying += float(model.stage_cost(states[human], Holder.HUMAN).sum())
        staying += float(model.stage_cost(states[~human], Holder.AUTONOMY).sum())
        seconds += len(times) * model.dt
        first, last = np.searchsorted(switch_times, [times[0] - half_step, times[-1] + half_step])
        for switch in history.switches[first:last]:
            state = states[np.searchsorted(times + half_step, switch.time)]
            h, a = (float(model.takeover_cost(state, agent)) for agent in Holder)
            changing += h * max(switch.attempt, 1) if switch.is_override else h + a
    return DriveCost(staying, changing, seconds)
