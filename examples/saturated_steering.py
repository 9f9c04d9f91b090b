"""Plan takeovers for a car whose lane keeper may only steer gently.

Small errors are best left to autonomy. After a large one its steering saturates, and the person
should take over. No linear model shows that, so the game is solved on a grid.
"""

import argparse

import numpy as np

from flipteam_ros.game import (
    Action,
    GeneralAgent,
    GeneralProblem,
    Grid,
    Holder,
    Plan,
    save_plan,
    solve,
)
from flipteam_ros.game.arrays import Floats

DT = 0.1  # s
SPEED = 15.0  # m/s


def steering_agent(gain: list[float], max_yaw_rate: float, workload: float) -> GeneralAgent:
    def dynamics(states: Floats, step: int) -> Floats:
        lateral, heading = states.T
        yaw_rate = np.clip(states @ gain, -max_yaw_rate, max_yaw_rate)
        return np.column_stack([lateral + SPEED * DT * np.sin(heading), heading + DT * yaw_rate])

    def state_cost(states: Floats, step: int) -> Floats:
        lateral, heading = states.T
        over_the_line = np.maximum(np.abs(lateral) - 1.0, 0)
        costs: Floats = lateral**2 + heading**2 + 10 * over_the_line**2 + workload
        return costs

    return GeneralAgent(dynamics, state_cost, takeover_cost=0.25)


PROBLEM = GeneralProblem(
    space=Grid(np.linspace(-4, 4, 161), np.linspace(-0.3, 0.3, 121)),
    human=steering_agent([-0.2, -2.8], max_yaw_rate=0.6, workload=0.1),
    autonomy=steering_agent([-0.3, -3.2], max_yaw_rate=0.06, workload=0.0),
    dt=DT,
    horizon=60,
    override_probability=0.4,
    state_names=["lateral_error", "heading_error"],
    min_dwell=1.0,
)


def drive(plan: Plan, start: list[float], holder: Holder, may_change: bool) -> float:
    """The cost over the horizon, on the true dynamics. At this p, every change is a handoff."""
    state, cost, next_change = np.array([start]), 0.0, 0
    for step in range(plan.horizon):
        cost += float(plan.stage_cost(state[0], holder, step))
        action, _ = plan.decide(state[0], holder, step)
        if may_change and step >= next_change and action is Action.HANDOFF:
            cost += sum(float(plan.takeover_cost(state[0], agent, step)) for agent in Holder)
            holder, next_change = holder.other, step + plan.dwell_steps
        state = np.asarray(PROBLEM.agent(holder).dynamics(state, step))
    return cost + float(plan.stage_cost(state[0], holder, plan.horizon - 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", metavar="PLAN", help="the plan file to write")
    out = parser.parse_args().out
    plans = solve(PROBLEM)
    save_plan(plans, out)
    plan = plans.default
    print("heading error   advice   planned   driven   always autonomy   always human")
    for heading in (0.02, 0.06, 0.1, 0.14):
        start = [0.0, heading]
        action, _ = plan.decide(start, Holder.AUTONOMY)
        print(
            f"{heading:13}{action.value:>9}{plan.value(start, Holder.AUTONOMY):10.2f}"
            f"{drive(plan, start, Holder.AUTONOMY, may_change=True):9.2f}"
            f"{drive(plan, start, Holder.AUTONOMY, may_change=False):18.2f}"
            f"{drive(plan, start, Holder.HUMAN, may_change=False):15.2f}"
        )


if __name__ == "__main__":
    main()
