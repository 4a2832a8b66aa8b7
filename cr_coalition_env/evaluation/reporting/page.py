"""Render blocks as HTML: a self-contained page, or a fragment for a notebook."""

import functools
import itertools
from collections.abc import Iterable
from pathlib import Path

import jinja2

from cr_coalition_env.evaluation.reporting.blocks import Block, Picture, Terms, printable


def _is_narrow(block: Block) -> bool:
    return isinstance(block, Picture) or (isinstance(block, Terms) and bool(block.title))


@functools.cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    templates.tests["a"] = lambda block, kind: type(block).__name__ == kind
    return templates.get_template("page.html")


def as_html(blocks: Iterable[Block], is_page: bool = False) -> str:
    """Fill in page.html. On a page, neighbouring verdicts and pictures stand side by side."""
    runs = [(is_narrow, [*run]) for is_narrow, run in itertools.groupby(blocks, _is_narrow)]
    return _template().render(runs=runs, is_page=is_page)
