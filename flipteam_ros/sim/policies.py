"""Ways to advise a batch of runs. All meet the same pacing, driver and news of the condition."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.plan import PlanSet
from flipteam_ros.game.rules import HANDOFF, OVERRIDE, RETAIN, Holder
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.gate.config import nanoseconds
from flipteam_ros.gate.pacing import dwell_allows_advice, steps_advice_stands
from flipteam_ros.gate.status import Advice
from flipteam_ros.sim.batch import Batch
from flipteam_ros.sim.world import World

# The paper's baseline.
_INTERVAL_STEPS = 10
_LONG_AGO = -(2**30)
_ACTION_ADVISED = {
    Advice.NONE: RETAIN,
    Advice.OVERRIDE: OVERRIDE,
    Advice.TAKE_OVER: HANDOFF,
    Advice.HAND_BACK: HANDOFF,
}


class Situation(NamedTuple):
    """What a policy knows. The arrays have a row for each run."""

    batch: Batch
    step: int
    told: Indices
    """The condition, as an index into `batch.routes.names`."""
    states: Floats
    human: Flags
    steps_held: Indices


BatchPolicy = Callable[[Situation], Indices]
"""Gives each run an index into `ACTIONS`."""


def following(plans: PlanSet) -> BatchPolicy:
    """The plan of the condition that is told, asked about all runs at once."""

    def advise(now: Situation) -> Indices:
        actions = np.zeros(len(now.states), dtype=int)
        stage = now.batch.world.stage(now.step)
        for index, name in enumerate(now.batch.routes.names):
            plan = plans.conditions.get(name, plans.default)
            for holder, holds in ((Holder.HUMAN, now.human), (Holder.AUTONOMY, ~now.human)):
                if (runs := holds & (now.told == index)).any():
                    actions[runs], _ = plan.decide_many(now.states[runs], holder, stage)
        return actions

    return advise


def always(holder: Holder) -> BatchPolicy:
    """Advise a handoff whenever the other one has authority."""
    return lambda now: np.where(now.human == (holder is Holder.HUMAN), RETAIN, HANDOFF)


def fixed_interval(now: Situation) -> Indices:
    """Advise a handoff every ten steps."""
    reaction_steps = now.batch.believed(now.step).reaction_steps[now.told]
    return np.where(now.steps_held >= _INTERVAL_STEPS - reaction_steps, HANDOFF, RETAIN)


class BatchAdvisor(Protocol):
    """What the driver of each run is shown."""

    def advise(self, step: int, states: Floats, human: Flags) -> Indices:
        """An index into `ACTIONS` for each run."""

    def note_switches(self, step: int, runs: Indices, human: Flags) -> None:
        """Authority has changed in these runs."""


class PacedPolicy:
    """A policy's advice, held back by the dwell and left standing as the gate's is."""

    def __init__(self, batch: Batch, policy: BatchPolicy) -> None:
        self._batch, self._policy = batch, policy
        self._advice = np.full(batch.size, RETAIN)
        self._stands_until = np.zeros(batch.size)
        self._switched_at = np.full(batch.size, _LONG_AGO)
        self._told = batch.told(0)

    def advise(self, step: int, states: Floats, human: Flags) -> Indices:
        """As on the live nodes, news of a condition comes just after the state."""
        told = self._batch.told(step)
        if (news := told != self._told).any():
            self._review(step, states, human, news)
            self._told, self._stands_until[news] = told, 0
        self._review(step, states, human, True)
        return self._advice

    def note_switches(self, step: int, runs: Indices, human: Flags) -> None:
        """Advice ends with the switch that answers it."""
        self._switched_at[runs], self._advice[runs], self._stands_until[runs] = step, RETAIN, 0

    def _review(self, step: int, states: Floats, human: Flags, runs: Flags | bool) -> None:
        batch, world, told = self._batch, self._batch.world, self._told
        held, believed = step - self._switched_at, batch.believed(step)
        reaction_steps = believed.reaction_steps[told]
        wanted = self._policy(Situation(batch, step, told, states, human, np.minimum(held, step)))
        allowed = dwell_allows_advice(held, believed.dwell_steps[told], reaction_steps)
        wanted = np.where(allowed, wanted, RETAIN)
        changed = np.flatnonzero((wanted != self._advice) & (step >= self._stands_until) & runs)
        self._advice[changed] = wanted[changed]
        begun = changed[wanted[changed] != RETAIN]
        stands = steps_advice_stands(reaction_steps[begun], world.scenario.advice_hold, world.dt)
        self._stands_until[begun] = step + stands


class GateAdvisors:
    """The gate's own advisor, one for each run."""

    def __init__(self, batch: Batch, plans: PlanSet) -> None:
        self._batch = batch
        config = batch.world.scenario.gate_config
        self._advisors = [Advisor(config) for _ in range(batch.size)]
        self._told = batch.told(0)
        for advisor, told in zip(self._advisors, self._told, strict=True):
            advisor.set_plans(plans)
            advisor.set_condition(batch.routes.names[told])
            advisor.note_driver(0, config.initial_authority)

    def advise(self, step: int, states: Floats, human: Flags) -> Indices:
        """Each hears its state, then any news of the condition, then any new forecast."""
        batch, world, routes = self._batch, self._batch.world, self._batch.routes
        now, told = nanoseconds(step * world.dt), batch.told(step)
        holders = [Holder.HUMAN if holds else Holder.AUTONOMY for holds in human.tolist()]
        for advisor, state, holder in zip(self._advisors, states.tolist(), holders, strict=True):
            advisor.observe(now, state)
            advisor.review(now, holder)
        for run in np.flatnonzero(told != self._told):
            self._advisors[run].set_condition(routes.names[told[run]])
            self._advisors[run].review(now, holders[run])
        self._told = told
        for run in np.flatnonzero(routes.has_new_forecast(step, world.forecast_steps)[batch.route]):
            changes = routes.forecast(batch.route[run], step, world.forecast_steps, world.dt)
            self._advisors[run].set_forecast(now, changes)
            self._advisors[run].review(now, holders[run])
        return np.array([_ACTION_ADVISED[advisor.advice] for advisor in self._advisors])

    def note_switches(self, step: int, runs: Indices, human: Flags) -> None:
        """The new holder steers from this very step."""
        now = nanoseconds(step * self._batch.world.dt)
        for run in runs:
            self._advisors[run].note_switch(now)
            self._advisors[run].note_driver(now, Holder.HUMAN if human[run] else Holder.AUTONOMY)


def needs_gate_advisors(world: World) -> bool:
    """Whether the plan's advice depends on more than the state and the condition that is told."""
    return world.scenario.detect_conditions or world.forecast_steps > 0


def batch_advisor(batch: Batch, policy: BatchPolicy | PlanSet) -> BatchAdvisor:
    """Detection and forecasts have no array form: there, plans advise through the gate's code."""
    if not isinstance(policy, PlanSet):
        return PacedPolicy(batch, policy)
    if needs_gate_advisors(batch.world):
        return GateAdvisors(batch, policy)
    return PacedPolicy(batch, following(policy))
