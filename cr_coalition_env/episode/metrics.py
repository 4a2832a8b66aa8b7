"""Metrics: functions from an episode to a number. Ours are declared here, in one table."""

import functools
import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from cr_coalition_env.checks import ModelError
from cr_coalition_env.config import Config
from cr_coalition_env.episode.monitor import Episode, Lasting

# None or NaN says that the metric is undefined for this episode.
MetricFunction = Callable[[Episode], float | None]


def _always(config: Config) -> bool:
    return True


class Metric(NamedTuple):
    """A metric, and how reports show it."""

    function: MetricFunction | None  # None if it compares two runs, so that `evaluate` adds it
    title: str
    style: str = ".3f"
    # The report's table that holds it. With "", it is only in the files.
    table: Literal["first", "payoff", "fairness", "structure", "lasting", ""] = "first"
    # The table of its paired difference from the competing method, or "" for none.
    difference_table: Literal["differences", "moves", ""] = "differences"
    has_interval: bool = True
    meaning: str = ""
    applies: Callable[[Config], bool] = _always
    is_logged: bool = True  # whether `metrics=True` puts it in the infos
    needs_lasting: bool = False  # whether the switch rule must be run after the episode


def _by_su(episode: Episode) -> np.ndarray:
    return episode.utilities.mean(axis=0)


def _last_sizes(episode: Episode) -> np.ndarray:
    sizes = np.bincount(episode._leaders[-1])
    return sizes[sizes > 0]


def _jain_index(episode: Episode) -> float | None:
    means = _by_su(episode)
    # A shared surplus now and then leaves one SU below 0, which would void every mean of the index.
    may_be_negative = episode.config.division == "surplus"
    if means.mean() <= 0 or (means.min() < 0 and not may_be_negative):
        return None
    return means.mean() ** 2 / np.mean(means**2)


def _geometric_mean(episode: Episode) -> float | None:
    means = _by_su(episode)
    if means.min() <= 0:
        return 0.0 if means.min() == 0 else None
    return np.exp(np.log(means).mean())


def lasting_of(episode: Episode) -> Lasting:
    assert episode._lasting is not None  # the engine finds it for any metric that `needs_lasting`
    return episode._lasting


def _last_move(episode: Episode) -> int:
    slots = episode.infos["switched"].nonzero()[0]
    return int(slots[-1]) + 1 if len(slots) else 0


_structural = functools.partial(Metric, table="structure", difference_table="", has_interval=False)

METRICS = {
    "payoff": Metric(
        lambda episode: _by_su(episode).mean(),
        "payoff",
        difference_table="",  # the summary has several, under names of their own
        meaning="The mean utility of an SU in a slot.",
    ),
    "final_payoff": Metric(
        lambda episode: episode.utilities[-1].mean(), "payoff, last slot", table="payoff"
    ),
    "fairness": Metric(
        _jain_index,
        "Jain index",
        meaning="Jain's fairness index of the SUs' mean payoffs. It is 1 if all are equal.",
    ),
    "collision_rate": Metric(
        lambda episode: episode.infos["collided"].mean(),
        "collisions with PUs",
        ".1%",
        meaning="The fraction of slots in which an SU transmits on a primary user's busy channel.",
        applies=lambda config: bool(config.false_alarm or config.missed_detection),
    ),
    "worst_off": Metric(
        lambda episode: _by_su(episode).min(),
        "worst SU",
        table="fairness",
        meaning="The mean payoff of the worst-off SU.",
    ),
    "geometric_mean": Metric(
        _geometric_mean,
        "geometric mean",
        table="fairness",
        meaning="The geometric mean of the SUs' mean payoffs.",
    ),
    "below_alone": Metric(
        None,
        "below alone",
        ".0%",
        table="fairness",
        meaning="The fraction of SUs that earn less than they would if no SU cooperated.",
        is_logged=False,
    ),
    "mean_size": _structural(
        lambda episode: episode.config.n_sus / len(_last_sizes(episode)),
        "size",
        ".2f",
        difference_table="moves",
        meaning="The mean coalition size in the last slot. A lone SU is a coalition of size 1.",
    ),
    "largest_size": _structural(
        lambda episode: _last_sizes(episode).max(),
        "largest",
        ".2f",
        meaning="The size of the largest coalition in the last slot.",
    ),
    "switches": _structural(
        lambda episode: episode.infos["switched"].sum(),
        "switches",
        ".1f",
        difference_table="moves",
        meaning="The number of times that SUs change coalition in an episode.",
    ),
    "masked": _structural(
        lambda episode: episode.infos["masked"].sum(),
        "masked",
        ".3g",
        meaning="The number of masked actions chosen in an episode.",
    ),
    "stable": _structural(
        lambda episode: episode.stability_gap == 0,
        "stable",
        ".0%",
        meaning="The fraction of episodes that end with no SU able to gain by an accepted move.",
        is_logged=False,
    ),
    "stability_gap": _structural(
        lambda episode: episode.stability_gap,
        "gap",
        meaning="The best gain from an accepted move in the last partition, summed over the SUs.",
        is_logged=False,
    ),
    "estimated": _structural(
        lambda episode: episode.estimated, "sampled", ".1%", table="", is_logged=False
    ),
    "lasting_payoff": Metric(
        lambda episode: lasting_of(episode).payoff,
        "lasting payoff",
        table="lasting",
        difference_table="moves",
        meaning="The mean payoff that remains if, after the episode, all SUs follow the selfish "
        "switch rule until it ends.",
        needs_lasting=True,
    ),
    "last_move": Metric(
        _last_move,
        "last move",
        ".1f",
        table="lasting",
        difference_table="moves",
        meaning="The slot of the last switch, counted from 1. It is 0 if no SU moved.",
    ),
    "enquiries": Metric(
        lambda episode: episode._enquiries,
        "enquiries",
        ".0f",
        difference_table="moves",
        meaning="The number of requests for an offer that all SUs together make in an episode.",
    ),
    "lasting_stopped": _structural(
        lambda episode: lasting_of(episode).was_stopped,
        "stopped",
        ".1%",
        table="",
        is_logged=False,
        needs_lasting=True,
    ),
}


def with_builtin_metrics(own: Mapping[str, Metric], lasting: bool = True) -> dict[str, Metric]:
    """List our metrics, and then the user's."""
    ours = {name: each for name, each in METRICS.items() if lasting or not each.needs_lasting}
    return {**ours, **own}


def own_metric(name: str, function: MetricFunction | None = None) -> Metric:
    """Describe a user's metric. One that is read from a file has no function."""
    return Metric(function, name, "#.4g")


def checked_metrics(metrics: object) -> dict[str, Metric]:
    """Check the user's own metrics, as the argument `metrics` gives them."""
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping):
        raise ValueError(
            f"metrics is {reprlib.repr(metrics)}; it must be a dict such as {{'lone': function}}"
        )
    for name, function in metrics.items():
        if not isinstance(name, str) or not name.strip() or name in METRICS:
            raise ValueError(
                f"a metric's name is {name!r}; it must be non-empty text, and not a built-in name: "
                + ", ".join(METRICS)
            )
        if not callable(function) or isinstance(function, type):
            raise ValueError(
                f"metrics[{name!r}] is {reprlib.repr(function)}; it must be a function "
                "episode -> number"
            )
    return {name: own_metric(name, function) for name, function in metrics.items()}


def measure(episode: Episode, metrics: Mapping[str, Metric]) -> dict[str, float | None]:
    """Compute each metric that has a function, and applies. None stands for undefined."""
    values: dict[str, float | None] = {}
    for name, metric in metrics.items():
        if metric.function is None or not metric.applies(episode.config):
            continue
        try:
            value = metric.function(episode)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ModelError(f"the metric {name!r} raised {cause}") from error
        if value is None:
            value = math.nan
        if (
            not hasattr(value, "__float__")
            or np.ndim(value)
            or np.iscomplexobj(value)
            or math.isinf(value)
        ):
            raise ModelError(
                f"the metric {name!r} gave {reprlib.repr(value)}; it must give one finite number, "
                "or None where it is undefined"
            )
        values[name] = None if math.isnan(value) else float(value)
    return values
