"""The whole loop on another project's car, on a few short drives."""

import runpy
from pathlib import Path

import numpy as np

from flipteam_ros.game import Holder, load_problem

EXAMPLE = Path(__file__).parents[1] / "examples" / "published_car.py"


def test_a_plan_fitted_to_an_unlabelled_log_beats_either_driver_alone(tmp_path):
    car = runpy.run_path(str(EXAMPLE))
    plans = car["identify_and_plan"](tmp_path, minutes=15)
    fitted = load_problem(tmp_path / "fitted.yaml")
    assert 0.9 < fitted.reaction_time < 1.3
    assert 10 < fitted.conditions["poor"].mean_duration < 40

    def mean_score(policy, first, plans=None):
        drives = (car["drive"](car[policy], first, 4, seed, plans) for seed in (1, 2, 3))
        return np.mean([car["score"](rows) for rows in drives], axis=0)

    cost, departures, *_ = mean_score("follow_advice", Holder.AUTONOMY, plans)
    alone_cost, alone_departures, *_ = mean_score("never", Holder.AUTONOMY)
    assert cost < min(alone_cost, mean_score("never", Holder.HUMAN)[0])
    assert departures < alone_departures / 2
