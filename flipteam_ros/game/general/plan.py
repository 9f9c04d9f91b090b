"""The plan of a general problem: tables of what each option costs at every point."""

import numpy as np
from numpy.typing import ArrayLike

from flipteam_ros.game.archive import Record
from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.errors import PlanError
from flipteam_ros.game.general.spaces import FiniteStates, Grid, Space
from flipteam_ros.game.outline import Outline
from flipteam_ros.game.plan import FinitePlan
from flipteam_ros.game.rules import Holder, Options

ROWS_OF_A_STEP = (len(Holder), 2, 1 + len(Options._fields))
"""For each holder, acting at once and after the reaction time: the cost so far, and the options."""
SPACE_KINDS = (Grid.kind, FiniteStates.kind)


class TablePlan(FinitePlan):
    """Answers by reading its tables at the state."""

    def __init__(self, outline: Outline, space: Space, tables: Floats, rows: Indices) -> None:
        """`rows` indexes `tables`, for each step or once for all. Equal tables are stored once."""
        super().__init__(**vars(outline))
        self.space = space
        self.tables = tables
        self.rows = rows

    def stage_cost(self, states: ArrayLike, holder: Holder, step: int = 0) -> Floats:
        """What a step in charge costs."""
        return self._look_ahead(self._checked(states, step), holder, step, 0)[0]

    def takeover_cost(self, states: ArrayLike, agent: Holder, step: int = 0) -> Floats:
        """What it costs that agent to act."""
        _, options = self._look_ahead(self._checked(states, step), agent, step, 0)
        return options.human_acts if agent is Holder.HUMAN else options.autonomy_acts

    def _look_ahead(
        self, states: Floats, holder: Holder, step: int, wait: int
    ) -> tuple[Floats, Options]:
        rows = self.rows[step % len(self.rows), int(holder is Holder.AUTONOMY), int(wait > 0)]
        points, weights = self.space.locate(states)
        if states.ndim == 1:
            prices = (self.tables[rows[:, None], points] @ weights).tolist()
        else:
            prices = [np.sum(self.tables[row].take(points) * weights, axis=-1) for row in rows]
        return prices[0], Options(*prices[1:])

    def _probability(self, step: int) -> float:
        return super()._probability(step if len(self.rows) > 1 else self.reaction_steps)


def store_tables(plan: TablePlan, record: Record) -> None:
    """Add the plan's space, its tables, and which of them each step uses, to its record."""
    if isinstance(plan.space, Grid):
        record.arrays |= {f"axis.{index}": axis for index, axis in enumerate(plan.space.axes)}
    else:
        record.arrays["states"] = plan.space.points
    record.arrays |= {"tables": plan.tables, "rows": plan.rows}


def restore_tables(outline: Outline, record: Record) -> TablePlan:
    """The plan that `store_tables` stored."""
    size = len(outline.state_names)
    space: Space
    if outline.solver == Grid.kind:
        space = Grid(*(record.floats(f"axis.{index}", (None,)) for index in range(size)))
    else:
        space = FiniteStates(record.floats("states", (None, size)))
    tables = record.floats("tables", (None, space.count))
    rows = record.indices("rows", (None, *ROWS_OF_A_STEP))
    if len(rows) not in (1, outline.horizon) or rows.min() < 0 or rows.max() >= len(tables):
        raise PlanError("a step names a table that does not exist")
    return TablePlan(outline, space, tables, rows)
