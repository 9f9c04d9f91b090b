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
