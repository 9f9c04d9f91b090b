"""Back the values up from the horizon, for a solver that chooses pieces or a plan that has them.

A piece is the cost of an action followed by pieces of later steps. Its recipe is two indices: the
piece that follows if the holder stays, and the piece that follows a change and its dwell. Retaining
has only the first, a handoff only the second, and an override both.
"""

from collections.abc import Callable, Iterator

import numpy as np

from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.limits import MAX_COST
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.legs import Legs
from flipteam_ros.game.quadratic.pieces import coefficient_count, pack
from flipteam_ros.game.rules import HANDOFF, OVERRIDE, RETAIN, Holder, Options

UNUSED = -1

# These bound the plan's size, and the memory needed to rebuild its pieces. Stored plans are checked
# against them, so they may only grow.
_PIECES_OVER_HORIZON = 1_000_000
_EXTRA_PIECES_AT_START = 100_000
_COEFFICIENTS_IN_MEMORY = 3_000_000

Values = dict[int, dict[Holder, Floats]]
"""The pieces of each holder's value, by step."""
Chooser = Callable[[int, dict[Holder, Options]], dict[Holder, Indices]]
"""Gives the recipes of each holder's value at one step, from their options there."""


def recipes_for(actions: Indices, stay: Indices, change: Indices) -> Indices:
    """A recipe for each action, from the pieces that would follow staying and changing."""
    return np.column_stack(
        [np.where(actions == HANDOFF, UNUSED, stay), np.where(actions == RETAIN, UNUSED, change)]
    )


def actions_of(recipes: Indices) -> Indices:
    """The action that each recipe begins with."""
    changing = np.where(recipes[:, 0] == UNUSED, HANDOFF, OVERRIDE)
    return np.where(recipes[:, 1] == UNUSED, RETAIN, changing)


def max_pieces(problem: Problem) -> Indices:
    """How many pieces a value may have at each step."""
    steps_in_memory = min(problem.dwell_steps + problem.reaction_steps + 2, problem.horizon)
    coefficients = coefficient_count(len(problem.state_names)) * steps_in_memory
    extra = _EXTRA_PIECES_AT_START // np.arange(1, problem.horizon + 1)
    ceiling = min(_COEFFICIENTS_IN_MEMORY // coefficients, np.iinfo(np.int16).max)
    limits: Indices = np.minimum(_PIECES_OVER_HORIZON // problem.horizon + extra, ceiling)
    return limits


def bounded(values: Floats) -> Floats:
    """The values, unless they have overflowed."""
    if not np.abs(values).max() <= MAX_COST:
        raise ProblemError(
            "the cost overflows: a closed loop is too unstable for this many steps. Check the sign "
            "of each gain, or shorten horizon, min_dwell and reaction_time"
        )
    return values


class Recursion:
    """Use it with numpy's floating-point warnings off: it reports an overflow itself."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.span = min(max(problem.dwell_steps, 1), problem.horizon)
        """The steps from one change to the earliest next one."""
        self.steps = {holder: Legs.single_steps(problem, holder) for holder in Holder}
        # The step of a change moves by the new holder's dynamics, but is paid by the old holder.
        self._dwells = {
            holder: legs.unpaid().then(legs.repeated(self.span - 1).skipped(1))
            for holder, legs in self.steps.items()
        }
        self._acts = [
            pack(agent.takeover_cost, agent.fixed_takeover_cost)
            for agent in (problem.human, problem.autonomy)
        ]

    def sweep(self, choose: Chooser, values: Values) -> Iterator[int]:
        """Fill `values` backward from the horizon, and yield each step once it is there."""
        horizon = self.problem.horizon
        values[horizon] = {
            holder: pack(self.problem.agent(holder).terminal_cost[None], 0) for holder in Holder
        }
        yield horizon
        for step in reversed(range(horizon)):
            options = self.options(values, step)
            values[step] = {
                holder: bounded(
                    self.assemble(options[holder], recipes, step) + self.steps[holder].price(step)
                )
                for holder, recipes in choose(step, options).items()
            }
            yield step

    def options(self, values: Values, step: int) -> dict[Holder, Options]:
        """With no dwell, one holder's `change` is the very array that is the other's `stay`."""
        staying = taking = {
            holder: bounded(legs.expected(values[step + 1][holder], step))
            for holder, legs in self.steps.items()
        }
        if self.span > 1:
            free_again = values[min(step + self.span, self.problem.horizon)]
            taking = {
                holder: bounded(legs.expected(free_again[holder], step) + legs.price(step))
                for holder, legs in self._dwells.items()
            }
        acts = [costs[step : step + 1] for costs in self._acts]
        return {holder: Options(staying[holder], taking[holder.other], *acts) for holder in Holder}

    def assemble(self, options: Options, recipes: Indices, step: int) -> Floats:
        """The pieces of those recipes, without the step's own state cost."""
        picked = options._replace(
            stay=options.stay.take(recipes[:, 0], axis=0),
            change=options.change.take(recipes[:, 1], axis=0),
        )
        probability = float(self.problem.override_probability[step])
        return picked.cost_of(actions_of(recipes)[:, None], probability)
