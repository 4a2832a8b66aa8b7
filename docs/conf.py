"""The site's source is the repository itself, so that the pages' links also work as plain files."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

from baselines.benchmarking import display, standings
from baselines.benchmarking.tasks import ALL_TASKS
from cr_coalition_env import __version__
from cr_coalition_env.evaluation.reporting.page import as_html

project = html_title = "cr-coalition-env"
release, copyright = __version__, "the cr-coalition-env contributors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.*", "benchmarks/*.md"]
nitpicky = True
nitpick_ignore_regex = [("py:class", r"(numpy|collections)\..*")]  # types of other libraries
html_theme, html_copy_source = "furo", False
html_static_path = html_css_files = ["site.css"]
html_math_renderer = "mathml"  # browsers set it themselves, so no script is fetched

myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "off"  # a test runs the tutorial, and checks its stored output

toc_object_entries_show_parents = "hide"
default_role = "literal"
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_copy"}
autodoc_inherit_docstrings = False
autodoc_mock_imports = [
    "benchmarl", "stable_baselines3", "tensordict", "tianshou", "torch", "torchrl",
]  # fmt: skip
napoleon_custom_sections = [("Settings", "params_style")]
napoleon_use_ivar = True

SCOREBOARD = re.compile("<!-- scoreboard -->.*<!-- end of scoreboard -->", re.S)
# A value, its interval, and any words after them.
ESTIMATE = re.compile(r"([+−]?[\d.,]+%?) (\[[−\d., ]+\])(?:, (.+))?")


def add_contents(app, page, source):
    """The site's menu is the README's table of pages, with a group for each row."""
    if page != root_doc:
        return
    table = source[0].partition("## Documentation")[2]
    for group, links in re.findall(r"^\| ([^|]+) \| (\[.*)$", table, re.M):
        pages = re.findall(r"\[(.*?)\]\((.*?)\)", links)
        entries = "".join(f"{title} <{path}>\n" for title, path in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {group}\n\n{entries}```\n"


def add_scoreboard(app, page, source):
    """On the site, a ranked table with a choice of task takes the place of the plain one."""
    if page == "docs/benchmark":
        tables = display.ranked_tables(standings.Standings((), list(ALL_TASKS)))
        html = as_html([tables])
        lines = "\n".join(filter(str.strip, html.splitlines()))
        source[0] = SCOREBOARD.sub(lambda _: f"```{{raw}} html\n{lines}\n```", source[0])
        source[0] += "\n```{toctree}\n:hidden:\n:glob:\n\n../benchmarks/*\n```\n"  # in the menu


def as_mathml(formula, as_block):
    """Convert a formula. Docutils would set the subscript of a letter with a bar under it."""
    return tex2mathml(re.sub(r"(\\bar\{\w\})_", r"\1{}_", formula), as_block)


def write_inline_math(writer, node):
    writer.body.append(as_mathml(node.astext(), as_block=False))
    raise nodes.SkipNode


def write_equation(writer, node):
    r"""Write an equation, beside the number that its \tag gives."""
    formula, _, tag = node.astext().partition(r"\tag{")
    number = f"({tag.strip().removesuffix('}')})" if tag else ""
    mathml = as_mathml(formula.strip(), as_block=True)
    writer.body.append(f'<div class="equation"><div>{mathml}</div><span>{number}</span></div>')
    raise nodes.SkipNode


def stack_intervals(app, tree, page):
    """Mark each estimate in a table, so that site.css can put its interval under its value."""
    for cell in tree.findall(nodes.entry):
        for text in list(cell.findall(nodes.Text)):
            if found := ESTIMATE.fullmatch(text):
                interval = nodes.inline("", found[2], classes=["interval"])
                estimate = nodes.inline("", f"{found[1]} ", interval, classes=["estimate"])
                text.parent.replace(text, [estimate, nodes.Text(found[3] or "")])


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_html_math_renderer("mathml", (write_inline_math, None), (write_equation, None))
    app.connect("source-read", add_contents)
    app.connect("source-read", add_scoreboard)
    app.connect("doctree-resolved", stack_intervals)
    app.connect("build-finished", add_index)
