"""Solve a problem and each of its conditions."""

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.endless.plan import EndlessPlan
from flipteam_ros.game.endless.solver import solve_endless
from flipteam_ros.game.errors import ProblemError, problem_errors
from flipteam_ros.game.general.problem import GeneralProblem
from flipteam_ros.game.general.solver import solve_general
from flipteam_ros.game.plan import (
    Plan,
    PlanSet,
    check_conditions,
    check_same_drive,
    check_same_states,
)
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.problem_keys import SOLVER
from flipteam_ros.game.quadratic.solver import solve_quadratic


def solve(problem: Problem | GeneralProblem, progress: Progress | None = None) -> PlanSet:
    """`progress` is told the share that is done after each step, and may raise to cancel."""
    check_conditions(problem.conditions)
    if isinstance(problem, Problem) and problem.endless:
        return _solve_endless(problem, progress or (lambda share: None))
    variants: dict[str, Problem | GeneralProblem] = {"": problem, **problem.conditions}
    plans: dict[str, Plan] = {}

    def report(share: float) -> None:
        if progress is not None:
            progress((len(plans) + share) / len(variants))

    for name, variant in variants.items():
        with problem_errors(f"in conditions.{name}, " if name else ""):
            if isinstance(variant, GeneralProblem):
                plans[name] = solve_general(variant, report)
            else:
                plans[name] = solve_quadratic(variant, report)
            check_same_states(plans[name].state_names, plans[""].state_names)
    return PlanSet(plans.pop(""), plans)


def _solve_endless(problem: Problem, progress: Progress) -> PlanSet:
    for name, variant in problem.conditions.items():
        with problem_errors(f"in conditions.{name}, "):
            check_same_states(variant.state_names, problem.state_names)
            check_same_drive(variant, problem)
    problems = [problem, *problem.conditions.values()]
    if any(each.solver != SOLVER.default for each in problems):
        raise ProblemError("horizon is missing: the paper's solvers need one, so set it")
    values = solve_endless(problems, progress)
    default, *others = (EndlessPlan(values, index) for index in range(len(problems)))
    return PlanSet(default, dict(zip(problem.conditions, others, strict=True)))
