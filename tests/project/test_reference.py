"""The docstrings, which `help` and the site's API reference show, and the tutorial."""

import doctest
import inspect
import re
import typing

import nbformat
import pytest
from nbclient import NotebookClient

import baselines
import cr_coalition_env as cr
from baselines.benchmarking.tasks import Task
from cr_coalition_env.envs.single_agent import Central, SingleSU
from cr_coalition_env.evaluation.reporting.report import Sweep
from cr_coalition_env.keywords import ConfigKeywords
from tests.helpers import ROOT
from tests.project.test_promises import exported


def public_things():
    named = {name: thing for _, name, thing in exported() if callable(thing)}
    views = [cr.env(), cr.parallel_env(), cr.vector_env(1), cr.vector_env(1, flat=True)]
    returned = [*map(type, views), type(cr.vector_env(1, mode="aec")), SingleSU, Central, Sweep]
    for owner in [*filter(inspect.isclass, named.values()), *returned, Task]:
        for parent in owner.__mro__:
            is_ours = parent.__module__.startswith(("cr_coalition_env", "baselines"))
            for name in vars(parent) if is_ours else ():
                member = getattr(parent, name)
                is_code = callable(member) or hasattr(member, "fget") or hasattr(member, "func")
                if is_code and not name.startswith(("_", "model_")):
                    named[f"{parent.__name__}.{name}"] = member
    return named


THINGS = public_things()


def missing_from_docstring(thing):
    text = thing.__doc__ or ""
    if not text.strip() or not callable(thing):
        return [] if text.strip() else ["a docstring"]
    signature = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing)
    names = [name for name in signature.parameters if name not in ("self", "cls")]
    if thing in (cr.Episode, cr.Policy, cr.TeamPolicy, cr.Planner):  # users do not make these
        names = []
    missing = [name for name in names if not re.search(rf"^\s+\**{name}: ", text, re.M)]
    gives = signature.return_annotation not in (None, "None", signature.empty)
    return missing + ["Returns"] * (gives and not re.search("Returns:|Yields:", text))


def test_docstrings_give_every_argument_and_what_is_returned():
    missing = {name: missing_from_docstring(thing) for name, thing in THINGS.items()}
    assert {name: parts for name, parts in missing.items() if parts} == {}


@pytest.mark.parametrize("name", [n for n in THINGS if ">>>" in (THINGS[n].__doc__ or "")])
def test_examples_in_docstrings_hold(name):
    variables = {"cr": cr, "baselines": baselines}
    test = doctest.DocTestParser().get_doctest(THINGS[name].__doc__, variables, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0


def test_the_reference_has_every_public_name():
    listed = re.findall(r":: [\w.]+\.(\w+)", (ROOT / "docs/api.rst").read_text(encoding="utf-8"))
    assert {name for name in THINGS if "." not in name} - set(listed) == set()


def test_help_and_editors_show_every_setting():
    fields = cr.Config.model_fields
    for thing in (cr.env, cr.parallel_env, cr.vector_env, cr.Game, cr.evaluate, cr.Config):
        assert [name for name in fields if f"    {name}: " not in thing.__doc__] == []
    hints = typing.get_type_hints(ConfigKeywords)
    assert list(hints) == list(fields)
    assert [name for name in fields if hints[name] != fields[name].annotation] == [
        "availability",
        "max_power_w",
    ]


def shown(notebook):
    """Each cell's printed text, and whether it shows a picture."""
    return [
        (
            "".join(out.text for out in cell.outputs if out.get("name") == "stdout"),
            any("image/png" in out.get("data", ()) for out in cell.outputs),
        )
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@pytest.mark.slow
def test_the_tutorial_runs_without_pytorch_and_shows_what_is_stored(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", 4)
    stored = shown(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("import sys; sys.modules['torch'] = None"))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert shown(notebook)[1:] == stored
    assert stored[-1][1]
    assert (tmp_path / "scorecard/scorecard.pdf").read_bytes().startswith(b"%PDF")


def test_help_shows_a_signature_that_can_be_read():
    for public in (cr.parallel_env, cr.evaluate, cr.Network, cr.read_availability):
        assert "numpy._typing" not in str(inspect.signature(public))
        assert "collections.abc" not in str(inspect.signature(public))
