"""The charts of a report and of a sweep."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from cr_coalition_env.evaluation.reporting.columns import Axis, Summary
from cr_coalition_env.evaluation.reporting.documents import Chart
from cr_coalition_env.evaluation.reporting.labels import quantity
from cr_coalition_env.evaluation.reporting.plotting import (
    BLUE,
    ChartFigure,
    add_legend,
    chart_style,
    labels_of,
    new_figure,
    on_missing_bars,
    plot_intervals,
    plot_line,
    told_apart,
    wrapped,
)
from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.evaluation.reporting.words import heading, heading_along

_BARS, _STAR = " Bars are 95% confidence intervals.", " * marks an imposed partition."


@contextlib.contextmanager
def _chart(
    names: Sequence[str], caption: str, x: str, y: str, height: float = 2.3
) -> Iterator[tuple[ChartFigure, Axes]]:
    """Lay out one chart, with the caption above and a legend of the `names` below."""
    with chart_style():
        figure = new_figure(caption, height + 0.11 * (len(names) + 1))
        axes = figure.subplots(
            subplot_kw={"xlabel": wrapped(x, 40, 6), "ylabel": wrapped(y, 32, 6)}
        )
        for label in axes.xaxis.label, axes.yaxis.label, axes.title:
            label.set_parse_math("$" not in label.get_text())  # so that a user can give it math
        for axis in axes.xaxis, axes.yaxis:
            for tick in (*axis.majorTicks, *axis.minorTicks):
                tick.label1.set_parse_math(True)  # which a logarithmic axis needs
        yield figure, axes
        if names:
            add_legend(figure, [line for line in axes.lines if line.get_gid() == "method"], names)


def _caption(results: Results, bars: str = "") -> str:
    return heading(results) + bars + (_STAR if results.ceiling else "")


def _names(results: Results) -> list[str]:
    return [method.starred_name for method in results.methods]


def _differences(results: Results, summary: Summary, key: str, label: str) -> ChartFigure:
    methods = [m for m in results.methods if m is not results.rival]
    texts = zip(results.methods, labels_of(_names(results)), strict=True)
    names = [text for method, text in texts if method is not results.rival]
    height = 0.8 + (0.32 if "\n" in "".join(names) else 0.22) * max(2, len(methods))
    marks = [(summary[method.name][key], BLUE, method.is_reference) for method in methods]
    with _chart([], _caption(results, _BARS), label, "", height) as (figure, axes):
        plot_intervals(axes, names, marks)
        for row, (estimate, *_) in enumerate(marks):
            if estimate.interval is None:
                said = "undefined" if estimate.value is None else "no interval"
                place = estimate.value or 0, row
                axes.annotate(said, place, (4, 2), textcoords="offset points", size=8)
    return figure


def _payoff_and_fairness(results: Results, summary: Summary) -> ChartFigure:
    labels = "Jain's fairness index", results.with_unit("payoff per SU")
    points = [(row["fairness"], row["payoff"]) for row in summary.values()]
    caption = _caption(results, _BARS) + on_missing_bars(each for point in points for each in point)
    with _chart(_names(results), caption, *labels) as (figure, axes):
        for index, method in enumerate(results.methods):
            x, y = np.array(points[index], float)
            bars = [x[1], x[2], np.nan, x[0], x[0]], [y[0], y[0], np.nan, y[1], y[2]]
            axes.plot(*bars, color=f"C{index}", lw=0.7)
            hollow = {"markerfacecolor": "white"} if method.is_reference else {}
            plot_line(axes, index, x[:1], y[:1], linestyle="", markersize=5.5, **hollow)
    return figure


def _by_slot(results: Results) -> ChartFigure:
    labels = "slot", results.with_unit("payoff per SU")
    with _chart(_names(results), _caption(results), *labels) as (figure, axes):
        for index, method in enumerate(results.methods):
            means = np.mean(method.by_slot, axis=(0, 1))
            plot_line(axes, index, 1 + np.arange(len(means)), means)
        axes.locator_params("x", integer=True)
    return figure


def _profiles(results: Results) -> ChartFigure:
    baseline = results.ceiling or results.alone
    ratios = [(method["payoff"] / baseline["payoff"]).ravel() for method in results.methods]
    least = min(0, *(np.quantile(ratio, 0.01) for ratio in ratios))
    levels = np.linspace(least, 1.05 * max(1, *(np.quantile(ratio, 0.99) for ratio in ratios)), 300)
    labels = f"payoff relative to {baseline.name}", "share of episodes"
    with _chart(_names(results), _caption(results), *labels) as (figure, axes):
        for index, ratio in enumerate(ratios):
            plot_line(axes, index, levels, 1 - np.searchsorted(np.sort(ratio), levels) / len(ratio))
    return figure


def _distributions(results: Results) -> ChartFigure:
    """Draw the cumulative distribution of an SU's mean payoff, over all SUs and episodes."""
    labels = results.with_unit("mean payoff of an SU"), "cumulative share of SUs"
    shares = np.linspace(0, 1, 401)
    with _chart(_names(results), _caption(results), *labels) as (figure, axes):
        for index, method in enumerate(results.methods):
            payoffs = np.quantile(np.ravel(method.by_su or ()), shares, method="inverted_cdf")
            plot_line(axes, index, payoffs, shares, drawstyle="steps-post")
        # The strongest SUs earn a hundred times what the weakest do, and would hide them.
        pooled = np.concatenate([np.ravel(method.by_su or ()) for method in results.methods])
        low, high = np.quantile(pooled, [0.02, 1.0])
        if low > 0 and high > 20 * low:
            axes.set_xscale("log")
            axes.set_xlim(low, high)
            axes.xaxis.set_major_formatter("{x:g}")  # the default writes math, which is off
            axes.xaxis.set_minor_formatter("")
    return figure


def _file_name(metric: str, results: Results) -> str:
    """Name a metric's files. A user's name may be no file's, or differ only in its case."""
    if re.fullmatch("[a-z0-9_]{1,60}", metric) and metric not in ("defection", "collisions"):
        return metric
    return f"metric-{results.own_metrics.index(metric) + 1}"


def _difference_in(words: str, results: Results) -> str:
    return f"difference in {words} from {results.rival.name}"


def _metrics(results: Results) -> Iterator[tuple[str, str]]:
    """Pair each of the user's metrics with what the charts call it."""
    names = list(results.own_metrics)
    return zip(names, told_apart(names, 32, 3), strict=True)


def charts_of(results: Results, summary: Summary) -> dict[str, Chart]:
    """List a report's charts, by the name of their files. One of what is undefined is left out."""
    label = results.with_unit(_difference_in("payoff", results))
    title = f"Paired difference from {results.rival.name}"
    charts = {
        "difference": Chart(title, partial(_differences, results, summary, "difference", label))
    }
    if any(row["fairness"].value is not None for row in summary.values()):
        draw = partial(_payoff_and_fairness, results, summary)
        charts["payoff-and-fairness"] = Chart("Payoff against fairness", draw)
    charts["payoff-by-slot"] = Chart("Payoff by slot", partial(_by_slot, results))
    if (results.ceiling or results.alone)["payoff"].min() > 0:
        charts["profiles"] = Chart("Performance profiles", partial(_profiles, results))
    for name, shown in _metrics(results):
        label = _difference_in(shown, results)
        draw = partial(_differences, results, summary, f"{name}_difference", label)
        charts[f"{_file_name(name, results)}-difference"] = Chart(f"{title}: {shown}", draw)
    if all(method.by_su for method in results.methods):
        draw = partial(_distributions, results)
        charts["payoff-distribution"] = Chart("Distribution of the SUs' payoffs", draw)
    return charts


def _lines(axis: Axis, key: str) -> dict[str, tuple[int, list[Estimate]]]:
    """Give each method's number, which sets its style in every chart, and its estimates."""
    lines, numbers = dict[str, tuple[int, list[Estimate]]](), dict[str, int]()
    can_collide = any(results.config.get("missed_detection") for results, _ in axis.values())
    for place, (results, summary) in enumerate(axis.values()):
        for method in results.methods:
            name, estimate = method.name, summary[method.name][key]
            number = numbers.setdefault(name, len(numbers))
            if key == "collision_rate" and estimate.value is None and can_collide:
                estimate = Estimate(0, 0, 0)  # with perfect sensing
            if estimate.value is not None:
                lines.setdefault(name, (number, [Estimate(None)] * len(axis)))[1][place] = estimate
    return lines


def _curves(setting: str, axis: Axis, key: str, label: str, factor: float) -> ChartFigure:
    """Draw each method's line and intervals. Values that are not numbers stand in a row."""
    lines, values = _lines(axis, key), list(axis)
    are_numbers = all(type(value) in (int, float) for value in values)
    x = np.array(values if are_numbers else range(len(values)), float)
    order = x.argsort()
    # Each method stands a little aside, so that its bars can be told from the others'.
    room = (0.12 if are_numbers else 0.6) * (np.diff(x[order]).min() if len(x) > 1 else 0)
    style = {} if are_numbers else {"linestyle": ""}
    caption = heading_along(setting, axis) + _BARS
    if any(results.ceiling for results, _ in axis.values()):
        caption += _STAR
    caption += on_missing_bars(each for _, line in lines.values() for each in line)
    starred = {m.name: m.starred_name for results, _ in axis.values() for m in results.methods}
    names = [starred[name] for name in lines]
    with _chart(names, caption, quantity(setting), label) as (figure, axes):
        if key.endswith("difference"):
            axes.axhline(0, color="black", lw=0.8)
        for place, (index, estimates) in enumerate(lines.values()):
            value, low, high = factor * np.array(estimates, float)[order].T
            places = x[order] + ((place + 0.5) / len(lines) - 0.5) * room
            plot_line(axes, index, places, value, markevery=1, **style)
            axes.vlines(places, low, high, color=f"C{index}", lw=0.7)
        if not are_numbers:
            ticks = [wrapped(text, 20, 1) for text in told_apart([*map(str, values)], 20, 1)]
            axes.set_xticks(x, ticks, rotation=30, ha="right", parse_math=False)
        elif all(type(value) is int for value in values):
            axes.locator_params("x", integer=True)
    return figure


def charts_along(axes: Mapping[str, Axis]) -> dict[str, Chart]:
    charts = {}
    for setting, axis in axes.items():
        first = next(iter(axis.values()))[0]
        # By its files' name: the summary's key, the label, and what the values are multiplied by.
        kinds = {
            "difference": ("difference", first.with_unit(_difference_in("payoff", first)), 1),
            "payoff": ("payoff", first.with_unit("payoff per SU"), 1),
            "gain": ("gain", "gain over non-cooperation (%)", 100),
            "fairness": ("fairness", "Jain's fairness index", 1),
            "defection": ("defection_gain", "defector's gain (%)", 100),
            "collisions": ("collision_rate", "SU-slots that collide with a PU (%)", 100),
        }
        for name, shown in _metrics(first):
            kinds[_file_name(name, first)] = name, shown, 1
            label = _difference_in(shown, first)
            kinds[f"{_file_name(name, first)}-difference"] = f"{name}_difference", label, 1
        for name, (key, label, factor) in kinds.items():
            if _lines(axis, key):
                draw = partial(_curves, setting, axis, key, label, factor)
                charts[f"{name}-by-{setting}"] = Chart(f"By {quantity(setting)}: {label}", draw)
    for scenario, point in axes.get("scenario", {}).items():
        if chart := charts_of(*point).get("payoff-and-fairness"):
            charts[f"payoff-and-fairness-{scenario}"] = Chart(
                f"{chart.title}, in {scenario}", chart.draw
            )
    return charts
