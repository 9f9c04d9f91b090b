"""An endless plan as records: one for each condition, and what they share in the default's."""

from collections.abc import Sequence

import numpy as np

from flipteam_ros.game.archive import Record
from flipteam_ros.game.endless.features import Features
from flipteam_ros.game.endless.model import MAX_EPOCHS_OF_WAIT, timing
from flipteam_ros.game.endless.plan import BeliefValues, EndlessPlan, EndlessValues
from flipteam_ros.game.endless.recursion import BellmanOperator, column_shape
from flipteam_ros.game.errors import PlanError
from flipteam_ros.game.outline import Outline
from flipteam_ros.game.quadratic.storage import restore_problem, store_problem
from flipteam_ros.parameters import Parameter

_STRIDE = Parameter("stride", 1, "", minimum=1, maximum=10**15, required=True)
_COSTS = ("first_cost", "later_cost", "act_cost")
_MAX_FEATURES = 1024
_MAX_SAMPLES = 20_000


def store_endless(plan: EndlessPlan, record: Record) -> None:
    """Add one condition's arrays to its record."""
    values, index = plan.values, plan.index
    store_problem(plan.problem, record)
    record.arrays |= {name: getattr(values.operators[index], name) for name in ("move", *_COSTS)}
    record.arrays |= {"columns": values.columns[index], "margins": values.margins[index]}
    if index:
        return
    record.fields[_STRIDE.name] = values.stride
    record.arrays |= {"samples": values.samples, "ridge": np.array(values.ridge)}
    _store_features(values.features, record, "")
    if values.believed:
        _store_features(values.believed.features, record, "believed.")
        record.arrays["believed.margins"] = values.believed.margins


def restore_endless(outlines: Sequence[Outline], records: Sequence[Record]) -> list[EndlessPlan]:
    """The plans of all the conditions, the default first."""
    problems = list(map(restore_problem, outlines, records))
    shared, size = records[0], len(outlines[0].state_names)
    stride = _STRIDE.read(shared.fields)
    features = _features(shared, "", size, 1)
    count = features.count
    samples = shared.floats("samples", (None, size))
    operators = []
    for problem, record in zip(problems, records, strict=True):
        first, later, act = (record.floats(name, (2, count)) for name in _COSTS)
        move = record.floats("move", (2, count, count))
        success = problem.override_probability[0] * np.eye(count)
        operators.append(BellmanOperator(move, first, later, act, success, timing(problem, stride)))
    if len(samples) > _MAX_SAMPLES or max(max(r.timing) for r in operators) > MAX_EPOCHS_OF_WAIT:
        raise PlanError("its samples, dwell or reaction time are out of range")
    believed = None
    if "believed.margins" in shared.arrays:
        of_belief = _features(shared, "believed.", size, len(records))
        margins = shared.floats("believed.margins", (2, 2, of_belief.count))
        believed = BeliefValues(of_belief, margins)
    values = EndlessValues(
        problems,
        stride,
        samples,
        features,
        float(shared.floats("ridge", ())),
        operators,
        np.array([record.floats("columns", column_shape(operators)) for record in records]),
        np.array([record.floats("margins", (2, 2, count)) for record in records]),
        believed,
    )
    try:
        with np.errstate(all="raise", under="ignore"):
            usable = np.isfinite(values.immediate_margins).all()
    except (FloatingPointError, np.linalg.LinAlgError):
        usable = np.False_
    if not usable:
        raise PlanError("its features cannot be fitted to its samples")
    return [EndlessPlan(values, index) for index in range(len(records))]


def _store_features(features: Features, record: Record, prefix: str) -> None:
    for name, part in vars(features).items():
        record.arrays[prefix + name] = np.asarray(part)


def _features(record: Record, prefix: str, size: int, conditions: int) -> Features:
    forms = record.floats(prefix + "forms", (None, size, size))
    hinges = record.floats(prefix + "hinges", (conditions * (len(forms) + 1), None))
    features = Features(forms, float(record.floats(prefix + "constant", ())), hinges)
    if features.count > _MAX_FEATURES:
        raise PlanError("it has too many features")
    return features
