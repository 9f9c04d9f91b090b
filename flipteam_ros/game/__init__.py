"""The problem, its solvers and the plan. No ROS and no clock."""

from flipteam_ros.game.errors import GameError, PlanError, ProblemError
from flipteam_ros.game.general.problem import GeneralAgent, GeneralProblem
from flipteam_ros.game.general.spaces import FiniteStates, Grid
from flipteam_ros.game.plan import Decision, Plan, PlanSet
from flipteam_ros.game.plan_file import load_plan, plan_from_bytes, plan_to_bytes, save_plan
from flipteam_ros.game.problem import Agent, Problem
from flipteam_ros.game.problem_file import load_problem, problem_from_parameters
from flipteam_ros.game.rules import ACTIONS, Action, Holder, transition
from flipteam_ros.game.solver import solve

__all__ = [
    "ACTIONS",
    "Action",
    "Agent",
    "Decision",
    "FiniteStates",
    "GameError",
    "GeneralAgent",
    "GeneralProblem",
    "Grid",
    "Holder",
    "Plan",
    "PlanError",
    "PlanSet",
    "Problem",
    "ProblemError",
    "load_plan",
    "load_problem",
    "plan_from_bytes",
    "plan_to_bytes",
    "problem_from_parameters",
    "save_plan",
    "solve",
    "transition",
]
