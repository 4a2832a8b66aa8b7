"""The columns of a summary: each metric's mean and paired difference, and the payoff's ratios."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from cr_coalition_env.config import RESERVED_SETTINGS
from cr_coalition_env.episode.metrics import METRICS, RESERVED_METRICS, Metric
from cr_coalition_env.evaluation.reporting import statistics
from cr_coalition_env.evaluation.reporting.results import ByRow, Method, Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.releases import Release

Summary = dict[str, dict[str, Estimate]]
# What the CSV files and stored results hold besides the summary.
_OTHER_COLUMNS = "policy run episode is_reference played scenario changed_settings network defector"
_OTHER_COLUMNS += " seed against utility unit swept format_version"
_OTHER_COLUMNS += " keeping defecting unplanned networks by_su by_slot"
NOT_MEASURED = "it was left out of this run, or the release that saved it did not measure it"
NOT_CHARGED = "a centralised policy or an imposed partition has no count, and is not charged"


class Column(NamedTuple):
    """A key of a summary. `statistic` gets a method's scores in `metric`, then any `other`'s."""

    title: str
    style: str
    table: str
    statistic: Callable[..., Estimate]
    metric: str = "payoff"
    other: str = ""  # a method that the results name, such as "rival"; or the metric "keeping"
    meaning: str = ""


def _plain_mean(scores: np.ndarray) -> Estimate:
    return Estimate(float(scores.mean()))


def _mean_of(name: str, metric: Metric) -> Column:
    return Column(
        metric.title,
        metric.style,
        metric.table,
        statistic=statistics.mean if metric.is_compared else _plain_mean,
        metric=name,
        meaning=metric.meaning,
    )


def _difference_of(name: str, metric: Metric, table: str) -> Column:
    style = f"+{metric.style}"
    return Column(metric.title, style, table, statistics.difference, metric=name, other="rival")


def _columns_added_by(release: Release, metrics: dict[str, Metric]) -> dict[str, Column]:
    """List the means and the paired differences that a release added."""
    added = {name: metric for name, metric in metrics.items() if metric.since == release}
    compared = {name: each for name, each in added.items() if each.is_compared and name != "payoff"}
    columns, table = {}, "differences"
    if "lasting_payoff" in added and added["lasting_payoff"].needs_lasting:
        columns["lasting_relative_difference"] = Column(
            "lasting, over {rival}",
            "+.1%",
            "first",
            statistics.gain,
            metric="lasting_payoff",
            other="rival",
            meaning="The ratio of the two mean lasting payoffs on the same networks, less 1.",
        )
    if release == (0, 3):
        compared |= {name: metrics[name] for name in ("switches", "mean_size")}
        table = "moves"
    columns |= {name: _mean_of(name, metric) for name, metric in added.items()}
    return columns | {
        f"{name}_difference": _difference_of(name, metric, table)
        for name, metric in compared.items()
    }


def columns_of(metrics: dict[str, Metric]) -> dict[str, Column]:
    """List the summary's columns, in the order in which tables show them."""
    means = {name: _mean_of(name, metric) for name, metric in RESERVED_METRICS.items()}
    columns = {
        "payoff": means["payoff"],
        "relative_difference": Column(
            "over {rival}",
            "+.1%",
            "first",
            statistics.gain,
            other="rival",
            meaning="The ratio of the two mean payoffs on the same networks, less 1.",
        ),
        "share_of_best_play": Column(
            "share of best play",
            ".1%",
            "first",
            statistics.ratio,
            other="best_player",
            meaning="The ratio of the mean payoff to that of best play, which no policy can expect "
            "to pass under the AEC rules.",
        ),
        "fairness": means["fairness"],
        "defection_gain": Column(
            "defector's gain",
            "+.1%",
            "first",
            statistics.gain_within_runs,
            metric="defecting",
            other="keeping",
            meaning="What one SU gains by playing the defector while the others keep to the row's "
            "policy.",
        ),
        "payoff_iqm": Column("interquartile mean", ".3f", "payoff", statistics.interquartile_mean),
        "final_payoff": means["final_payoff"],
        "gain": Column("gain, episode", "+.1%", "payoff", statistics.gain, other="alone"),
        "final_gain": Column(
            "gain, last slot",
            "+.1%",
            "payoff",
            statistics.gain,
            metric="final_payoff",
            other="alone",
        ),
        "difference": Column("difference", "+.3f", "rival", statistics.difference, other="rival"),
        "improvement": Column(
            "P(improvement)",
            ".2f",
            "rival",
            statistics.improvement,
            other="rival",
            meaning="The chance of a higher payoff on the same network. A tie counts half.",
        ),
        "share": Column(
            "share of reference",
            ".1%",
            "rival",
            statistics.ratio,
            other="ceiling",
            meaning="The ratio of the mean payoff to that of the best reference.",
        ),
    }
    for release in sorted({metric.since for metric in METRICS.values()}):
        for key, column in _columns_added_by(release, metrics).items():
            columns.setdefault(key, column)
    return columns


def check_metric_names(names: Collection[str]) -> None:
    ours = {*columns_of(RESERVED_METRICS), *_OTHER_COLUMNS.split(), *RESERVED_SETTINGS}
    for name in names:
        if name in ours or name.endswith("_difference") or name.startswith("payoff_su_"):
            raise ValueError(
                f"a metric's name is {name!r}, which reports use, or would use for another column; "
                "choose another"
            )


def summarise(results: Results) -> Summary:
    """Estimate every column for every method. One that does not apply has no value."""

    def estimate(column: Column, method: Method) -> Estimate:
        if column.metric not in method.metrics:
            is_later = column.metric in results.later_metrics
            return statistics.withheld(None, NOT_MEASURED) if is_later else Estimate(None)
        if column.metric == "enquiries" and results.has_ours("enquiries"):
            involved = [method, results.rival] if column.other else [method]
            if any(np.isnan(each["enquiries"]).any() for each in involved):
                return statistics.withheld(None, NOT_CHARGED)
        if column.other in ("", "keeping"):
            return column.statistic(*(method[key] for key in (column.metric, column.other) if key))
        other = getattr(results, column.other)
        if other is None or other is method:
            return Estimate(None)
        return column.statistic(method[column.metric], other[column.metric])

    columns = columns_of(results.metrics)
    return ByRow(
        (method.name, {key: estimate(column, method) for key, column in columns.items()})
        for method in results.methods
    )
