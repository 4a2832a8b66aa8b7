"""Run what a release's own tests do not. `run.py` copies this among them, as test_release.py.

Its tests of the docs also check the docs against the code of the day, such as that every command
is shown, which a later release need not satisfy. These only run the programs.
"""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import baselines
import cr_coalition_env as cr
from baselines.cli import main

ROOT = Path(__file__).parents[1]


def each_file(pattern):
    """Run a test once for each such file. With none, the release has no such test."""
    paths = sorted(ROOT.glob(pattern))
    if not paths:
        return lambda _: None
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def commands_in_the_docs():
    found = set()
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for block in re.findall(r"```sh\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
            lines = block.replace("\\\n", "").splitlines()
            found.update(line for line in lines if line.startswith("cr-coalition "))
    return sorted(found)


def test_every_entry_that_is_left_out_names_a_test(unmatched_entries):
    assert unmatched_entries == []


def test_the_commands_in_the_docs_are_accepted(monkeypatch):
    """They are parsed and not run, since some take an hour."""
    monkeypatch.chdir(ROOT)
    # What `report` and `verify` are given must exist.
    for file in map(Path, ["report/result.json", "scorecard/entries/mine.json", "theirs.json"]):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    for line in commands_in_the_docs():
        _, name, *words = shlex.split(line, comments=True)
        main.commands[name].make_context(name, words)


@each_file("docstrings/*.txt")
def test_a_docstrings_example_holds(path):
    text, variables = path.read_text(encoding="utf-8"), {"cr": cr, "baselines": baselines}
    example = doctest.DocTestParser().get_doctest(text, variables, path.stem, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@each_file("docs/*.ipynb")
def test_a_notebook_runs(path, tmp_path):
    NotebookClient(nbformat.read(path, 4), resources={"metadata": {"path": tmp_path}}).execute()


@each_file("programs/*.py")
def test_a_further_program_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
