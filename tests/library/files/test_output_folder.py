"""The rule for output folders, on plain files."""

import errno
import itertools
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import pytest

from cr_coalition_env.files import folders, output_folder, write_whole
from tests.killing import after_each_operation, files_in, lost, visible

OLD = {"result": b"old", "sub/same": b"same", "a.chart": b"old a", "b.chart": b"old b"}
NEW = {"result": b"new", "sub/same": b"same", "a.chart": b"new a"}
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs modes and links")


def write(folder, files):
    with output_folder(folder, ["*.chart"]):
        for name, data in files.items():
            write_whole(folder / name, data)


def previous(folder):
    return [files_in(each) for each in sorted(folder.glob("previous/*"))]


def current(folder):
    return {n: data for n, data in files_in(folder).items() if not n.startswith("previous/")}


def test_what_changes_or_is_stale_is_kept_and_other_files_stay(tmp_path):
    write(tmp_path, OLD | {"notes": b"mine"})
    for _ in range(2):
        write(tmp_path, NEW)
    assert current(tmp_path) == NEW | {"notes": b"mine"}
    assert previous(tmp_path) == [{"result": b"old", "a.chart": b"old a", "b.chart": b"old b"}]


def test_runs_at_one_instant_keep_their_copies_apart_and_in_order(tmp_path):
    with mock.patch.object(folders, "datetime") as clock:
        clock.now.return_value = datetime(2030, 1, 2, 3, 4, 5, 999_995, UTC)
        for number in range(13):
            write(tmp_path, {"result": b"%d" % number})
    assert previous(tmp_path) == [{"result": b"%d" % number} for number in range(12)]


def test_a_runs_own_versions_of_a_file_are_not_kept(tmp_path):
    write(tmp_path, {"result": b"earlier"})
    with output_folder(tmp_path):
        for text in "123":
            write_whole(tmp_path / "result", text)
    write_whole(tmp_path / "result", "outside the block")
    assert previous(tmp_path) == [{"result": b"earlier"}]


def test_a_blocked_file_costs_no_result_and_leaves_nothing_stale(tmp_path):
    write(tmp_path, OLD)
    (tmp_path / "table").mkdir()
    with pytest.raises(ValueError, match="table: it exists and is not a regular file"):
        write(tmp_path, {"result": b"new", "table": b"", "a.chart": b"new a"})
    assert current(tmp_path) == {"result": b"new", "sub/same": b"same"}
    assert lost(OLD, files_in(tmp_path)) == []


def test_nothing_is_replaced_if_no_copy_can_be_kept(tmp_path):
    write(tmp_path, OLD | {"previous": b"a file"})
    with pytest.raises(OSError, match="previous"):
        write(tmp_path, NEW)
    assert files_in(tmp_path) == OLD | {"previous": b"a file"}


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError(errno.ENOSPC, "the disk is full")])
def test_an_error_at_any_file_operation_loses_nothing(error, tmp_path):
    for last in itertools.count():
        write(folder := tmp_path / str(last), OLD)
        fail = mock.Mock(side_effect=itertools.chain([None] * last, [error], itertools.repeat(0)))
        try:
            with after_each_operation(fail):
                write(folder, NEW)
        except (KeyboardInterrupt, OSError):
            pass
        assert lost(OLD, files_in(folder)) == []
        assert visible(current(folder)).items() <= OLD.items() | NEW.items()
        if fail.call_count <= last:
            break
    assert (last > 20, current(folder)) == (True, NEW)


def test_the_lock_is_held_for_the_whole_block(tmp_path):
    def enter(**keywords):
        with output_folder(tmp_path, wait=False, **keywords):
            return True

    with ThreadPoolExecutor() as threads:
        with output_folder(tmp_path):
            assert enter()  # a block may be nested
            assert "another run is using" in str(threads.submit(enter).exception())
            assert threads.submit(enter, lock="other").result()
            waiting = threads.submit(write, tmp_path, {"result": b"second"})
            write_whole(tmp_path / "result", "first")
        waiting.result()
    assert (current(tmp_path), previous(tmp_path)) == (
        {"result": b"second"},
        [{"result": b"first"}],
    )


@on_posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_file_and_its_copy_keep_their_permissions(mode, tmp_path):
    write(tmp_path, OLD)
    (tmp_path / "result").chmod(mode)
    write(tmp_path, NEW)
    write_whole(tmp_path / "result", "again")
    assert [stat.S_IMODE(file.stat().st_mode) for file in tmp_path.rglob("result")] == [mode] * 2


@on_posix
def test_a_link_is_written_through(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder, paper = Path("out"), tmp_path / "paper.chart"
    paper.write_text("edited")
    folder.mkdir()
    (folder / "a.chart").symlink_to(paper)
    write(folder, NEW)
    assert ((folder / "a.chart").is_symlink(), paper.read_text()) == (True, "new a")
    assert previous(tmp_path) == [{"paper.chart": b"edited"}]
