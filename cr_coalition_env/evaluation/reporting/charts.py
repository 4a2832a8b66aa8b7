"""The charts of a report, as SVG."""

import io
import textwrap
import warnings

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.tables import Summary, printable


def _label(method: Method) -> str:
    return (
        textwrap.fill(printable(method.name), 28, max_lines=2, placeholder="…")
        + " *" * method.is_reference
    )


def _line(axes: Axes, index: int, method: Method, x: np.ndarray, y: np.ndarray) -> None:
    axes.plot(
        x, y, "--" if method.is_reference else "-", color=f"C{index}", marker="o" * (len(x) == 1)
    )


def _legend(figure: Figure, axes: Axes, results: Results) -> None:
    figure.legend(
        axes.lines, map(_label, results.methods), loc="outside right center", frameon=False
    )


def _intervals(figure: Figure, results: Results, summary: Summary) -> None:
    titles = {
        "payoff": "Mean",
        "payoff_iqm": "Interquartile mean",
        "difference": "Paired difference",
    }
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        for index, method in enumerate(results.methods):
            value, low, high = np.array(summary[method.name][key], float)
            axes.plot(
                [low, high],
                [index, index],
                color=f"C{index}",
                lw=7,
                alpha=0.45,
                solid_capstyle="butt",
            )
            axes.plot(value, index, "o", color=f"C{index}")
        axes.set(title=title, xlabel="bit/s/Hz")
    panels[2].axvline(0, color="#555", lw=0.8)
    panels[0].set_yticks(range(len(results.methods)), map(_label, results.methods))
    panels[0].set_ylim(len(results.methods) - 0.5, -0.5)


def _by_slot(figure: Figure, results: Results, _summary: Summary) -> None:
    axes = figure.subplots()
    for index, method in enumerate(results.methods):
        means = np.mean(method.by_slot, axis=(0, 1))
        _line(axes, index, method, 1 + np.arange(len(means)), means)
    axes.set(xlabel="slot", ylabel="mean payoff, bit/s/Hz")
    axes.locator_params("x", integer=True)
    _legend(figure, axes, results)


def _profiles(figure: Figure, results: Results, _summary: Summary) -> None:
    axes, yardstick = figure.subplots(), results.ceiling or results.alone
    scale = yardstick["payoff"][0]
    ratios = [
        np.divide(method["payoff"], scale, np.ones_like(method["payoff"]), where=scale > 0).ravel()
        for method in results.methods
    ]
    levels = np.linspace(0, 1.05 * max(1, *(np.quantile(ratio, 0.99) for ratio in ratios)), 300)
    for index, (method, ratio) in enumerate(zip(results.methods, ratios, strict=True)):
        _line(axes, index, method, levels, 1 - np.searchsorted(np.sort(ratio), levels) / len(ratio))
    axes.set(
        xlabel=f"τ: payoff over that of {printable(yardstick.name)}",
        ylabel="share of episodes at τ or more",
    )
    _legend(figure, axes, results)


def charts(results: Results, summary: Summary) -> dict[str, bytes]:
    style = {
        "text.parse_math": False,  # names are text, whatever dollar signs they hold
        "text.usetex": False,
        "svg.hashsalt": "cr-coalition",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "grid.alpha": 0.25,
    }
    painters = {
        "Payoff over the episode": _intervals,
        "Payoff by slot": _by_slot,
        "Performance profiles": _profiles,
    }
    pictures = {}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names in full
        for title, paint in painters.items():
            figure = Figure(
                figsize=(10, max(3.4, 0.45 * len(results.methods))), layout="constrained"
            )
            paint(figure, results, summary)
            figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
            pictures[title] = svg.getvalue()
    return pictures
