"""Charts. Each method has its own colour, marker and dashes, so that none needs colour alone."""

import contextlib
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.evaluation.reporting.tables import Summary, printable, row_name
from cr_coalition_env.evaluation.reporting.words import heading

_MARKERS = "osD^vPX*<>d"
_DASHES = ["-", "--", "-.", (0, (1, 1)), (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 3))]
PAYOFF = "payoff per SU, bit/s/Hz"


class Chart(NamedTuple):
    file_name: str
    title: str
    figure: Figure


@contextlib.contextmanager
def chart_style() -> Iterator[None]:
    """Draw and save within this."""
    style: Any = {
        "text.parse_math": False,  # names are text, whatever dollar signs they hold
        "text.usetex": False,
        "svg.hashsalt": "cr-coalition",
        "pdf.fonttype": 42,  # publishers refuse Type 3
        "savefig.dpi": 150,
        "font.size": 11,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "grid.alpha": 0.25,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names in full
        yield


@contextlib.contextmanager
def _axes_of(figure: Figure, names: Sequence[str], caption: str, **labels: str) -> Iterator[Axes]:
    """Narrow enough for a phone: the caption above, and below a legend of one line a name."""
    lines = textwrap.wrap(caption, 78)
    figure.set_size_inches(5.4, 3.6 + 0.15 * len(lines) + 0.13 * (len(names) + 1))
    figure.set_layout_engine("constrained")
    figure.suptitle("\n".join(lines), fontsize=8, x=0.01, ha="left", color="#444")
    axes = figure.subplots()
    axes.set(**labels)
    yield axes
    shown = [textwrap.fill(name, 24, max_lines=2, placeholder="…") for name in names]
    handles = [line for line in axes.lines if line.get_gid() == "method"]
    figure.legend(
        handles,
        shown,
        loc="outside lower center",
        ncols=2,
        frameon=False,
        fontsize=9.5,
        handlelength=3,
    )


def _plot(axes: Axes, index: int, name: str, x: Any, y: Any, **style: Any) -> None:
    own: dict[str, Any] = {
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }
    own["markevery"] = (index % max(1, len(x) // 8), max(1, len(x) // 8)) if len(x) > 12 else 1
    hollow = {"markerfacecolor": "white"} if name.endswith(" *") else {}
    own.update(hollow, **style)
    axes.plot(x, y, color=f"C{index}", gid="method", **own)


def _caption(results: Results) -> str:
    return heading(results).rpartition(" Brackets")[0]


def payoff_and_fairness(results: Results, summary: Summary) -> Figure:
    figure, names = Figure(), [row_name(method) for method in results.methods]
    caption = _caption(results)
    with _axes_of(figure, names, caption, xlabel="Jain's fairness index", ylabel=PAYOFF) as axes:
        for index, method in enumerate(results.methods):
            x, y = (np.array(summary[method.name][key], float) for key in ("fairness", "payoff"))
            bars = [x[1], x[2], np.nan, x[0], x[0]], [y[0], y[0], np.nan, y[1], y[2]]
            axes.plot(*bars, color=f"C{index}", lw=1)
            if method.is_reference:
                axes.axhline(y[0], color=f"C{index}", lw=0.7, ls=":")
            _plot(axes, index, names[index], x[:1], y[:1], linestyle="", markersize=8)
    return figure


def _by_slot(results: Results, caption: str) -> Figure:
    figure, names = Figure(), [row_name(method) for method in results.methods]
    with _axes_of(figure, names, caption, xlabel="slot", ylabel=PAYOFF) as axes:
        for index, method in enumerate(results.methods):
            means = np.mean(method.by_slot, axis=(0, 1))
            _plot(axes, index, names[index], 1 + np.arange(len(means)), means)
        axes.locator_params("x", integer=True)
    return figure


def _profiles(results: Results, caption: str) -> Figure:
    figure, names = Figure(), [row_name(method) for method in results.methods]
    yardstick = results.ceiling or results.alone
    scale = yardstick["payoff"][0]
    ratios = [
        np.divide(method["payoff"], scale, np.ones_like(method["payoff"]), where=scale > 0).ravel()
        for method in results.methods
    ]
    levels = np.linspace(0, 1.05 * max(1, *(np.quantile(ratio, 0.99) for ratio in ratios)), 300)
    across = f"τ: payoff over that of {textwrap.shorten(printable(yardstick.name), 30)}"
    with _axes_of(
        figure, names, caption, xlabel=across, ylabel="share of episodes at τ or more"
    ) as axes:
        for index, ratio in enumerate(ratios):
            shares = 1 - np.searchsorted(np.sort(ratio), levels) / len(ratio)
            _plot(axes, index, names[index], levels, shares)
    return figure


def charts_of(results: Results, summary: Summary) -> list[Chart]:
    caption = _caption(results)
    return [
        Chart(
            "payoff-and-fairness", "Payoff against fairness", payoff_and_fairness(results, summary)
        ),
        Chart("payoff-by-slot", "Payoff by slot", _by_slot(results, caption)),
        Chart("profiles", "Performance profiles", _profiles(results, caption)),
    ]


def curves(
    setting: str, values: list[Any], lines: dict[str, list[Estimate]], y_label: str, caption: str
) -> Figure:
    """A line, with its intervals, for each method. Values that are not numbers stand in a row."""
    figure = Figure()
    are_numbers = all(type(value) in (int, float) for value in values)
    x = np.array(values if are_numbers else range(len(values)), float)
    order = x.argsort()
    with _axes_of(figure, list(lines), caption, xlabel=setting, ylabel=y_label) as axes:
        for index, (name, estimates) in enumerate(lines.items()):
            value, low, high = np.array(estimates, float)[order].T
            if are_numbers:
                _plot(axes, index, name, x[order], value)
                axes.fill_between(x[order], low, high, color=f"C{index}", alpha=0.15, lw=0)
            else:
                places = x + 0.6 * ((index + 0.5) / len(lines) - 0.5)
                _plot(axes, index, name, places, value, linestyle="", markevery=1)
                axes.vlines(places, low, high, color=f"C{index}", lw=1)
        if not are_numbers:
            names = [textwrap.shorten(str(value), 20, placeholder="…") for value in values]
            axes.set_xticks(x, names, rotation=20, ha="right")
        elif all(type(value) is int for value in values):
            axes.locator_params("x", integer=True)
    return figure
