"""Figs. 3 to 10: a row of panels for each scenario, with the paper's stated values as stars."""

import textwrap
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import cr_coalition_env as cr
from baselines.studies.claims import Row, own_model_of
from baselines.studies.plan import READINGS
from cr_coalition_env.evaluation.reporting.plotting import ChartFigure, chart_style


class Curve(NamedTuple):
    series: str
    label: str
    colour: str  # that of its method
    style: str  # which tells curves apart in grey
    is_open: bool = False  # whether its marks are hollow


class Layout(NamedTuple):
    title: str
    x_label: str
    panels: dict[str, list[Curve]]  # by the label of the y-axis


def _of_switch_rule(first: tuple[str, str], second: tuple[str, str] | None = None) -> list[Curve]:
    """Style one or two curves of the switch rule, each given by its series and its label."""
    return [Curve(*first, "C0", "o-"), *([Curve(*second, "C0", "s--", True)] if second else [])]


_PAYOFF, _GAIN = "Payoff per SU", "Gain in payoff (%)"
_SUS, _SPEED = "Number of secondary users (SUs), N", "Speed of the SUs (km/h)"
_PAYOFFS = [
    *_of_switch_rule(("switch rule", "switch rule")),
    Curve("non-cooperative", "non-cooperative", "C1", "s--"),
]
_GAINS = _of_switch_rule(("gain", "switch rule over non-cooperative"))
_OPTIMUM = Curve("optimum", "optimum", "C2", "^:")
_OPTIMUMS_GAIN = Curve("optimum over switch rule", "optimum over switch rule", "C2", "^:", True)
_TWO_SIZES = _of_switch_rule(("N=10", "10 SUs"), ("N=15", "15 SUs"))
LAYOUTS = {
    "3": Layout(
        "Payoff by number of SUs",
        _SUS,
        {_PAYOFF: [_OPTIMUM, *_PAYOFFS], _GAIN: [*_GAINS, _OPTIMUMS_GAIN]},
    ),
    "4": Layout(
        "Payoff by sensing time",
        "Share of a slot needed to sense one channel, α",
        {_PAYOFF: _PAYOFFS, _GAIN: _GAINS},
    ),
    "5": Layout(
        "Payoff by number of channels", "Number of channels, K", {_PAYOFF: _PAYOFFS, _GAIN: _GAINS}
    ),
    "6": Layout(
        "Coalition size by number of SUs",
        _SUS,
        {"SUs in a coalition": _of_switch_rule(("mean size", "mean"), ("largest size", "largest"))},
    ),
    "7": Layout(
        "Channels known to a coalition",
        _SUS,
        {"Known channels": _of_switch_rule(("mean known", "mean"), ("most known", "most"))},
    ),
    "8": Layout(
        "Coalitions under changing traffic",
        "Time (minutes)",
        {
            "Number of coalitions": _of_switch_rule(("coalitions", "coalitions")),
            "Number of switches": _of_switch_rule(
                ("switches", "in the last minute"), ("switches so far", "in total")
            ),
        },
    ),
    "9": Layout("Switching rate by speed", _SPEED, {"Switches per minute": _TWO_SIZES}),
    "10": Layout("Coalition lifespan by speed", _SPEED, {"Mean lifespan (s)": _TWO_SIZES}),
}


def _draw_panel(axes: Axes, rows: list[Row], curves: list[Curve]) -> list[Line2D]:
    """Draw the curves and the paper's values, and return the entries of their legend."""
    lines, stars = [], []
    for curve in curves:
        x, value, low, high, paper = (
            np.array([row[key] for row in rows if row["series"] == curve.series], float)
            for key in ("x", "value", "low", "high", "paper")
        )
        fill = "white" if curve.is_open else curve.colour
        lines += axes.plot(x, value, curve.style, color=curve.colour, mfc=fill, label=curve.label)
        axes.fill_between(x, low, high, color=curve.colour, alpha=0.2, lw=0)
        stars += axes.plot(x, paper, "*", color=curve.colour, mfc=fill, ms=10, clip_on=False)
        is_stated = not np.isnan(paper).all()  # a blank entry keeps each star beside its curve
        stars[-1].set(
            zorder=3, visible=is_stated, label="the same in the paper" if is_stated else " "
        )
    axes.margins(0.06)
    return lines + stars if any(star.get_visible() for star in stars) else lines


@chart_style()
def plot(number: str, rows: list[Row], utility: cr.Utility) -> Figure:
    """Draw one figure. Each panel is as wide as a journal's column."""
    title, x_label, panels = LAYOUTS[number]
    readings = [r for r in READINGS.values() if any(row["reading"] == r.name for row in rows)]
    figure = ChartFigure((3.5 * len(panels), 1.3 + 1.7 * len(readings)), layout="constrained")
    grid = figure.subplots(len(readings), len(panels), sharex=True, sharey="col", squeeze=False)
    for column, (y_label, curves) in zip(grid.T, panels.items(), strict=True):
        unit = f" ({utility.unit})" if y_label == _PAYOFF and utility.unit else ""
        for axes, reading in zip(column, readings, strict=True):
            legend = _draw_panel(axes, [r for r in rows if r["reading"] == reading.name], curves)
            axes.set_title(reading.title if len(readings) > 1 else "", size=9)
            axes.set_ylabel(textwrap.fill(y_label + unit, 32))
        column[0].set_ylim(bottom=min(0, *(axes.dataLim.ymin for axes in column)))
        column[-1].set_xlabel(x_label)
        if all(float(row["x"]).is_integer() for row in rows):
            column[-1].locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
        column[-1].legend(
            handles=legend,
            fontsize=8,
            ncols=2,
            columnspacing=1,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4,
            frameon=False,
        )
    counts = " or ".join(map(str, sorted({row["networks"] for row in rows})))
    notes = f"{counts} networks per point"
    if any(row["low"] is not None for row in rows):
        notes += ", with 95% confidence bands"
    if own := own_model_of(rows[0]):
        notes += f", using {own}"
    if len(readings) == 1:
        notes = f"{readings[0].title}; {notes}"
    figure.suptitle(f"Fig. {number}. {title}\n{textwrap.fill(notes, 60 * len(panels))}", size=9)
    return figure
