"""Estimates with bootstrap intervals. Scores are arrays of shape (runs, networks)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cr_coalition_env.evaluation.reporting.results import FAIRNESS_METRICS, METRICS, Method, Results

_RESAMPLES = 2000
_MOST_VALUES_AT_ONCE = 2_000_000


class Estimate(NamedTuple):
    """A value and its 95% interval. None stands for undefined, as after a single episode."""

    value: float | None
    low: float | None = None
    high: float | None = None


def _mean(scores: np.ndarray) -> np.ndarray:
    return scores.mean(axis=(-2, -1))


def _interquartile_mean(scores: np.ndarray) -> np.ndarray:
    ordered = np.sort(scores.reshape(*scores.shape[:-2], -1))
    quarter = ordered.shape[-1] // 4
    return ordered[..., quarter : ordered.shape[-1] - quarter].mean(axis=-1)


def _difference(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    return _mean(scores) - _mean(others)


def _ratio(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(_mean(scores) == _mean(others), 1.0, _mean(scores) / _mean(others))


def _gain(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    return _ratio(scores, others) - 1


def _improvement(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The chance of beating a run of the other method on the same network; a tie counts half."""
    ours, theirs = scores[..., :, None, :], others[..., None, :, :]
    wins = np.where(np.isclose(ours, theirs, rtol=1e-9, atol=0), 0.5, ours > theirs)
    return wins.mean(axis=(-3, -2, -1))


def bootstrap(statistic: Callable[..., np.ndarray], *scores: np.ndarray) -> Estimate:
    """A percentile interval that resamples networks, alike for all, and each method's runs.

    SciPy's bootstrap cannot resample two crossed axes.
    """
    networks, rng = scores[0].shape[1], np.random.default_rng(0)
    step = max(1, _MOST_VALUES_AT_ONCE // (networks * int(np.prod([len(s) for s in scores]))))
    draws = []
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(statistic(*scores))
        for start in range(0, _RESAMPLES if networks > 1 else 0, step):
            count = min(step, _RESAMPLES - start)
            columns = rng.integers(networks, size=(count, 1, networks))
            samples = (s[rng.integers(len(s), size=(count, len(s), 1)), columns] for s in scores)
            draws.append(statistic(*samples))
    if not np.isfinite(value):
        return Estimate(None)
    if not draws or not np.isfinite(resampled := np.concatenate(draws)).all():
        return Estimate(value)
    return Estimate(value, *np.quantile(resampled, [0.025, 0.975]).tolist())


def summarise(results: Results, method: Method) -> dict[str, Estimate]:
    """Every metric, with None where it is undefined or the file's version lacks it."""

    def paired(statistic: Callable[..., np.ndarray], metric: str, other: Method | None) -> Estimate:
        if other is None or other is method or metric not in method.metrics:
            return Estimate(None)
        return bootstrap(statistic, method[metric], other[metric])

    rival = results.rival
    summary = {
        "payoff": bootstrap(_mean, method["payoff"]),
        "payoff_iqm": bootstrap(_interquartile_mean, method["payoff"]),
        "final_payoff": bootstrap(_mean, method["final_payoff"]),
        "gain": paired(_gain, "payoff", results.alone),
        "final_gain": paired(_gain, "final_payoff", results.alone),
        "difference": paired(_difference, "payoff", rival),
        "relative_difference": paired(_gain, "payoff", rival),
        "improvement": paired(_improvement, "payoff", rival),
        "share": paired(_ratio, "payoff", results.ceiling),
        "defection_gain": Estimate(None),
        "collision_rate": Estimate(None),
    }
    if "defecting" in method.metrics:
        # Each run's two payoffs belong together, so they are resampled as one complex number.
        both = method["defecting"] + 1j * method["keeping"]
        summary["defection_gain"] = bootstrap(lambda pair: _gain(pair.real, pair.imag), both)
    if "collision_rate" in method.metrics:
        summary["collision_rate"] = bootstrap(_mean, method["collision_rate"])
    for metric in FAIRNESS_METRICS:
        is_known = metric in method.metrics
        summary[metric] = bootstrap(_mean, method[metric]) if is_known else Estimate(None)
        summary[f"{metric}_difference"] = paired(_difference, metric, rival)
    return summary | {
        key: Estimate(float(method[key].mean())) for key in METRICS if key not in summary
    }
