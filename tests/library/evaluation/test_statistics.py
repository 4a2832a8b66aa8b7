import numpy as np
import pytest
from scipy import stats

from cr_coalition_env.evaluation.reporting import statistics


def test_one_run_gives_scipys_paired_interval():
    rng = np.random.default_rng(0)
    others = rng.exponential(size=300)
    scores = 1.2 * others + rng.normal(0, 0.1, 300)
    ours = statistics.bootstrap(statistics._gain, scores[None], others[None])
    theirs = stats.bootstrap(
        (scores, others),
        lambda a, b: a.mean() / b.mean() - 1,
        paired=True,
        method="percentile",
        random_state=1,
    )
    assert ours[1:] == pytest.approx(tuple(theirs.confidence_interval), abs=0.002)


def test_the_interval_covers_the_spread_between_runs():
    scores = np.repeat([[1.0], [2.0]], 50, axis=1)
    assert statistics.bootstrap(statistics._mean, scores) == (1.5, 1, 2)


def test_by_hand():
    scores = np.array([[0, 1, 2, 3], [4, 5, 6, 100]])
    assert statistics._interquartile_mean(scores) == 3.5
    # Against 2 on every network: five wins and one tie in eight.
    assert statistics._improvement(scores, np.full((1, 4), 2)) == 5.5 / 8
