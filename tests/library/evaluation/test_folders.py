"""A report's folder never mixes two runs, and loses neither a result nor a user's edit."""

import errno
import pathlib

import pytest

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from cr_coalition_env.evaluation.reporting import page


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    monkeypatch.setattr(Report, "_charts", lambda self: {})  # they are slow


@pytest.fixture(scope="module")
def reports():
    return [cr.evaluate({name: lambda *_: 0}, 1, n_sus=2, max_cycles=2) for name in ("old", "new")]


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def subfolders(folder):
    return [path.name for path in folder.iterdir() if path.is_dir() and path.name != "cache"]


def interrupt(*arguments, **keywords):
    raise KeyboardInterrupt


def test_files_that_have_no_checksums_are_kept(reports, tmp_path, caplog):
    old, new = reports
    for number in (1, 2):
        old.write(tmp_path)
        (tmp_path / ".report-files.json").unlink()
        with (tmp_path / "table.tex").open("a") as table:
            table.write(f"% edit {number}")
        before = files_in(tmp_path)
        new.write(tmp_path)
        assert files_in(tmp_path / f"earlier-{number}") == before
        assert f"kept in {tmp_path / f'earlier-{number}'}" in caplog.text
    assert sorted(subfolders(tmp_path)) == ["earlier-1", "earlier-2"]
    assert list(Report.load(tmp_path).summary) == ["new"]


def test_a_result_that_the_user_saved_there_is_kept(reports, tmp_path):
    reports[0].save(tmp_path / "result.json")
    reports[1].write(tmp_path)
    assert list(Report.load(tmp_path / "earlier-1").summary) == ["old"]


def test_a_failed_page_costs_neither_run(reports, tmp_path, monkeypatch, caplog):
    old, new = reports
    old.write(tmp_path)
    before = files_in(tmp_path)
    monkeypatch.setattr(page, "write_page", interrupt)
    for folder in (tmp_path, tmp_path / "fresh"):
        with pytest.raises(KeyboardInterrupt):
            new.write(folder)
    assert files_in(tmp_path) == before
    assert str(tmp_path / "unfinished-1" / "result.json") in caplog.text
    for name in ("unfinished-1", "fresh"):
        assert list(Report.load(tmp_path / name).summary) == ["new"]
    assert subfolders(tmp_path / "fresh") == []


@pytest.mark.parametrize("after", range(1, 13))  # six files move out, and six move in
def test_an_interrupted_swap_is_undone(after, reports, tmp_path, monkeypatch):
    old, new = reports
    old.write(tmp_path)
    (tmp_path / "table.tex").write_text("mine")
    before, replace, moved = files_in(tmp_path), pathlib.Path.replace, []

    def replace_and_interrupt(source, target):
        replace(source, target)
        if source.suffix != ".draft":
            moved.append(source)
            if len(moved) == after:
                interrupt()

    monkeypatch.setattr(pathlib.Path, "replace", replace_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        new.write(tmp_path)
    assert files_in(tmp_path) == before
    assert subfolders(tmp_path) == ["unfinished-1"]
    assert list(Report.load(tmp_path / "unfinished-1").summary) == ["new"]


def test_a_link_to_another_disk_is_written_through(reports, tmp_path, monkeypatch):
    folder, paper, replace = tmp_path / "report", tmp_path / "paper.tex", pathlib.Path.replace

    def on_two_disks(source, target):
        if (source.parent == tmp_path) != (target.parent == tmp_path):
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        replace(source, target)

    monkeypatch.setattr(pathlib.Path, "replace", on_two_disks)
    folder.mkdir()
    (folder / "table.tex").symlink_to(paper)
    for report in reports:
        report.write(folder)
    reports[1].write(tmp_path / "fresh")
    assert (folder / "table.tex").is_symlink()
    assert files_in(folder) == files_in(tmp_path / "fresh")
    assert subfolders(folder) == []
