import csv
import os

import pytest

from cr_coalition_env.files import write_csv, write_whole


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_descriptor):
        raise OSError("no space left")

    write_whole(tmp_path / "f", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        write_whole(tmp_path / "f", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "f", [{"a": "=1+1", "b": -1.5, "c": ' @x,"y"', "d": None}])
    assert list(csv.reader((tmp_path / "f").read_text().splitlines())) == [
        ["a", "b", "c", "d", "format_version"],
        ["'=1+1", "-1.5", '\' @x,"y"', "", "1"],
    ]
