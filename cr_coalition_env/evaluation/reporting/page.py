"""Reports as HTML: a self-contained page, or a fragment for a notebook."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from cr_coalition_env.files import write_picture, write_whole

if TYPE_CHECKING:
    from cr_coalition_env.evaluation.reporting.charts import Chart


def render(**content: object) -> str:
    """Fill in the template. Without `charts`, it gives a fragment."""
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    return template.render(is_page="charts" in content, **content)


def write_page(folder: Path, charts: Mapping[str, "Chart"], **content: object) -> None:
    """Write report.html, and each chart as PDF and PNG."""
    from cr_coalition_env.evaluation.reporting.charts import chart_style

    pictures = []
    with chart_style():
        for name, chart in charts.items():
            figure = chart.draw()
            figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
            figure.set_layout_engine("none")  # it is laid out, which takes most of the time
            pictures.append((chart.title, base64.b64encode(svg.getvalue()).decode()))
            for kind in ("pdf", "png"):
                write_picture(folder / f"{name}.{kind}", figure)
    write_whole(folder / "report.html", render(charts=pictures, **content))
