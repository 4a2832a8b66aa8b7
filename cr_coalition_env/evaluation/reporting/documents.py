"""Write what every result has: its charts, its LaTeX tables and its web page."""

import base64
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.evaluation.reporting.blocks import Block, Picture, Table, Terms, section
from cr_coalition_env.evaluation.reporting.latex import as_latex
from cr_coalition_env.evaluation.reporting.latex_text import as_label
from cr_coalition_env.evaluation.reporting.page import as_html
from cr_coalition_env.files import write_whole
from cr_coalition_env.files.pictures import write_figure

if TYPE_CHECKING:  # Matplotlib is imported only to draw
    from cr_coalition_env.evaluation.reporting.plotting import ChartFigure

_ON_INTERVALS = (
    "The 95% confidence intervals allow for the variation between episodes, which are the same for "
    "every method, and between training runs if a method has several. A difference is significant "
    "if its paired interval excludes zero."
)


class Chart(NamedTuple):
    title: str
    draw: Callable[[], "ChartFigure"]


def draw(charts: Mapping[str, Chart], name: str) -> "ChartFigure":
    if name not in charts:
        raise unknown_name("figure", name, charts)
    return charts[name].draw()


def _write_chart(folder: Path, name: str, chart: Chart, label: str) -> Picture:
    """Write a chart as PNG, and as PDF and LaTeX, where the caption is the document's own text."""
    figure = chart.draw()
    figure.fix_layout()
    write_figure(folder / f"{name}.png", figure)
    box = figure.without_caption()
    write_figure(folder / f"{name}.pdf", figure, box)
    figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None}, bbox_inches=box)
    label = f"{as_label(name)}-{label}" if label else as_label(name)
    encoded = base64.b64encode(svg.getvalue()).decode()
    picture = Picture(name, chart.title, str(figure.get_label()), label, encoded)
    write_whole(folder / f"{name}.tex", as_latex([picture]))
    return picture


def write_documents(
    folder: Path,
    page: Callable[[Sequence[Picture]], list[Block]],
    tables: Sequence[Table],
    charts: Mapping[str, Chart],
    label: str,
    *,
    glossary: Mapping[str, str],
    settings: Mapping[str, object],
) -> None:
    """Write the files that `files_of` lists.

    Args:
        folder: Where to put them.
        page: It gives the page's blocks, from the pictures of the charts.
        tables: The tables for a paper.
        charts: The charts, by the name of their files.
        label: The end of each figure's LaTeX label.
        glossary: What the page's terms mean.
        settings: The settings and versions, with which the page ends.
    """
    write_whole(folder / "table.tex", as_latex(tables))
    blocks = page([_write_chart(folder, name, chart, label) for name, chart in charts.items()])
    meanings = [Terms("", {"intervals": _ON_INTERVALS}), Terms("", glossary)]
    blocks += section("How to read it", meanings)
    blocks += section("Settings and versions", [Terms("", settings)])
    write_whole(folder / "report.html", as_html(blocks, is_page=True))


def files_of(charts: Iterable[str]) -> list[str]:
    """List the files that `write_documents` writes, given the names of the charts."""
    kinds = "pdf", "png", "tex"
    return ["report.html", "table.tex", *(f"{name}.{kind}" for name in charts for kind in kinds)]
