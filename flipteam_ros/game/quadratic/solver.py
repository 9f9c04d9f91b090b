"""Solve one condition of a linear-quadratic problem."""

from functools import partial

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Indices
from flipteam_ros.game.options import Options
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.optimal import PointBasedBackup
from flipteam_ros.game.quadratic.paper_rule import choose_by_paper
from flipteam_ros.game.quadratic.plan import QuadraticPlan, make_plan
from flipteam_ros.game.quadratic.recursion import Chooser, Recursion, Values
from flipteam_ros.game.rules import Holder


def solve_quadratic(problem: Problem, progress: Progress) -> QuadraticPlan:
    recipes: dict[Holder, list[Indices]] = {holder: [] for holder in Holder}
    values: Values = {}
    with np.errstate(all="ignore"):
        recursion = Recursion(problem)
        choose: Chooser = partial(choose_by_paper, problem)
        if problem.solver == "optimal":
            choose = PointBasedBackup(recursion)

        def record(step: int, holder: Holder, options: Options) -> Indices:
            recipes[holder].append(choose(step, holder, options).astype(np.int16))
            return recipes[holder][-1]

        for step in recursion.sweep(record, values):
            values.pop(step + recursion.span, None)
            progress(1 - step / problem.horizon)
    return make_plan(problem, {holder: steps[::-1] for holder, steps in recipes.items()})
