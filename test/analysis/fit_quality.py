"""How near a fitted model comes to the true one."""

import numpy as np

from flipteam_ros.game import Holder, load_problem, solve
from flipteam_ros.sim.compare import run_policy
from flipteam_ros.sim.policies import following


def largest_error(fit, problem):
    return max(
        np.abs(fit[holder.value]["closed_loop"] - problem.agent(holder).closed_loop[0]).max()
        for holder in Holder
    )


def cost_ratio(world, plans, path):
    """Of the plan for the fitted file, given the true costs, to the true model's plan."""
    chosen = {"horizon": world.problem.horizon}
    for holder in Holder:
        for key in ("state_cost", "takeover_cost"):
            chosen[f"{holder.value}.{key}"] = getattr(world.problem.agent(holder), key)[0]
    fitted = solve(load_problem(path, chosen))
    ours, true = (run_policy(world, following(p), 100).cost.mean() for p in (fitted, plans))
    return ours / true
