"""What all charts share: the width of a journal's column, one style, and readable names."""

import contextlib
import io
import os
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, cast

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.layout_engine import LayoutEngine
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from cr_coalition_env.evaluation.reporting.blocks import printable
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.files.pictures import own_style

BLUE = "#1f4e79"
_MARKERS = "osD^vPX*<>dph"
_DASHES = ["-", "--", "-.", (0, (1, 1)), (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2)), (0, (2, 3))]
# IEEE recommends Times at 9 points. The last of these comes with Matplotlib.
_TIMES = "Times New Roman", "Liberation Serif", "STIXGeneral"
_LINE_SPACING = 1.0  # of a wrapped name; with the font's own, it would run into the next
_STYLE = {
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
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


def _fonts() -> list[str]:
    installed = fontManager.get_font_names()
    return [next(font for font in _TIMES if font in installed), "DejaVu Sans"]


@contextlib.contextmanager
def chart_style(changes: Mapping[str, object] | None = None) -> Iterator[None]:
    """Put our style in place of the user's settings, while a chart is made."""
    with own_style({**_STYLE, "font.family": _fonts(), **(changes or {})}):
        yield


def _drawing_style(keeps_formats: bool) -> contextlib.AbstractContextManager[None]:
    """Give the style in which a chart is drawn, perhaps with the present settings of file formats.

    Only then are most ticks made. They may hold math, as on a logarithmic axis.
    """
    formats = matplotlib.rcParams.find_all(r"^(pdf|ps|svg)\.") if keeps_formats else {}
    return chart_style({"text.parse_math": True} | {str(key): formats[key] for key in formats})


class ChartFigure(Figure):
    """A figure that is drawn and saved in our style, and that a notebook shows without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with _drawing_style(keeps_formats=True):
            super().draw(renderer)

    def savefig(self, fname: str | os.PathLike | IO | PdfPages, **keywords: object) -> None:
        # PdfPages embeds its fonts when it closes, by the user's settings, so these must agree.
        with _drawing_style(keeps_formats=isinstance(fname, PdfPages)):
            super().savefig(fname, **keywords)  # type: ignore[arg-type]

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=150)
        return picture.getvalue()

    def fix_layout(self) -> None:
        """Lay the chart out once, for all the files that it is saved to."""
        with _drawing_style(keeps_formats=False):
            self.set_dpi(matplotlib.rcParams["savefig.dpi"])
            for axis in (axis for axes in self.axes for axis in (axes.xaxis, axes.yaxis)):
                if not axis.get_label_text():  # or every tick is measured again, to place nothing
                    axis.set_label_coords(0.5, 0.5)
            cast(LayoutEngine, self.get_layout_engine()).execute(self)
            self.set_layout_engine(None)

    @chart_style()
    def without_caption(self) -> Bbox:
        """Take the caption off, and give the box around the rest."""
        self.suptitle("")
        return cast(Bbox, self.get_tightbbox()).padded(0.02)


def _drawable(text: str) -> str:
    """Write each letter that the fonts lack as its code, as the LaTeX tables do."""
    if (text := printable(text)).isascii():
        return text
    with chart_style():
        fonts = [get_font(findfont(FontProperties(family=[family]))) for family in _fonts()]
    missing = {*map(ord, text)}.difference(*(font.get_charmap() for font in fonts))
    return text.translate({code: f"(U+{code:04X})" for code in missing})


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """Fit a text into so many lines. A long one loses its middle, since names differ at the end."""
    text, room = _drawable(text), width * lines
    if len(parts := textwrap.wrap(text, width)) <= lines:
        return "\n".join(parts)
    if len(text) > room:
        text = f"{text[: room // 2 - 1]}…{text[-(room // 2) :]}"
    return "\n".join(text[start : start + width] for start in range(0, len(text), width))


def told_apart(names: Sequence[str], width: int = 20, lines: int = 2) -> list[str]:
    """Change the names that would look alike when wrapped, so that each shows how it differs."""

    def look(text: str) -> list[str]:
        return unicodedata.normalize("NFKC", wrapped(text, width, lines)).split()

    looks, texts = [*map(look, names)], list(names)
    for place, name in enumerate(names):
        alike = [other for other, its in zip(names, looks, strict=True) if its == looks[place]]
        if len(alike) > 1:
            start = len(os.path.commonprefix(alike)) - width * lines // 5  # noqa: RUF071
            is_cut = start > 0 and "…" in wrapped(name, width, lines)
            texts[place] = f"…{name[start:]}" if is_cut else repr(name)
    if len({tuple(look(text)) for text in texts}) < len(texts):
        return [f"{place}. {text}" for place, text in enumerate(texts, 1)]
    return texts


def labels_of(names: Sequence[str], width: int = 20) -> list[str]:
    """Fit names into two lines each, so that different ones still look different."""
    return [wrapped(name, width) for name in told_apart(names, width)]


def on_missing_bars(estimates: Iterable[Estimate]) -> str:
    """Give the end of a caption, if some of these points have no interval."""
    lacks_one = any(each.value is not None and each.interval is None for each in estimates)
    return " A point with no bar has no interval." if lacks_one else ""


def new_figure(caption: str, height: float) -> ChartFigure:
    """Begin a figure as wide as a journal's column, with so many inches under its caption."""
    lines = textwrap.wrap(_drawable(caption), 76)
    figure = ChartFigure((3.5, height + 0.12 * len(lines)), layout="constrained")
    figure.set_label(caption)
    figure.suptitle("\n".join(lines), fontsize=7, x=0.01, ha="left", color="#444", linespacing=1.2)
    return figure


def add_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    legend = figure.legend(
        handles,
        labels_of(names),
        loc="outside lower center",
        ncols=2,
        frameon=False,
        handlelength=2.8,
        columnspacing=1,
    )
    for text in legend.get_texts():
        text.set_linespacing(_LINE_SPACING)


def plot_line(axes: Axes, index: int, x: ArrayLike, y: ArrayLike, **style: object) -> None:
    step = max(1, np.size(x) // 8) if np.size(x) > 12 else 1
    own = {"marker": _MARKERS[index % len(_MARKERS)], "linestyle": _DASHES[index % len(_DASHES)]}
    first = index * max(1, step // 7) % step  # so that close curves do not hide each other's marks
    own |= {"color": f"C{index}", "markevery": (first, step), "gid": "method"}
    axes.plot(x, y, **own | style)  # type: ignore[arg-type]


def plot_intervals(
    axes: Axes,
    names: Sequence[str],
    marks: Sequence[tuple[Estimate, str, bool]],
    scale: float = 1,
    heights: Sequence[int] = (),
) -> None:
    """Draw a row for each name, with a mark: its estimate, its colour, and whether it is open."""
    sizes = np.array(heights or [1] * len(names))
    rows, colours = sizes.cumsum() - (sizes + 1) / 2, [colour for _, colour, _ in marks]
    faces = ["white" if is_open else colour for _, colour, is_open in marks]
    value, low, high = scale * np.array([mark[0] for mark in marks], float).reshape(-1, 3).T
    # One artist for all rows is drawn much faster than a grid line or a mark for each.
    guides = LineCollection([[(0, row), (1, row)] for row in rows], colors="#ebebeb", lw=0.8)
    guides.set(transform=axes.get_yaxis_transform(), zorder=1)
    axes.add_collection(guides, autolim=False)
    axes.axvline(0, color="black", lw=0.8)
    axes.hlines(rows, low, high, colors=colours, lw=1.3)
    axes.scatter(value, rows, s=9, facecolors=faces, edgecolors=colours, lw=1, zorder=3)
    axes.yaxis.grid(False)
    if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        axes.set_yticks(rows, names, parse_math=False, linespacing=_LINE_SPACING)
    else:
        axes.yaxis.set_visible(False)
    axes.set_ylim(max(1, sizes.sum()) - 0.5, -0.5)
