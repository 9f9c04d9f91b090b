"""Plans as bytes and files. They hold numbers and names only, so loading one runs no code."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flipteam_ros.errors import FlipTeamError
from flipteam_ros.files import FilePath, read_bytes, write_atomically
from flipteam_ros.game import problem_keys as keys
from flipteam_ros.game.archive import (
    FIRST_VERSION,
    FORMAT_VERSION,
    Record,
    pack_records,
    unpack_records,
)
from flipteam_ros.game.arrays import distinct_steps
from flipteam_ros.game.endless.plan import SOLVER_NAME, EndlessPlan, values_of
from flipteam_ros.game.endless.storage import restore_endless, store_endless
from flipteam_ros.game.errors import PlanError
from flipteam_ros.game.general.plan import SPACE_KINDS, TablePlan, restore_tables, store_tables
from flipteam_ros.game.limits import MAX_PLAN_BYTES, MAX_STATES, check_total_steps
from flipteam_ros.game.outline import Outline
from flipteam_ros.game.plan import (
    Plan,
    PlanSet,
    check_conditions,
    check_same_drive,
    check_same_states,
)
from flipteam_ros.game.quadratic.plan import QuadraticPlan
from flipteam_ros.game.quadratic.storage import restore_quadratic, store_quadratic
from flipteam_ros.parameters import Parameter

_CONDITION = Parameter("condition", "", "Empty for the default.", required=True)
_HORIZON = replace(keys.HORIZON, required=True)
_STEP_COUNTS = [
    Parameter(name, 0, "", minimum=0, maximum=10**15, required=True)
    for name in ("dwell_steps", "reaction_steps")
]


def plan_to_bytes(plans: PlanSet) -> bytes:
    """The bytes of a plan file."""
    named = [("", plans.default), *plans.conditions.items()]
    if any(plan.endless for _, plan in named) and not values_of(plans):
        raise PlanError("endless plans are saved together, just as `solve` gave them")
    # The oldest version that can hold the plan, so that an older arbiter still loads what it can.
    version = FORMAT_VERSION if plans.default.endless else FIRST_VERSION
    return pack_records([_stored(plan, condition) for condition, plan in named], version)


def plan_from_bytes(data: bytes) -> PlanSet:
    """Raises `PlanError` for anything but a whole, valid plan."""
    try:
        records = unpack_records(bytes(data))
        names = [_CONDITION.read(record.fields) for record in records]
        if names[:1] != [""] or len(set(names)) < len(names):
            raise PlanError("its list of conditions is corrupt")
        check_conditions(names[1:])
        outlines = [_outline(record) for record in records]
        for outline in outlines:
            check_same_states(outline.state_names, outlines[0].state_names)
            check_same_drive(outline, outlines[0])
        steps = sum(outline.horizon for outline in outlines if outline.solver not in SPACE_KINDS)
        check_total_steps(steps, len(outlines[0].state_names))
        default, *others = _restored_together(outlines, records)
    except FlipTeamError as error:
        raise PlanError(
            f"cannot use the plan: {error}. Make it again, as with `flipteam plan FILE --out PLAN`"
        ) from error
    return PlanSet(default, dict(zip(names[1:], others, strict=True)))


def save_plan(plans: PlanSet, path: FilePath) -> None:
    """Write a plan file, atomically."""
    write_atomically(path, plan_to_bytes(plans))


def load_plan(path: FilePath) -> PlanSet:
    """Read a plan file. Raises `PlanError` for anything but a whole, valid plan."""
    try:
        return plan_from_bytes(read_bytes(path, MAX_PLAN_BYTES))
    except PlanError as error:
        raise PlanError(f"{path}: {error}") from error


def _stored(plan: Plan, condition: str) -> Record:
    names = ("solver", "dt", "horizon", "state_names", "dwell_steps", "reaction_steps")
    fields: dict[str, Any] = {name: getattr(plan, name) for name in names}
    record = Record(
        {_CONDITION.name: condition, **fields},
        {"override_probability": distinct_steps(plan.override_probability)},
    )
    if isinstance(plan, QuadraticPlan):
        store_quadratic(plan, record)
    elif isinstance(plan, EndlessPlan):
        store_endless(plan, record)
    elif isinstance(plan, TablePlan):
        store_tables(plan, record)
    else:
        raise PlanError(f"a {type(plan).__name__} cannot be saved: only plans from `solve` can")
    return record


def _outline(record: Record) -> Outline:
    fields = record.fields
    solver = str(fields.get("solver"))
    horizon = keys.ENDLESS if solver == SOLVER_NAME else _HORIZON.read(fields)
    names = keys.STATE_NAMES.read(fields)
    dwell, reaction = (count.read(fields) for count in _STEP_COUNTS)
    probability = record.steps("override_probability", horizon, ())
    if not (0 < len(names) <= MAX_STATES and (reaction < horizon or not horizon)):
        raise PlanError("its states or its reaction time are out of range")
    if probability.min() < 0 or probability.max() > 1:
        raise PlanError("its override probability is out of range")
    return Outline(solver, keys.DT.read(fields), horizon, names, dwell, reaction, probability)


def _restored_together(outlines: Sequence[Outline], records: Sequence[Record]) -> Sequence[Plan]:
    if outlines[0].endless:
        return restore_endless(outlines, records)
    return list(map(_restored, outlines, records))


def _restored(outline: Outline, record: Record) -> Plan:
    if outline.solver in keys.SOLVER.choices:
        return restore_quadratic(outline, record)
    if outline.solver in SPACE_KINDS:
        return restore_tables(outline, record)
    raise PlanError(f"this release does not know its solver, {outline.solver!r:.40}")
