"""Figs. 3 to 10: a row for each reading, with the paper's stated values as stars."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import cr_coalition_env as cr
from baselines.studies.claims import Row, own_model_of
from baselines.studies.plan import READINGS
from cr_coalition_env.evaluation.reporting.plotting import ChartFigure, chart_style

_STYLES = "o-", "s--", "^:"  # which can be told apart in grey
_PAYOFF = "payoff per SU"
_PAYOFF_AND_GAIN = {_PAYOFF: ["non-cooperative", "switch rule"], "gain, %": ["gain"]}
LAYOUTS = {
    "3": (
        "SUs, N",
        {
            _PAYOFF: ["non-cooperative", "switch rule", "optimum"],
            "gain, %": ["gain", "optimum over switch rule"],
        },
    ),
    "4": ("sensing fraction, α", _PAYOFF_AND_GAIN),
    "5": ("channels, K", _PAYOFF_AND_GAIN),
    "6": ("SUs, N", {"SUs in a coalition": ["mean size", "largest size"]}),
    "7": ("SUs, N", {"channels known to a coalition": ["mean known", "most known"]}),
    "8": ("minutes", {"coalitions": ["coalitions"], "switches": ["switches", "switches so far"]}),
    "9": ("speed, km/h", {"switches a minute": ["N=10", "N=15"]}),
    "10": ("speed, km/h", {"coalition lifespan, s": ["N=10", "N=15"]}),
}


def _draw_series(axes: Axes, rows: list[Row], name: str, index: int) -> None:
    x, value, low, high = (
        np.array([row[key] for row in rows], float) for key in ("x", "value", "low", "high")
    )
    label = "switch rule over non-cooperative" if name == "gain" else name
    colour = f"C{index}"
    axes.plot(x, value, _STYLES[index], color=colour, ms=3, label=textwrap.fill(label, 20))
    axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)
    for row in rows:
        if row["paper"] is not None:
            fill = "white" if index else colour
            axes.plot(row["x"], row["paper"], "*", mfc=fill, mec="black", mew=0.6, ms=8, zorder=3)


def _stars(rows: list[Row], names: list[str]) -> list[Line2D]:
    """Make a legend's entry for each series of which the paper states a value."""
    stated = [
        index
        for index, name in enumerate(names)
        if any(row["paper"] is not None for row in rows if row["series"] == name)
    ]
    stars = []
    for index in stated:
        label = f"the paper's {names[index]}" if len(names) > 1 else "stated in the paper"
        fill = "white" if index else f"C{index}"
        star = Line2D([], [], marker="*", ls="", mfc=fill, mec="black", mew=0.6, ms=8)
        star.set_label(textwrap.fill(label, 20))
        stars.append(star)
    return stars


@chart_style()
def plot(number: str, rows: list[Row], utility: cr.Utility) -> Figure:
    """Draw one figure, as wide as a journal's column."""
    x_label, panels = LAYOUTS[number]
    figure = ChartFigure(figsize=(3.48, 5.8), layout="constrained")
    grid = figure.subplots(len(READINGS), len(panels), sharex=True, sharey="col", squeeze=False)
    for column, (y_label, names) in zip(grid.T, panels.items(), strict=True):
        for axes, reading in zip(column, READINGS, strict=True):
            for index, name in enumerate(names):
                series = [row for row in rows if (row["reading"], row["series"]) == (reading, name)]
                _draw_series(axes, series, name, index)
            axes.margins(0.08)
            axes.set_title(reading, size=7.5)
        unit = f", {utility.unit}" if y_label == _PAYOFF and utility.unit else ""
        column[1].set_ylabel(y_label + unit)
        column[0].set_ylim(bottom=min(0, *(axes.dataLim.ymin for axes in column)))
        column[-1].set_xlabel(x_label)
        if all(float(row["x"]).is_integer() for row in rows):
            column[-1].locator_params(axis="x", integer=True)
        column[-1].legend(
            handles=column[-1].get_legend_handles_labels()[0] + _stars(rows, names),
            fontsize=7,
            ncols=2 // len(panels),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4,
            frameon=False,
        )
    own = f", under {own_model_of(rows[0])}" if own_model_of(rows[0]) else ""
    title = textwrap.fill(f"Fig. {number}, with 95% intervals{own}", 55)
    figure.suptitle(title, size=8, x=0.01, ha="left")
    return figure
