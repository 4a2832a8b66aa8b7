"""Reports as HTML: a self-contained page, or a fragment for a notebook."""

import base64
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from cr_coalition_env.evaluation.reporting.latex import figure_as_latex
from cr_coalition_env.files import write_whole
from cr_coalition_env.files.pictures import write_figure

if TYPE_CHECKING:
    from cr_coalition_env.evaluation.reporting.charts import Chart


def render(**content: object) -> str:
    """Fill in the template. Without `charts`, it gives a fragment."""
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    absent = dict.fromkeys(("answer", "answers", "verdicts", "choices"), "")
    return template.render(is_page="charts" in content, **absent | content)


def write_page(folder: Path, charts: Mapping[str, "Chart"], label: str, **content: object) -> None:
    """Write report.html, and each chart as PNG, PDF and LaTeX. The first chart opens the page.

    `label` ends the label of each figure.
    """
    from cr_coalition_env.evaluation.reporting.charts import chart_style, laid_out, without_caption

    pictures = []
    with chart_style():
        for name, chart in charts.items():
            figure = laid_out(chart.draw())
            write_figure(folder / f"{name}.png", figure)
            caption, box = figure.get_label(), without_caption(figure)
            write_figure(folder / f"{name}.pdf", figure, box)
            svg = io.BytesIO()
            figure.savefig(svg, format="svg", metadata={"Date": None}, bbox_inches=box)
            latex = figure_as_latex(name, label, f"{chart.title}. {caption}")
            write_whole(folder / f"{name}.tex", latex)
            pictures.append((chart.title, caption, base64.b64encode(svg.getvalue()).decode()))
    write_whole(folder / "report.html", render(charts=pictures, **content))


def files_of(charts: Iterable[str]) -> list[str]:
    """List the files that `write_page` writes for the charts of these names."""
    kinds = "pdf", "png", "tex"
    return ["report.html", "table.tex", *(f"{name}.{kind}" for name in charts for kind in kinds)]
