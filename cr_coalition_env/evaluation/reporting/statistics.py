"""Estimates with 95% intervals. Scores are arrays of shape (runs, episodes).

Every statistic is a ratio of two means, or a mean over 1. Its error has a part from the episodes,
and a part from the runs of each method that has several. Each part gets its own Student quantile,
and the parts add as squares (Banerjee 1961). The interval holds the ratios r for which the mean of
top − r · bottom lies within that margin of 0 (Fieller 1954). For a plain mean of one run, that is
Student's interval.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

METHOD = "95% Student intervals, or Fieller intervals for ratios, widened for skewness"
LEAST_EPISODES = 3
Part = tuple[np.ndarray, np.ndarray]  # means of the top and the bottom, by episode or by run


class Estimate(NamedTuple):
    """A value and its 95% interval. Each is None where it cannot be given."""

    value: float | None
    low: float | None = None
    high: float | None = None

    @property
    def reason(self) -> str:
        """Why the value is undefined or has no interval. It is empty if none was to be had."""
        return getattr(self, "_reason", "")


class _Withheld(Estimate):
    _reason: str


def withheld(value: float | None, reason: str) -> Estimate:
    estimate = _Withheld(value)
    estimate._reason = reason
    return estimate


def _student(degrees: int) -> float:
    from scipy.special import stdtrit  # scipy.stats takes a second to import

    return float(stdtrit(degrees, 0.975))


def _estimate(parts: Sequence[Part], offset: float = 0.0, trimmed: int = 0) -> Estimate:
    """`parts` begins with the episodes'. `trimmed` of those cost a degree of freedom each."""
    top, bottom = (float(means.mean()) for means in parts[0])
    if math.isnan(top + bottom):
        return withheld(None, "it is undefined in some episodes")
    if bottom <= 0:
        return withheld(None, "it is a ratio to a mean payoff that is zero or negative")
    value, count = top / bottom, len(parts[0][0])
    residuals = parts[0][0] - value * parts[0][1]
    if count < LEAST_EPISODES:
        return withheld(value + offset, f"it needs at least {LEAST_EPISODES} episodes")
    if np.ptp(residuals) <= 1e-12 * np.abs(parts[0][0]).max():
        return withheld(value + offset, "it was the same in every episode")
    quantile = _student(count - trimmed - 1)
    skewness = np.mean(residuals**3) / np.mean(residuals**2) ** 1.5
    covariances = [np.cov(tops - value * bottoms, bottoms) / len(tops) for tops, bottoms in parts]
    bounds = []
    for side in (-1, 1):
        extra = max(0.0, side * skewness) * (2 * quantile**2 + 1) / (6 * math.sqrt(count))
        quantiles = [quantile + extra, *(_student(len(runs) - 1) for runs, _ in parts[1:])]
        spread = np.tensordot(np.square(quantiles), covariances, 1)
        # With r = value + d:  (bottom² − spread₁₁) d² + 2 spread₀₁ d − spread₀₀ = 0
        if (room := bottom**2 - spread[1, 1]) <= 0:
            return withheld(value + offset, "the mean that it is a ratio to is too uncertain")
        step = (side * math.sqrt(spread[0, 1] ** 2 + room * spread[0, 0]) - spread[0, 1]) / room
        bounds.append(float(value + step + offset))
    return Estimate(value + offset, *bounds)


def _of_mean(by_episode: np.ndarray, *by_run: np.ndarray, trimmed: int = 0) -> Estimate:
    means = [by_episode, *(runs for runs in by_run if len(runs) > 1)]
    return _estimate([(each, np.ones(len(each))) for each in means], trimmed=trimmed)


def mean(scores: np.ndarray) -> Estimate:
    return _of_mean(scores.mean(axis=0), scores.mean(axis=1))


def interquartile_mean(scores: np.ndarray) -> Estimate:
    """Its error is that of the winsorised scores (Tukey and McLaughlin 1963)."""
    ordered, quarter = np.sort(scores, axis=None), scores.size // 4
    middle = ordered[quarter : scores.size - quarter]
    winsorised = scores.clip(middle[0], middle[-1])
    each = middle.mean() + (winsorised - winsorised.mean()) * scores.size / len(middle)
    return _of_mean(each.mean(axis=0), each.mean(axis=1), trimmed=scores.shape[1] // 4 * 2)


def difference(scores: np.ndarray, others: np.ndarray) -> Estimate:
    by_episode = scores.mean(axis=0) - others.mean(axis=0)
    return _of_mean(by_episode, scores.mean(axis=1), others.mean(axis=1))


def improvement(scores: np.ndarray, others: np.ndarray) -> Estimate:
    """The chance of beating a run of the other method on the same network; a tie counts half."""
    ours, theirs = scores[:, None], others[None]
    wins = np.where(np.isclose(ours, theirs, rtol=1e-9, atol=0), 0.5, ours > theirs)
    return _of_mean(wins.mean(axis=(0, 1)), wins.mean(axis=(1, 2)), wins.mean(axis=(0, 2)))


def ratio(
    scores: np.ndarray, others: np.ndarray, offset: float = 0.0, shares_runs: bool = False
) -> Estimate:
    """The ratio of the means, plus `offset`."""
    ours, theirs = scores.mean(axis=1), others.mean(axis=1)
    by_run = [(ours, theirs)] if shares_runs else [(ours, 0 * ours), (0 * theirs, theirs)]
    by_episode = scores.mean(axis=0), others.mean(axis=0)
    return _estimate([by_episode, *(part for part in by_run if len(part[0]) > 1)], offset)


def gain(scores: np.ndarray, others: np.ndarray) -> Estimate:
    return ratio(scores, others, -1.0)


def gain_within_runs(scores: np.ndarray, others: np.ndarray) -> Estimate:
    """For two scores of the same runs."""
    return ratio(scores, others, -1.0, shares_runs=True)
