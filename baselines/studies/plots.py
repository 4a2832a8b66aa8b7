"""Figs. 3 to 10: a column for each reading, with the paper's stated values as stars."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import cr_coalition_env as cr
from baselines.studies.claims import Row, own_model_of
from baselines.studies.plan import READINGS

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
    axes.plot(x, value, "o-", color=colour, ms=4, label=label)
    axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)
    # Series put their labels on opposite sides, since their stars can lie close together.
    offset, side = ((8, -3), "left") if index else ((-8, -3), "right")
    for row in rows:
        if row["paper"] is not None:
            place = row["x"], row["paper"]
            axes.plot(*place, "*", color=colour, mec="black", mew=0.6, ms=13, zorder=3)
            axes.annotate(
                f"{place[1]:g}", place, offset, textcoords="offset points", ha=side, size=8
            )


def plot(number: str, rows: list[Row], utility: cr.Utility) -> Figure:
    x_label, panels = LAYOUTS[number]
    figure = Figure(figsize=(11, 0.9 + 2.9 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), len(READINGS), sharex=True, sharey="row", squeeze=False)
    star = Line2D(
        [], [], marker="*", ls="", mfc="white", mec="black", ms=11, label="stated in the paper"
    )
    for row_of_axes, (y_label, names) in zip(grid, panels.items(), strict=True):
        for axes, reading in zip(row_of_axes, READINGS, strict=True):
            for index, name in enumerate(names):
                series = [row for row in rows if (row["reading"], row["series"]) == (reading, name)]
                _draw_series(axes, series, name, index)
            axes.grid(alpha=0.25)
            axes.margins(0.13)
        unit = f", {utility.unit}" if y_label == _PAYOFF and utility.unit else ""
        row_of_axes[0].set_ylabel(y_label + unit, parse_math=False)
        row_of_axes[0].set_ylim(bottom=min(0, row_of_axes[0].dataLim.ymin))
        is_stated = any(row["paper"] is not None for row in rows if row["series"] in names)
        handles = row_of_axes[0].get_legend_handles_labels()[0]
        if is_stated:
            handles.append(star)
        row_of_axes[0].legend(
            handles=handles,
            fontsize=8,
            ncols=3,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            frameon=False,
        ).set_in_layout(False)
        for axes in row_of_axes:
            axes.set_title(" ", pad=10)
    for top, bottom, reading in zip(grid[0], grid[-1], READINGS, strict=True):
        top.set_title(reading, pad=24)
        bottom.set_xlabel(x_label)
        bottom.set_xticks(sorted({row["x"] for row in rows}))
    own = f", under {own_model_of(rows[0])}" if own_model_of(rows[0]) else ""
    figure.suptitle(f"Fig. {number}, with 95% intervals{own}", x=0.01, ha="left", parse_math=False)
    return figure
