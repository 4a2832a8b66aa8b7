"""Reports as HTML: a self-contained page, or a fragment for a notebook."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from cr_coalition_env.files import write_picture, write_whole

if TYPE_CHECKING:
    from cr_coalition_env.evaluation.reporting.charts import Chart


def _template() -> jinja2.Template:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)


def fragment(**opening: Any) -> str:
    """`opening` holds the heading, tables, verdicts and notes."""
    return _template().render(is_page=False, **opening)


def write_page(folder: Path, charts: Sequence["Chart"], **content: Any) -> None:
    """Write report.html, and each chart as PDF and PNG."""
    pictures = {}
    for chart in charts:
        chart.figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
        chart.figure.set_layout_engine("none")  # it is laid out, which takes most of the time
        pictures[chart.title] = base64.b64encode(svg.getvalue()).decode()
        for kind in ("pdf", "png"):
            write_picture(folder / f"{chart.file_name}.{kind}", chart.figure)
    write_whole(
        folder / "report.html", _template().render(is_page=True, charts=pictures, **content)
    )
