"""The intervals, against SciPy and simulation. benchmarks/coverage.py is the long form."""

import numpy as np
import pytest
from scipy import stats

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation.reporting import statistics


def test_without_skewness_one_run_gives_students_interval_widened_by_3_over_n():
    half = np.random.default_rng(0).normal(size=15)
    scores = 4 + np.r_[half, -half]
    student = np.array(stats.ttest_1samp(scores, 0).confidence_interval())
    assert statistics.mean(scores[None])[1:] == pytest.approx(4 + (student - 4) * (1 + 3 / 30))


def test_a_ratios_bounds_are_where_the_difference_stops_being_clear():
    half = np.random.default_rng(0).normal(size=(2, 10))
    others = 5 + np.r_[half[0], -half[0]]
    scores = 1.2 * others + np.r_[half[1], -half[1]]
    _, low, high = statistics.ratio(scores[None], others[None])
    assert statistics.difference(scores[None], low * others[None]).low == pytest.approx(0, abs=1e-9)
    assert statistics.difference(scores[None], high * others[None]).high == pytest.approx(
        0, abs=1e-9
    )


def test_the_spread_between_runs_gets_students_quantile_for_so_few():
    scores = np.array([[1.0], [2.0], [4.0]]) + 1e-6 * np.arange(50)
    student = stats.ttest_1samp(scores.mean(axis=1), 0).confidence_interval()
    assert statistics.mean(scores)[1:] == pytest.approx(tuple(student))


def test_by_hand():
    scores = np.array([[0, 1, 2, 3], [4, 5, 6, 100]])
    assert statistics.interquartile_mean(scores).value == pytest.approx(3.5)
    # Against 2 on every network: five wins and one tie in eight.
    assert statistics.improvement(scores, np.full((1, 4), 2)).value == 5.5 / 8


@pytest.mark.parametrize(
    ("estimate", "reason"),
    [
        (statistics.mean(np.array([[1.0, 2.0]])), "fewer than 3 episodes"),
        (statistics.mean(np.full((1, 50), 0.1)), "the same in every episode"),
        (
            statistics.difference(np.tile([0.1, 0.7, 1.3], (10, 1)), np.array([[0.1, 0.7, 1.3]])),
            "same",
        ),
        (statistics.mean(np.arange(200)[None] // 195 * 1.0), "fewer than 10 episodes differ"),
        (statistics.gain(np.array([[1, 2, 4.0]]), np.array([[0.1, 0.2, 3]])), "too uncertain"),
        (statistics.estimate([1, 2, 3, 4, 4.9], over=[1, 2, 3, 4, 5]), "fewer than 10 episodes"),
    ],
)
def test_an_interval_that_could_not_be_trusted_is_not_shown_and_has_its_reason(estimate, reason):
    assert np.isfinite(estimate.value)
    assert np.isnan([estimate.low, estimate.high]).all()
    assert reason in estimate.reason


@pytest.fixture(scope="module")
def population():
    names = {"a": ("random", 0), "b": ("random", 1), "better": ("local-welfare", 0)}
    policies = {name: baselines.make_policy(*how) for name, how in names.items()}
    report = cr.evaluate(policies, 1000, n_sus=6, max_cycles=4, progress=False)
    a, b, better = (report.scores(name)[0] for name in names)
    return np.r_[a, b], np.r_[b, a], np.r_[better, better]  # so that a and b are exactly equal


@pytest.mark.parametrize(
    ("episodes", "runs"), [(3, 1), (5, 1), (20, 1), (200, 1), (100, 3), (20, 10)]
)
@pytest.mark.slow
def test_intervals_cover_and_equal_methods_seldom_get_a_verdict(population, episodes, runs):
    (a, b, better), rng, held = population, np.random.default_rng(0), []
    truths = a.mean(), better.mean() / a.mean() - 1, 0
    for _ in range(1000):
        at = rng.integers(len(a), size=(1, episodes))
        luck = rng.normal(0, 0.03 * a.mean() * (runs > 1), (2, runs, 1))
        ours = statistics.mean(a[at] + luck[0]), statistics.gain(better[at] + luck[0], a[at])
        ours += (statistics.difference(a[at] + luck[0], b[at] + luck[1]),)
        held.append(
            [
                np.nan if e.reason else e.low <= t <= e.high
                for e, t in zip(ours, truths, strict=True)
            ]
        )
    assert np.all(np.nanmean(held, axis=0) >= [0.92, 0.92, 0.93])
    assert np.isfinite(held)[:, [0, 2]].mean() > 0.9


def test_an_interval_that_is_given_holds_the_mean_of_a_rare_event():
    rng = np.random.default_rng(0)
    estimates = [statistics.mean(5.0 * (rng.random((1, 60)) < 0.15)) for _ in range(400)]
    given = [each for each in estimates if not each.reason]
    assert 100 < len(given) < 300
    assert np.mean([each.low <= 5 * 0.15 <= each.high for each in given]) >= 0.95
