import numpy as np
import pytest
from scipy.stats import beta

from flipteam_ros.gate import GateConfig, OverrideEstimator


def estimate(attempts, *forgetting):
    estimator = OverrideEstimator(*forgetting)
    for attempt in attempts:
        estimator.count(int(attempt))
    return estimator.estimate()


@pytest.mark.parametrize(
    ("attempts", "forgetting", "shape"),
    [
        ([], (), (1, 1)),
        ([1, 4, 2], (), (4, 5)),
        ([3, 2], (0.5,), (2.5, 3)),
        ([2] * 900, (), (901, 901)),
    ],
)
def test_it_is_the_beta_posterior(attempts, forgetting, shape):
    found = estimate(attempts, *forgetting)
    assert found.mean == pytest.approx(beta.mean(*shape))
    assert found[1:3] == pytest.approx(beta.interval(0.95, *shape), abs=1e-5)
    assert found[3:] == (len(attempts), sum(attempts))


@pytest.mark.parametrize("takeovers", [10, 200])
@pytest.mark.parametrize("p", [0.1, 0.4, 0.6, 0.9])
def test_the_interval_covers_the_truth_in_nine_runs_of_ten(p, takeovers):
    runs = np.random.default_rng(0).geometric(p, (400, takeovers))
    found = [estimate(run, GateConfig().override_forgetting) for run in runs]
    assert np.mean([run.lower <= p <= run.upper for run in found]) >= 0.9


def test_forgetting_follows_a_link_that_has_become_worse():
    attempts = [1] * 1000 + [5] * 200
    assert estimate(attempts, GateConfig().override_forgetting).mean == pytest.approx(0.2, abs=0.01)
    assert estimate(attempts).mean > 0.5
