"""Solve a problem and each of its conditions."""

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.plan import Plan, PlanSet
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.solver import solve_quadratic


def solve(problem: Problem, progress: Progress | None = None) -> PlanSet:
    """`progress` is told the share that is done after each step, and may raise to cancel."""
    variants = {"": problem, **problem.conditions}
    plans: dict[str, Plan] = {}

    def report(share: float) -> None:
        if progress is not None:
            progress((len(plans) + share) / len(variants))

    for name, variant in variants.items():
        try:
            plans[name] = solve_quadratic(variant, report)
        except ProblemError as error:
            raise ProblemError(f"in conditions.{name}, {error}" if name else error) from error
    return PlanSet(plans.pop(""), plans)
