"""Solve a problem and each of its conditions."""

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.errors import problem_errors
from flipteam_ros.game.general.problem import GeneralProblem
from flipteam_ros.game.general.solver import solve_general
from flipteam_ros.game.plan import Plan, PlanSet, check_conditions, check_same_states
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.solver import solve_quadratic


def solve(problem: Problem | GeneralProblem, progress: Progress | None = None) -> PlanSet:
    """`progress` is told the share that is done after each step, and may raise to cancel."""
    check_conditions(problem.conditions)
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
