import csv
import os

import pytest

from cr_coalition_env.files import write_csv, write_whole
from cr_coalition_env.files.writing import check_writable


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_descriptor):
        raise OSError("no space left")

    write_whole(tmp_path / "f", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        write_whole(tmp_path / "f", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_path_that_cannot_take_a_file_is_refused_in_advance(tmp_path):
    write_whole(tmp_path / "file", "")
    for fine in ("file", "new/file"):
        check_writable(tmp_path / fine, "--json", is_folder=False)
    for path, cause in (tmp_path, "not a regular file"), (tmp_path / "file" / "x", "not a folder"):
        with pytest.raises(ValueError, match=f"--json is .* {cause}"):
            check_writable(path, "--json", is_folder=False)


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "f", [{"a": "=1+1", "b": -1.5, "c": ' @x,"y"', "d": None}])
    assert list(csv.reader((tmp_path / "f").read_text().splitlines())) == [
        ["a", "b", "c", "d", "format_version"],
        ["'=1+1", "-1.5", '\' @x,"y"', "", "1"],
    ]
