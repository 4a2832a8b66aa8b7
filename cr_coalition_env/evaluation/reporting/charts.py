"""Charts as wide as a journal's column. Each method has its own marker and dashes, for grey."""

import contextlib
import io
import os
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from cr_coalition_env.evaluation.reporting.columns import Summary
from cr_coalition_env.evaluation.reporting.labels import quantity
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.evaluation.reporting.tables import Axis, printable, with_unit
from cr_coalition_env.evaluation.reporting.words import heading, heading_along
from cr_coalition_env.files.pictures import embedded_fonts

_MARKERS = "osD^vPX*<>dph"
_DASHES = ["-", "--", "-.", (0, (1, 1)), (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 3))]
_BARS, _STAR = " Bars are 95% intervals.", " A name with * is an imposed partition."
_NO_GLYPH = (
    "The charts' font lacks letters of a name, so they are shown as codes, such as (U+65B9). To "
    "see them, add a font that has them to matplotlib.rcParams['font.family']."
)
# IEEE recommends Times at 9 points. The last of these comes with Matplotlib.
_TIMES = "Times New Roman", "Liberation Serif", "STIXGeneral"
_STYLE = {
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "svg.hashsalt": "cr-coalition",
    "savefig.dpi": 300,
    "font.size": 9,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
}


class _NotebookFigure(Figure):
    """A figure that a notebook shows without pyplot, and that saves with fonts fit for a paper."""

    def savefig(self, fname: object, **keywords: Any) -> None:
        # PdfPages embeds its fonts when it closes, by the settings of that moment.
        with contextlib.nullcontext() if isinstance(fname, PdfPages) else embedded_fonts():
            super().savefig(fname, **keywords)  # type: ignore[arg-type]

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=150)
        return picture.getvalue()


class Chart(NamedTuple):
    title: str
    draw: Callable[[], Figure]


@contextlib.contextmanager
def chart_style() -> Iterator[None]:
    """Set our style, within which charts are drawn and saved."""
    families = matplotlib.rcParams["font.family"]
    if families == matplotlib.rcParamsDefault["font.family"]:  # a user's own choice stays
        installed = fontManager.get_font_names()
        families = [next(font for font in _TIMES if font in installed), *families]
    with matplotlib.rc_context(_STYLE | {"font.family": families}):  # type: ignore[arg-type]
        yield


def laid_out(figure: Figure) -> Figure:
    """Fix a figure's layout, which would otherwise be found again for every file."""
    figure.draw_without_rendering()
    with matplotlib.rc_context(
        {"figure.autolayout": False, "figure.constrained_layout.use": False}
    ):
        figure.set_layout_engine(None)
    return figure


def without_caption(figure: Figure) -> Bbox | None:
    """Take the caption off a chart, and give the box around what is left."""
    figure.suptitle("")
    box = figure.get_tightbbox()
    return None if box is None else box.padded(0.02)


def _drawable(text: str) -> str:
    """Write each letter that the fonts lack as its code, as the LaTeX tables do."""
    if (text := printable(text)).isascii():
        return text
    fonts = [findfont(FontProperties(family=[f])) for f in matplotlib.rcParams["font.family"]]
    missing = {*map(ord, text)}.difference(*(get_font(font).get_charmap() for font in fonts))
    if missing:
        warnings.warn(_NO_GLYPH, stacklevel=1)  # from one place, so that it is shown once
    return text.translate({code: f"(U+{code:04X})" for code in missing})


def _wrapped(text: str, width: int, lines: int = 2) -> str:
    """Fit a text into so many lines. A long one loses its middle, since names differ at the end."""
    text, room = _drawable(text), width * lines
    if len(wrapped := textwrap.wrap(text, width)) <= lines:
        return "\n".join(wrapped)
    if len(text) > room:
        text = f"{text[: room // 2 - 1]}…{text[-(room // 2) :]}"
    return "\n".join(text[start : start + width] for start in range(0, len(text), width))


def _told_apart(names: Sequence[str], width: int = 20, lines: int = 2) -> list[str]:
    """Change the names that would look alike when wrapped, so that each shows how it differs."""

    def look(text: str) -> list[str]:
        return unicodedata.normalize("NFKC", _wrapped(text, width, lines)).split()

    looks, texts = [*map(look, names)], list(names)
    for place, name in enumerate(names):
        alike = [other for other, its in zip(names, looks, strict=True) if its == looks[place]]
        if len(alike) > 1:
            start = len(os.path.commonprefix(alike)) - width * lines // 5  # noqa: RUF071
            is_cut = start > 0 and "…" in _wrapped(name, width, lines)
            texts[place] = f"…{name[start:]}" if is_cut else repr(name)
    if len({tuple(look(text)) for text in texts}) < len(texts):
        return [f"{place}. {text}" for place, text in enumerate(texts, 1)]
    return texts


def _name(method: Method) -> str:
    return f"{method.name} *" if method.is_reference else method.name


def labels_of(names: Sequence[str], width: int = 20) -> list[str]:
    """Fit names into two lines each, so that different ones still look different."""
    return [_wrapped(name, width) for name in _told_apart(names, width)]


def new_figure(caption: str, height: float) -> Figure:
    """Begin a figure as wide as a journal's column, with so many inches under its caption."""
    lines = textwrap.wrap(_drawable(caption), 76)
    figure = _NotebookFigure((3.5, height + 0.12 * len(lines)), layout="constrained")
    figure.set_label(caption)
    figure.suptitle("\n".join(lines), fontsize=7, x=0.01, ha="left", color="#444")
    return figure


def add_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    figure.legend(
        handles,
        labels_of(names),
        loc="outside lower center",
        ncols=2,
        frameon=False,
        handlelength=2.8,
        columnspacing=1,
    )


@contextlib.contextmanager
def _chart(
    names: Sequence[str], caption: str, *, x: str, y: str, height: float = 2.3
) -> Iterator[tuple[Figure, Axes]]:
    """Lay out one chart, with the caption above and a legend of the `names` below."""
    figure = new_figure(caption, height + 0.11 * (len(names) + 1))
    axes = figure.subplots(subplot_kw={"xlabel": _wrapped(x, 40, 6), "ylabel": _wrapped(y, 32, 6)})
    for label in axes.xaxis.label, axes.yaxis.label, axes.title:
        label.set_parse_math("$" not in label.get_text())  # so that a user can give it math
    yield figure, axes
    if names:
        add_legend(figure, [line for line in axes.lines if line.get_gid() == "method"], names)


def plot_line(axes: Axes, index: int, x: ArrayLike, y: ArrayLike, **style: object) -> None:
    step = max(1, np.size(x) // 8) if np.size(x) > 12 else 1
    own = {"marker": _MARKERS[index % len(_MARKERS)], "linestyle": _DASHES[index % len(_DASHES)]}
    first = index * max(1, step // 7) % step  # so that close curves do not hide each other's marks
    own |= {"color": f"C{index}", "markevery": (first, step), "gid": "method"}
    axes.plot(x, y, **own | style)  # type: ignore[arg-type]


def _caption(results: Results, has_bars: bool = True) -> str:
    caption = heading(results)
    if has_bars:
        caption += _BARS
    if results.ceiling:
        caption += _STAR
    return caption


def _differences(results: Results, summary: Summary, key: str, label: str) -> Figure:
    methods = [m for m in results.methods if m is not results.rival]
    texts = zip(results.methods, labels_of([*map(_name, results.methods)]), strict=True)
    names = [text for method, text in texts if method is not results.rival]
    height = 0.8 + (0.32 if "\n" in "".join(names) else 0.22) * max(2, len(methods))
    with _chart([], _caption(results), x=label, y="", height=height) as (figure, axes):
        axes.axvline(0, color="black", lw=0.8)
        for row, method in enumerate(methods):
            value, low, high = np.array(summary[method.name][key], float)
            if np.isnan(low):
                said = "undefined" if np.isnan(value) else "no interval"
                axes.annotate(
                    said, (np.nan_to_num(value), row), (4, 2), textcoords="offset points", size=8
                )
            axes.hlines(row, low, high, color="#1f4e79", lw=1.4)
            fill = "white" if method.is_reference else "#1f4e79"
            axes.plot(value, row, "o", color="#1f4e79", markerfacecolor=fill, markersize=2.8)
        axes.set_yticks(range(len(methods)), names, parse_math=False)
        axes.set_ylim(max(1, len(methods)) - 0.5, -0.5)
    return figure


def _payoff_and_fairness(results: Results, summary: Summary) -> Figure:
    names = [*map(_name, results.methods)]
    x_label, y_label = "Jain's fairness index", with_unit("payoff per SU", results)
    with _chart(names, _caption(results), x=x_label, y=y_label) as (figure, axes):
        for index, method in enumerate(results.methods):
            x, y = (np.array(summary[method.name][key], float) for key in ("fairness", "payoff"))
            bars = [x[1], x[2], np.nan, x[0], x[0]], [y[0], y[0], np.nan, y[1], y[2]]
            axes.plot(*bars, color=f"C{index}", lw=0.7)
            hollow = {"markerfacecolor": "white"} if method.is_reference else {}
            plot_line(axes, index, x[:1], y[:1], linestyle="", markersize=5.5, **hollow)
    return figure


def _by_slot(results: Results) -> Figure:
    names = [*map(_name, results.methods)]
    with _chart(
        names, _caption(results, has_bars=False), x="slot", y=with_unit("payoff per SU", results)
    ) as (figure, axes):
        for index, method in enumerate(results.methods):
            means = np.mean(method.by_slot, axis=(0, 1))
            plot_line(axes, index, 1 + np.arange(len(means)), means)
        axes.locator_params("x", integer=True)
    return figure


def _profiles(results: Results) -> Figure:
    names = [*map(_name, results.methods)]
    yardstick = results.ceiling or results.alone
    ratios = [(method["payoff"] / yardstick["payoff"]).ravel() for method in results.methods]
    least = min(0, *(np.quantile(ratio, 0.01) for ratio in ratios))
    levels = np.linspace(least, 1.05 * max(1, *(np.quantile(ratio, 0.99) for ratio in ratios)), 300)
    x_label, y_label = f"payoff as a multiple of that of {yardstick.name}", "share of episodes"
    with _chart(names, _caption(results, has_bars=False), x=x_label, y=y_label) as (figure, axes):
        for index, ratio in enumerate(ratios):
            plot_line(axes, index, levels, 1 - np.searchsorted(np.sort(ratio), levels) / len(ratio))
    return figure


def _distributions(results: Results) -> Figure:
    """Draw the cumulative distribution of an SU's mean payoff, over all SUs and episodes."""
    names = [*map(_name, results.methods)]
    x_label, y_label = with_unit("an SU's payoff", results), "share of SUs that earn no more"
    shares = np.linspace(0, 1, 401)
    with _chart(names, _caption(results, has_bars=False), x=x_label, y=y_label) as (figure, axes):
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
    return f"difference from {results.rival.name} in {words}"


def _metrics(results: Results) -> Iterator[tuple[str, str]]:
    """Pair each of the user's metrics with what the charts call it."""
    names = list(results.own_metrics)
    return zip(names, map(printable, _told_apart(names, 32, 3)), strict=True)


def charts_of(results: Results, summary: Summary) -> dict[str, Chart]:
    """List a report's charts, by the name of their files. One of what is undefined is left out."""
    label = with_unit(_difference_in("payoff", results), results)
    title = f"Paired difference from {printable(results.rival.name)}"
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


def _curves(setting: str, axis: Axis, key: str, label: str, factor: float) -> Figure:
    """Draw each method's line and intervals. Values that are not numbers stand in a row."""
    lines, values = _lines(axis, key), list(axis)
    are_numbers = all(type(value) in (int, float) for value in values)
    x = np.array(values if are_numbers else range(len(values)), float)
    order = x.argsort()
    caption = heading_along(setting, axis) + _BARS
    if any(results.ceiling for results, _ in axis.values()):
        caption += _STAR
    if any(e.value is not None and e.low is None for _, line in lines.values() for e in line):
        caption += " A point with no bar has no interval."
    starred = {m.name: _name(m) for results, _ in axis.values() for m in results.methods}
    with _chart([starred[name] for name in lines], caption, x=quantity(setting), y=label) as (
        figure,
        axes,
    ):
        if key.endswith("difference"):
            axes.axhline(0, color="black", lw=0.8)
        for place, (index, estimates) in enumerate(lines.values()):
            value, low, high = factor * np.array(estimates, float)[order].T
            # Each method stands a little aside, so that its bars can be told from the others'.
            room = np.diff(x[order]).min() if len(x) > 1 else 0
            places = x[order] + ((place + 0.5) / len(lines) - 0.5) * room * (
                0.12 if are_numbers else 0.6
            )
            plot_line(
                axes, index, places, value, markevery=1, **{} if are_numbers else {"linestyle": ""}
            )
            axes.vlines(places, low, high, color=f"C{index}", lw=0.7)
        if not are_numbers:
            names = [_wrapped(text, 20, 1) for text in _told_apart([*map(str, values)], 20, 1)]
            axes.set_xticks(x, names, rotation=30, ha="right", parse_math=False)
        elif all(type(value) is int for value in values):
            axes.locator_params("x", integer=True)
    return figure


def charts_along(axes: Mapping[str, Axis]) -> dict[str, Chart]:
    charts = {}
    for setting, axis in axes.items():
        first = next(iter(axis.values()))[0]
        # By its files' name: the summary's key, the label, and what the values are multiplied by.
        kinds = {
            "difference": ("difference", with_unit(_difference_in("payoff", first), first), 1),
            "payoff": ("payoff", with_unit("payoff per SU", first), 1),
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
