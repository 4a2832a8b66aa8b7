"""A report as one self-contained HTML page."""

import base64
from pathlib import Path

import jinja2

from cr_coalition_env.evaluation.reporting.charts import charts
from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.evaluation.reporting.tables import Summary, heading, notes, tables_of


def as_html(results: Results, summary: Summary) -> str:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    return template.render(
        results=results,
        heading=heading(results),
        tables=tables_of(results, summary),
        notes=notes(results),
        charts={
            title: base64.b64encode(svg).decode() for title, svg in charts(results, summary).items()
        },
    )
