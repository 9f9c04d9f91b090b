"""A general plan as a record: its space, its tables, and which of them each step uses."""

from flipteam_ros.game.archive import Record
from flipteam_ros.game.errors import PlanError
from flipteam_ros.game.general.plan import ROWS_OF_A_STEP, TablePlan
from flipteam_ros.game.general.spaces import FiniteStates, Grid, Space
from flipteam_ros.game.outline import Outline

SPACE_KINDS = (Grid.kind, FiniteStates.kind)


def store_tables(plan: TablePlan, record: Record) -> None:
    if isinstance(plan.space, Grid):
        record.arrays |= {f"axis.{index}": axis for index, axis in enumerate(plan.space.axes)}
    else:
        record.arrays["states"] = plan.space.points
    record.arrays |= {"tables": plan.tables, "rows": plan.rows}


def restore_tables(outline: Outline, record: Record) -> TablePlan:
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
