"""Solve one condition of a linear-quadratic problem."""

from functools import partial

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.optimal import PointBasedBackup
from flipteam_ros.game.quadratic.pieces import matrices_of
from flipteam_ros.game.quadratic.plan import QuadraticPlan, make_plan
from flipteam_ros.game.quadratic.recursion import Chooser, Recursion, Values, recipes_for
from flipteam_ros.game.rules import HANDOFF, OVERRIDE, RETAIN, Holder, Options


def solve_quadratic(problem: Problem, progress: Progress) -> QuadraticPlan:
    """Sweep back from the horizon, and keep the pieces that `problem.solver` chooses."""
    recipes: list[dict[Holder, Indices]] = []
    values: Values = {}
    with np.errstate(all="ignore"):
        recursion = Recursion(problem)
        choose: Chooser = partial(choose_by_paper, problem)
        if problem.solver == "optimal":
            choose = PointBasedBackup(recursion)

        def record(step: int, options: dict[Holder, Options]) -> dict[Holder, Indices]:
            chosen = choose(step, options)
            recipes.append({holder: chosen[holder].astype(np.int16) for holder in Holder})
            return chosen

        for step in recursion.sweep(record, values):
            values.pop(step + recursion.span, None)
            progress(1 - step / problem.horizon)
    return make_plan(problem, recipes[::-1])


def choose_by_paper(
    problem: Problem, step: int, options: dict[Holder, Options]
) -> dict[Holder, Indices]:
    """The paper's Corollary 1, which keeps one piece a step by comparing matrices."""
    return {holder: _recipe(problem, step, holder, options[holder]) for holder in Holder}


def _recipe(problem: Problem, step: int, holder: Holder, options: Options) -> Indices:
    """The paper's thresholds, multiplied out by p and 1 - p so that p may be 0 or 1."""
    as_printed = problem.solver == "paper_as_printed"

    def least(difference: Floats) -> float:
        """The printed tests ask for a definite matrix. The table's read the largest eigenvalue."""
        return float(_eigenvalues(difference)[0 if as_printed else -1])

    def greatest(difference: Floats) -> float:
        return float(_eigenvalues(difference)[-1])

    handoff = options.handoff()
    override = options.override(float(problem.override_probability[step]))
    if holder is Holder.HUMAN:
        action = RETAIN if least(handoff - options.stay) > 0 else HANDOFF
    elif greatest(options.stay - override) < 0:
        action = RETAIN
    elif greatest(override - handoff) <= 0 <= least(options.stay - override):
        action = OVERRIDE
    else:
        action = HANDOFF
    only_piece = np.zeros(1, dtype=int)
    return recipes_for(np.array([action]), only_piece, only_piece)


def _eigenvalues(piece: Floats) -> Floats:
    """The paper has no constant costs. Adding the constant compares pieces at unit states."""
    eigenvalues: Floats = np.linalg.eigvalsh(matrices_of(piece[0])) + piece[0, -1]
    return eigenvalues
