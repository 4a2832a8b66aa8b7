"""The site's source is the repository itself, so that the pages' links also work as plain files."""

import re
import shutil
from pathlib import Path

from cr_coalition_env import __version__

project = html_title = "cr-coalition-env"
release, copyright = __version__, "the cr-coalition-env contributors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, include_patterns = "README", ["README.md", "CONTRIBUTING.md", "docs/*.*"]
nitpicky = True
nitpick_ignore_regex = [("py:class", r"(numpy|collections)\..*")]  # types of other libraries
html_theme, html_copy_source = "furo", False
html_static_path = html_css_files = ["site.css"]

myst_heading_anchors = 3
nb_execution_mode = "off"  # a test runs the tutorial, and checks its stored output

default_role = "literal"
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_copy"}
autodoc_inherit_docstrings = False
autodoc_mock_imports = [
    "benchmarl", "stable_baselines3", "tensordict", "tianshou", "torch", "torchrl",
]  # fmt: skip
napoleon_custom_sections = [("Settings", "params_style")]
napoleon_use_ivar = True


def add_contents(app, page, source):
    """The site's menu is the README's table of pages."""
    if page == root_doc:
        pages = re.findall(r"^\| \[(.*?)\]\((.*?)\)", source[0], re.M)
        entries = "".join(f"{title} <{path}>\n" for title, path in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}```\n"


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
