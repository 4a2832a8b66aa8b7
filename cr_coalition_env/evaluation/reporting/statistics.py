"""Estimates with 95% intervals. Scores are arrays of shape (runs, episodes).

Every statistic is a ratio of two means, or a mean over 1. Its error has a part from the episodes,
and a part from the runs of each method that has several. Each part gets its own Student quantile,
and the parts add as squares. The interval holds the ratios r for which the mean of top − r · bottom
lies within that margin of 0, which is Fieller's interval. For a plain mean it is Student's.

Scores are skewed, so the episodes' quantile t is widened twice. It gains the first term of its
Cornish-Fisher expansion on the side to which the n episodes lean, and a factor 1 + 3/n on both
sides for the skewness that few episodes do not show. benchmarks/coverage.py measures the result.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.checks import real_array

METHOD = "95% Student intervals, or Fieller intervals for ratios, widened for skewness"
LEAST_EPISODES = 3
LEAST_UNUSUAL = 10  # with fewer that differ from the most common value, rare ones may be unseen
LEAST_RUNS_FOR_A_CHANCE = 10
# Means of the top and the bottom, by episode or by run. The bottom has a row for each ratio.
Part = tuple[np.ndarray, np.ndarray]


class Estimate(NamedTuple):
    """A value and its 95% interval.

    If the interval cannot be trusted, `low` and `high` are NaN and `reason` says why. The value is
    None where it is undefined or does not apply, and so are the bounds of a plain mean.
    """

    value: float | None
    low: float | None = None
    high: float | None = None

    @property
    def reason(self) -> str:
        """Why the value is undefined, or the interval is NaN. Otherwise empty."""
        return getattr(self, "_reason", "")

    @property
    def interval(self) -> tuple[float, float] | None:
        """The pair of `low` and `high`, or None if there is no interval."""
        if self.low is None or self.high is None or math.isnan(self.low):
            return None
        return self.low, self.high


class _Withheld(Estimate):
    """An estimate with a reason. That is an attribute, so that it unpacks into three numbers."""

    _reason: str

    def __repr__(self) -> str:
        return f"Estimate(value={self.value}, low=nan, high=nan, reason={self._reason!r})"


def withheld(value: float | None, reason: str) -> Estimate:
    estimate = _Withheld(value, math.nan, math.nan)
    estimate._reason = reason
    return estimate


@functools.cache
def _student(degrees: int) -> float:
    from scipy.special import stdtrit  # scipy.stats takes a second to import

    return float(stdtrit(degrees, 0.975))


@np.errstate(divide="ignore", invalid="ignore")  # such an estimate is withheld
def _estimates(parts: Sequence[Part], offset: float = 0.0, trimmed: int = 0) -> list[Estimate]:
    """Estimate several ratios of means at once.

    Args:
        parts: That of the episodes, and then any of the runs.
        offset: What is added to each ratio.
        trimmed: How many episodes were trimmed. Each costs a degree of freedom.
    """
    tops, bottoms = parts[0]
    count = bottoms.shape[1]
    top, bottom = tops.sum(axis=-1) / count, bottoms.sum(axis=1) / count
    value = top / bottom
    residuals = tops - value[:, None] * bottoms
    span = np.ptp(residuals, axis=1)
    # In a ratio, what is common is for top and bottom to be equal.
    values = np.where(np.ptp(bottoms, axis=1, keepdims=True), tops - bottoms, residuals)
    least_alike = max(2 + trimmed // 2, count - LEAST_UNUSUAL + 1)

    quantile = _student(count - trimmed - 1)
    squares = residuals * residuals
    skewness = np.vecdot(squares, residuals) / count / (squares.sum(axis=1) / count) ** 1.5
    sides = np.array([[-1], [1]])
    extra = np.maximum(0, sides * skewness) * (2 * quantile**2 + 1) / (6 * math.sqrt(count))
    spread = (quantile * (1 + 3 / count) + extra) ** 2 * _covariances(residuals, bottoms)
    for above, below in parts[1:]:
        of_runs = _covariances(above - value[:, None] * below, below)
        spread += _student(below.shape[1] - 1) ** 2 * of_runs
    # With r = value + d:  (bottom² − of_bottom) d² + 2 of_both d − of_residual = 0
    of_residual, of_both, of_bottom = spread
    room = bottom**2 - of_bottom
    steps = (sides * np.sqrt(of_both**2 + room * of_residual) - of_both) / room

    estimates = [*map(Estimate, (value + offset).tolist(), *(value + steps + offset).tolist())]
    without_interval = {
        f"there are fewer than {LEAST_EPISODES} episodes": np.full(
            len(value), count < LEAST_EPISODES
        ),
        "the value was the same in every episode": (span <= 1e-12 * np.abs(tops).max()),
        f"fewer than {LEAST_UNUSUAL} episodes differ from the most common value": _are_alike(
            values / span[:, None], least_alike
        ),
        "the denominator of the ratio is too uncertain": (room <= 0).any(axis=0),
    }
    without_value = {
        "the metric is undefined in some episodes": np.isnan(top + bottom),
        "the denominator of the ratio is zero or negative": bottom <= 0,
    }
    for reason, holds in reversed((without_value | without_interval).items()):  # the first wins
        for at in holds.nonzero()[0]:
            estimates[at] = withheld(None if reason in without_value else estimates[at][0], reason)
    return estimates


def _are_alike(values: np.ndarray, least: int) -> np.ndarray:
    """Tell for each row whether at least so many of its values are equal, but for rounding."""
    ordered = np.sort(values)
    last = ordered[:, least - 1 :]
    return (ordered[:, : last.shape[1]].round(9) == last.round(9)).any(axis=1)


def _covariances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Estimate the variance of the first's mean, the covariance, and the second's, (3, 1, rows)."""
    count = first.shape[1]
    first, second = (each - each.sum(axis=1, keepdims=True) / count for each in (first, second))
    products = [[np.vecdot(first, first)], [np.vecdot(first, second)], [np.vecdot(second, second)]]
    return np.array(products) / (count * (count - 1))


def _of_mean(by_episode: np.ndarray, *by_run: np.ndarray, trimmed: int = 0) -> Estimate:
    means = [by_episode, *(runs for runs in by_run if len(runs) > 1)]
    return _estimates([(each, np.ones((1, len(each)))) for each in means], trimmed=trimmed)[0]


def mean(scores: np.ndarray) -> Estimate:
    return _of_mean(scores.mean(axis=0), scores.mean(axis=1))


def interquartile_mean(scores: np.ndarray) -> Estimate:
    """Average the middle half. The error is that of winsorised scores (Tukey and McLaughlin)."""
    ordered, quarter = np.sort(scores, axis=None), scores.size // 4
    middle = ordered[quarter : scores.size - quarter]
    winsorised = scores.clip(middle[0], middle[-1])
    each = middle.mean() + (winsorised - winsorised.mean()) * scores.size / len(middle)
    trimmed = scores.shape[1] // 4 * 2
    return _of_mean(each.mean(axis=0), each.mean(axis=1), trimmed=trimmed)


def difference(scores: np.ndarray, others: np.ndarray) -> Estimate:
    by_episode = scores.mean(axis=0) - others.mean(axis=0)
    by_episode[np.abs(by_episode) <= 1e-12 * np.abs(others).max(axis=0)] = 0  # rounding error
    by_run = scores.mean(axis=1), others.mean(axis=1)
    return _of_mean(by_episode, *by_run)


def improvement(scores: np.ndarray, others: np.ndarray) -> Estimate:
    """The chance of beating a run of the other method on the same network; a tie counts half."""
    ours, theirs = scores[:, None], others[None]
    wins = np.where(np.isclose(ours, theirs, rtol=1e-9, atol=0), 0.5, ours > theirs)
    by_run = wins.mean(axis=(1, 2)), wins.mean(axis=(0, 2))
    chance = _of_mean(wins.mean(axis=(0, 1)), *by_run)
    if chance.interval is None:
        return chance
    if any(1 < len(runs) < LEAST_RUNS_FOR_A_CHANCE for runs in (scores, others)):
        reason = (
            f"fewer than {LEAST_RUNS_FOR_A_CHANCE} runs are pooled, as it can jump between runs"
        )
        return withheld(chance.value, reason)
    low, high = chance.interval
    return Estimate(chance.value, max(0.0, low), min(1.0, high))


def ratios(
    scores: np.ndarray, others: np.ndarray, offset: float = 0.0, shares_runs: bool = False
) -> list[Estimate]:
    """The ratio of the means, plus `offset`, to each of `others`, (methods, runs, episodes)."""
    ours, theirs = scores.mean(axis=1), others.mean(axis=2)
    apart = [(ours, np.zeros((len(others), len(ours)))), (0 * theirs, theirs)]
    by_run = [(ours, theirs)] if shares_runs else apart
    by_episode = scores.mean(axis=0), others.mean(axis=1)
    return _estimates([by_episode, *(part for part in by_run if part[1].shape[1] > 1)], offset)


def ratio(scores: np.ndarray, others: np.ndarray) -> Estimate:
    return ratios(scores, others[None])[0]


def gain(scores: np.ndarray, others: np.ndarray) -> Estimate:
    return ratios(scores, others[None], -1.0)[0]


def gain_within_runs(scores: np.ndarray, others: np.ndarray) -> Estimate:
    """Do as `gain` does, for two scores of the same runs."""
    return ratios(scores, others[None], -1.0, shares_runs=True)[0]


def estimate(scores: ArrayLike, over: ArrayLike | None = None) -> Estimate:
    """Estimate a mean, or a ratio of two means, with the 95% interval that reports use.

    A mean gets Student's interval, and a ratio gets Fieller's. Scores are skewed, so for n episodes
    the quantile is multiplied by 1 + 3/n, and widened further in the direction of the skew. The
    spread between runs is added. Intervals are not clipped to the possible range.

    No interval is given if there are fewer than 3 episodes, or if the denominator of a ratio is too
    uncertain. Nor is one given if several episodes share a value and fewer than 10 differ from it,
    because rare large values may then be missing from the sample. In a report, `improvement` also
    has no interval if between two and nine runs are pooled.

    Args:
        scores: One score per episode, or an array of shape (runs, episodes) from `Report.scores`.
        over: Another method's scores in the same episodes, as the denominator.

    Returns:
        An object with `value`, `low` and `high`. If there is no interval, `low` and `high` are NaN,
        and `reason` says why. `interval` is the pair `(low, high)`, or None. An undefined `value`
        is None.

    Examples:
        >>> cr.evaluation.estimate([2, 4, 6], over=[1, 2, 3]).value
        2.0
    """
    ours = real_array("scores", np.atleast_2d(scores), ("runs", "episodes"), -1e300, 1e300)
    if over is None:
        return mean(ours)
    return ratio(
        ours, real_array("over", np.atleast_2d(over), ("runs", ours.shape[1]), -1e300, 1e300)
    )


def mean_share(tasks: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> Estimate:
    """Average, over tasks, where a mean lies on a scale from 0 at a floor to 1 at a ceiling.

    Tasks may share their networks, so their errors are added network by network. They may share
    their runs too, which cannot be told from the scores, so the runs' margins add up in full.

    Args:
        tasks: For each, the scores (runs, episodes), and the floor and the ceiling by episode.
    """
    shares, residuals, margin_of_runs = [], [], 0.0
    for scores, floor, ceiling in tasks:
        span = (ceiling - floor).mean()
        gains = scores.mean(axis=0) - floor
        shares.append(gains.mean() / span)
        residuals.append((gains - shares[-1] * (ceiling - floor)) / span)
        if (runs := len(scores)) > 1:
            error = scores.mean(axis=1).std(ddof=1) / math.sqrt(runs) / span
            margin_of_runs += _student(runs - 1) * error / len(tasks)
    by_episode = np.mean(shares) + np.mean(residuals, axis=0)
    of_episodes = mean(by_episode[None])
    value, interval = of_episodes.value, of_episodes.interval
    if value is None or interval is None:
        return of_episodes
    below, above = (math.hypot(bound - value, margin_of_runs) for bound in interval)
    return Estimate(value, value - below, value + above)
