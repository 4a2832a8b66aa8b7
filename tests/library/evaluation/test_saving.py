"""Saving a report when the disk, the folder or the console is in the way."""

import functools
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from cr_coalition_env.files import write_picture
from tests.helpers import refusing
from tests.library.evaluation import kinds
from tests.project.seeded import STORED

RUNS = {
    "compare": lambda **keywords: baselines.compare(episodes=2, n_sus=3, **keywords),
    "sweep": lambda **keywords: baselines.sweep(over={"n_sus": [3]}, episodes=2, **keywords),
    "benchmark": lambda **keywords: baselines.benchmark(tasks=["team"], episodes=2, **keywords),
}


QUICK = {"max_cycles": 2, "progress": False, "workers": 1}


evaluate = functools.partial(cr.evaluate, {"p": kinds.greedy}, **QUICK)


sweep = functools.partial(cr.sweep, {"p": kinds.greedy}, episodes=3, **QUICK)


def test_a_table_that_is_open_in_a_spreadsheet_does_not_cost_the_result(tmp_path):
    first, second = (cr.evaluate({name: lambda *_: 0}, 1, n_sus=2) for name in "ab")
    first.save(tmp_path / "result.json")
    with refusing("summary.csv"), pytest.raises(PermissionError, match=r"summary\.csv"):
        second.write(tmp_path)
    assert list(Report.load(tmp_path).summary) == ["b"]


def test_an_earlier_report_stays_until_the_new_one_is_whole(tmp_path):
    folder = shutil.copytree(STORED / "offered-1" / "report", tmp_path / "report")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    with refusing("result.json", OSError), pytest.raises(OSError, match=r"result\.json"):
        Report.load(STORED / "offered-1" / "sweep").write(folder)  # which has other charts
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("place", ["file", "file/folder"])
def test_a_report_that_cannot_be_written_is_refused_before_play(run, place, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match=r"report is .* not a folder"):
        RUNS[run](policies={"p": lambda o, m: pytest.fail()}, report=tmp_path / place)


@pytest.mark.parametrize("run", RUNS)
def test_a_result_is_printed_if_the_disk_is_full(run, tmp_path, monkeypatch, capsys):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    keywords = {"policies": ["pareto"], "workers": 1, "progress": False}
    report = RUNS[run](**keywords)
    report = report.reports["n_sus"][3] if run == "sweep" else report
    report = report["team"] if run == "benchmark" else report
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        RUNS[run](report=tmp_path, **keywords)
    lead = report.scores("pareto").mean() / report.scores("switch-rule").mean() - 1
    assert f"{lead:+.1%}" in capsys.readouterr().out


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.slow
def test_results_print_in_a_legacy_encoding(encoding):
    code = "import baselines as b; print(b.benchmark({'φ': 'pareto'}, ['fair'], 2), "
    code += "b.compare({'方': 'pareto'}, 2, n_sus=3, references=['fair-optimum']).in_full())"
    variables = os.environ | {"PYTHONIOENCODING": encoding}
    printed = subprocess.check_output([sys.executable, "-c", code], env=variables)
    assert b"fair optimum, phi=1" in printed
    assert rb"\u65b9" in printed


@pytest.mark.slow
def test_a_folder_from_an_earlier_release_is_replaced_too(tmp_path):
    evaluate(3, n_sus=3).write(tmp_path)
    (tmp_path / ".report-files.json").unlink()
    sweep({"n_sus": [2]}).write(tmp_path)
    assert not [
        *tmp_path.glob("difference.*"),
        *tmp_path.glob("profiles*"),
        *tmp_path.glob("*yours*"),
    ]


@pytest.mark.slow
def test_a_folder_holds_one_run_and_keeps_the_users_files(tmp_path, caplog):
    mine = {"notes.txt": "mine", "summary.csv": "a,b\n"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    evaluate(3, n_sus=3, metrics={"m": lambda episode: 1}).write(tmp_path)
    write_picture(tmp_path / "difference-restyled.png", np.zeros((2, 2, 3), np.uint8))
    with (tmp_path / "table.tex").open("a") as table:
        table.write("% edited")
    sweep({"n_sus": [2]}).write(tmp_path)
    sweep({"n_sus": [2]}).write(tmp_path / "fresh")
    fresh = {path.name for path in (tmp_path / "fresh").iterdir()}
    kept = {
        "notes.txt",
        "summary-yours-1.csv",
        "difference-restyled.png",
        "table-yours-1.tex",
        "fresh",
    }
    assert {path.name for path in tmp_path.iterdir()} == fresh | kept
    assert (tmp_path / "summary-yours-1.csv").read_text() == "a,b\n"
    assert "kept as summary-yours-1.csv" in caplog.text
