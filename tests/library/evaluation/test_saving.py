"""Saving a report when the disk, the folder or the console is in the way."""

import os
import subprocess
import sys

import pytest

import baselines

RUNS = {
    "compare": lambda **keywords: baselines.compare(episodes=2, n_sus=3, **keywords),
    "sweep": lambda **keywords: baselines.sweep(over={"n_sus": [3]}, episodes=2, **keywords),
    "benchmark": lambda **keywords: baselines.benchmark(tasks=["team"], episodes=2, **keywords),
}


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
