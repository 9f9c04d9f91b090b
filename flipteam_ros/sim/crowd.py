"""The gate's advice and the driver's response, for many runs at once.

This is the array form of `gate.advisor` and `sim.driver`. A test holds the two forms equal.
"""

import math

import numpy as np

from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.rules import HANDOFF, OVERRIDE, RETAIN, Holder
from flipteam_ros.sim.luck import Luck
from flipteam_ros.sim.policies import Policy, Situation
from flipteam_ros.sim.world import World

_LONG_AGO = -(2**30)
_NEVER = 2**30


class Crowd:
    def __init__(self, world: World, first_holder: Holder, runs: int) -> None:
        self.human: Flags = np.full(runs, first_holder is Holder.HUMAN)
        self._world = world
        self._switched_at = np.full(runs, _LONG_AGO)
        self._advice = np.full(runs, RETAIN)
        self._stands_until = np.zeros(runs, dtype=int)
        self._acts_at = np.full(runs, _NEVER)
        self._attends_at = np.zeros(runs, dtype=int)
        self._insisting: Flags = np.zeros(runs, dtype=bool)

    def play(self, step: int, states: Floats, policy: Policy, luck: Luck) -> tuple[Indices, Flags]:
        """Each run's action, and whether it changed the holder."""
        world = self._world
        if step and world.condition(step) != world.condition(step - 1):
            # The gate hears of the new condition just after the state, and then thinks again.
            self._advise(step, step - 1, states, policy)
            self._stands_until[:] = 0
        self._advise(step, step, states, policy)
        pressing = self._press(step, luck)

        agreed = self.human | (self._advice == HANDOFF)
        truth = world.truth(step)
        switching = pressing & (
            agreed | (luck.link < truth.override_probability[world.stage(step)])
        )
        # With no delay, the game chooses afresh after a failed override.
        if truth.reaction_steps or not world.is_the_game:
            self._insisting = pressing & ~switching
        self._switch(step, switching)
        return np.where(pressing, np.where(agreed, HANDOFF, OVERRIDE), RETAIN), switching

    def _advise(self, step: int, known_step: int, states: Floats, policy: Policy) -> None:
        world = self._world
        believed = world.believed(known_step)
        held = step - self._switched_at
        condition, stage = world.condition(known_step), world.stage(step)
        wish = policy(
            Situation(believed, condition, stage, states, self.human, np.minimum(held, step))
        )
        wish = wish * (held >= believed.dwell_steps - believed.reaction_steps)
        changed = np.flatnonzero((wish != self._advice) & (step >= self._stands_until))
        self._advice[changed] = wish[changed]
        hold = math.ceil(world.scenario.advice_hold / world.dt + 1 / 4)
        self._stands_until[changed[wish[changed] != RETAIN]] = step + believed.reaction_steps + hold

    def _press(self, step: int, luck: Luck) -> Flags:
        world, scenario = self._world, self._world.scenario
        advised = self._advice != RETAIN
        noticing = advised & (self._acts_at == _NEVER) & (step >= self._attends_at)
        ignoring = luck.attention < scenario.ignore_probability
        self._attends_at[noticing & ignoring] = step + world.in_steps(scenario.ignore_time)
        self._acts_at[noticing & ~ignoring] = step + world.truth(step).reaction_steps
        due = self._acts_at <= step
        self._acts_at[due] = _NEVER
        whim = luck.whim < world.whim_probability
        return np.asarray((due & advised) | self._insisting | (whim & ~self.human))

    def _switch(self, step: int, switching: Flags) -> None:
        self.human = self.human ^ switching
        runs = np.flatnonzero(switching)
        self._switched_at[runs] = step
        self._advice[runs] = RETAIN
        self._stands_until[runs] = self._attends_at[runs] = 0
        self._acts_at[runs] = _NEVER
