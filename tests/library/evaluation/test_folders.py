"""The folder of a report holds one run, and loses neither a result nor a user's file."""

import shutil

import pytest

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.helpers import refusing, succeeds
from tests.killing import files_in, killed_folders, lost, visible
from tests.project.seeded import STORED


@pytest.fixture(scope="module")
def report():
    return cr.evaluate({"new": lambda *_: 0}, 2, n_sus=2, max_cycles=2, progress=False)


@pytest.fixture
def folder(tmp_path):
    """A report that an earlier release wrote, with charts, and with two files of the user's."""
    folder = shutil.copytree(STORED / "offered-3" / "report", tmp_path / "out")
    for name in ("notes.tex", "difference-restyled.png"):
        (folder / name).write_text("mine")
    return folder


@pytest.mark.slow
def test_a_kill_at_any_file_operation_loses_nothing(folder, tmp_path):
    sweep = cr.sweep({"new": lambda *_: 0}, {"n_sus": [2]}, 2, max_cycles=2, progress=False)
    before = files_in(folder)
    killed = killed_folders(folder, lambda: sweep.write(folder), tmp_path / "killed")
    after = files_in(folder)
    assert len(killed) > 20
    for each in killed:
        files = visible(files_in(each))
        assert lost(before, files) == []
        assert files.items() <= before.items() | after.items()
        if files["result.json"] == before["result.json"]:  # the result changes first
            assert files.items() >= before.items()
    assert str(Report.load(folder)) == str(sweep)
    unchanged = {name for name in before if after.get(name) == before[name]}
    assert unchanged == {"notes.tex", "difference-restyled.png", ".report-files.json"}


def test_a_table_that_is_open_in_a_spreadsheet_does_not_cost_the_result(report, folder):
    before = files_in(folder)
    with refusing("summary.csv"), pytest.raises(PermissionError, match=r"summary\.csv"):
        report.write(folder)
    assert list(Report.load(folder).summary) == ["new"]
    assert lost(before, files_in(folder)) == []
    assert [path.name for path in folder.glob("*.tex")] == ["notes.tex"]


def test_an_earlier_report_stays_whole_if_the_result_cannot_be_written(report, folder):
    before = files_in(folder)
    with refusing("result.json", OSError), pytest.raises(OSError, match=r"result\.json"):
        report.write(folder)
    assert files_in(folder).items() >= before.items()


@pytest.mark.parametrize(
    "words",
    [
        "evaluate --policy pareto --episodes 2 --reference none --workers 1 --json out/a.json",
        "solve --json out/a.json",
        "solve --save-network out/a.json",
        pytest.param("watch --max-cycles 1 --out out/a.gif", marks=pytest.mark.slow),
    ],
)
def test_a_single_file_that_a_command_replaces_is_kept(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    succeeds(*words.split(), "--n-sus", 2)
    before = files_in(tmp_path / "out")
    succeeds(*words.split(), "--n-sus", 3)
    after = files_in(tmp_path / "out")
    assert (len(before), len(after), lost(before, after)) == (1, 2, [])


def test_the_default_folder_keeps_every_result(tmp_path):
    for episodes in (3, 2):
        flags = "--policy", "pareto", "--n-sus", 2, "--reference", "none", "--workers", 1
        succeeds("evaluate", *flags, "--episodes", episodes)
    saved = [Report.load(file) for file in (tmp_path / "cache").rglob("result.json")]
    assert sorted(report.scores("pareto").size for report in saved) == [2, 3]
