"""An advisor beside a simulated rover, with times in seconds."""

import functools

import numpy as np
from game_examples import LAGGING_LINK, ROVER

from flipteam_ros.game import Holder, problem_from_parameters, solve
from flipteam_ros.gate import Advice, GateConfig
from flipteam_ros.gate.advisor import Advisor

HUMAN, AUTONOMY = Holder.HUMAN, Holder.AUTONOMY
TRUTH = problem_from_parameters(ROVER | LAGGING_LINK)
NOISE = np.sqrt(np.diagonal(TRUTH.process_noise[0]))


@functools.cache
def finite_plans(**changes):
    """The rover with a horizon and without means, as a problem of the first release."""
    plain = {key: value for key, value in ROVER.items() if "mean_" not in key}
    return solve(problem_from_parameters(plain | {"horizon": 40} | changes))


def loop(condition, holder):
    return TRUTH.conditions.get(condition, TRUTH).agent(holder).closed_loop[0]


class Drive:
    def __init__(self, plans, holder=AUTONOMY, seed=0, **config):
        self.advisor = Advisor(GateConfig(**config))
        self.advisor.set_plans(plans)
        self.holder, self.time, self.x = holder, 0.0, np.zeros(2)
        self.random = np.random.default_rng(seed)
        self.advisor.review(0, holder)

    @property
    def now(self):
        return round(self.time * 1e9)

    def belief(self, name="glare"):
        return self.advisor.conditions.beliefs[name]

    def show(self, state, after=0.1):
        self.time += after
        self.advisor.observe(self.now, list(state))
        self.advisor.review(self.now, self.holder)

    def tell(self, name):
        self.advisor.set_condition(name)
        self.advisor.review(self.now, self.holder)

    def forecast(self, *changes):
        self.advisor.set_forecast(self.now, changes)
        self.advisor.review(self.now, self.holder)

    def switch(self):
        self.holder = self.holder.other
        self.advisor.note_switch(self.now)

    def move(self, condition, share=1.0, noise=1.0):
        """Move the rover by a share of a step."""
        drift = (loop(condition, self.holder) - np.eye(2)) @ self.x
        self.x = self.x + share * drift + noise * share**0.5 * NOISE * self.random.normal(size=2)
        return self.x

    def run(self, condition, seconds, name="glare", noise=1.0):
        """The beliefs after each step."""
        beliefs = []
        for _ in range(round(seconds * 10)):
            self.show(self.move(condition, noise=noise))
            beliefs.append(self.belief(name))
        return np.array(beliefs)

    def first_advice(self, seconds):
        """When advice first comes, if the state stays at zero. None if it does not."""
        for _ in range(round(seconds * 10)):
            self.show([0, 0])
            if self.advisor.advice is not Advice.NONE:
                return self.time
        return None
