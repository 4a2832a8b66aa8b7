"""The columns of a summary: each metric's mean and paired difference, and the payoff's ratios."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.episode.metrics import METRICS, Metric, own_metric
from cr_coalition_env.evaluation.reporting import statistics
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate

Summary = dict[str, dict[str, Estimate]]
Axis = Mapping[object, tuple[Results, Summary]]  # the points of a sweep along one setting
# What the CSV files and stored results hold besides the summary.
_OTHER_COLUMNS = "policy run episode is_reference played scenario changed_settings network defector"
_OTHER_COLUMNS += " seed against utility unit swept format_version"
_OTHER_COLUMNS += " keeping defecting unplanned networks by_su by_slot"
NOT_MEASURED = "the metric was not measured"
NOT_CHARGED = "the method is centralised, and so is not charged"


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
        statistic=statistics.mean if metric.has_interval else _plain_mean,
        metric=name,
        meaning=metric.meaning,
    )


def _means_and_differences(metrics: Mapping[str, Metric]) -> dict[str, Column]:
    columns = {name: _mean_of(name, metric) for name, metric in metrics.items()}
    for name, metric in metrics.items():
        if table := metric.difference_table:
            columns[f"{name}_difference"] = Column(
                metric.title, f"+{metric.style}", table, statistics.difference, name, "rival"
            )
    return columns


def columns_of(own_metrics: Collection[str] = ()) -> dict[str, Column]:
    """List the summary's columns, in the order in which tables show them."""
    means = _means_and_differences(METRICS)
    columns = {
        "payoff": means["payoff"],
        "relative_difference": Column(
            "vs. {rival}",
            "+.1%",
            "first",
            statistics.gain,
            other="rival",
            meaning="The relative improvement in mean payoff, on the same networks.",
        ),
        "share_of_best_play": Column(
            "share of best play",
            ".1%",
            "first",
            statistics.ratio,
            other="best_player",
            meaning="The mean payoff divided by that of best play, which no policy can exceed on "
            "average in AEC mode.",
        ),
        "fairness": means["fairness"],
        "defection_gain": Column(
            "defector's gain",
            "+.1%",
            "first",
            statistics.gain_within_runs,
            metric="defecting",
            other="keeping",
            meaning="What one SU gains by following another policy while all others follow the "
            "method.",
        ),
        "lasting_relative_difference": Column(
            "lasting payoff vs. {rival}",
            "+.1%",
            "first",
            statistics.gain,
            metric="lasting_payoff",
            other="rival",
            meaning="The relative improvement in mean lasting payoff, on the same networks.",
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
            meaning="The probability of a higher payoff on the same network. A tie counts half.",
        ),
        "share": Column(
            "share of reference",
            ".1%",
            "rival",
            statistics.ratio,
            other="ceiling",
            meaning="The mean payoff divided by that of the best reference.",
        ),
    }
    # A stored result may hold a metric of the user's whose name we use too. It is theirs there.
    ours = {key: each for key, each in (columns | means).items() if each.metric not in own_metrics}
    return ours | _means_and_differences({name: own_metric(name) for name in own_metrics})


def check_metric_names(names: Collection[str]) -> None:
    ours = {*columns_of(), *_OTHER_COLUMNS.split(), *Config.model_fields}
    for name in names:
        is_taken = name in ours or f"{name}_difference" in ours
        if is_taken or name.endswith("_difference") or name.startswith("payoff_su_"):
            raise ValueError(
                f"a metric's name is {name!r}, which reports reserve for another column; choose "
                "another"
            )


def summarise(results: Results) -> Summary:
    """Estimate every column for every method. One that does not apply has no value."""

    def estimate(column: Column, method: Method) -> Estimate:
        if column.metric not in method.metrics:
            applies = column.metric in METRICS and METRICS[column.metric].applies(config)
            return statistics.withheld(None, NOT_MEASURED) if applies else Estimate(None)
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

    columns, config = columns_of(results.own_metrics), results.settings
    return {
        method.name: {key: estimate(column, method) for key, column in columns.items()}
        for method in results.methods
    }
