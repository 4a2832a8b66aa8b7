"""Atomic writes: a file is written completely or not at all."""

import contextlib
import csv
import io
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import TextIO

from cr_coalition_env.files.reading import PathLike


def check_writable(path: PathLike, field: str, *, is_folder: bool) -> None:
    """Check that a path is writable, before doing work whose result would be lost."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"{field} is {path!r}; it must be a path")
    target = Path(path).resolve()
    if not is_folder and target.exists() and not target.is_file():
        raise ValueError(f"{field} is {os.fspath(path)!r}, which exists and is not a regular file")
    folder = target if is_folder else target.parent
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ValueError(
            f"{field} is {os.fspath(path)!r}, but {nearest} is not a folder that you can write to"
        )


def write_atomically(path: Path, data: bytes, permissions_of: Path | None = None) -> None:
    target = path.resolve()  # a link stays, and the file that it leads to is replaced
    draft = target.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # the file is new, or its disk has no permissions
                shutil.copymode(permissions_of or target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


# `output_folder` sets this, so that its rule holds for every kind of file written in its block.
file_writer: ContextVar[Callable[[Path, bytes], None]] = ContextVar(
    "file_writer", default=write_atomically
)


def write_whole(path: PathLike | TextIO, content: str | bytes) -> None:
    """Write a file atomically. An existing file keeps its permissions.

    Args:
        path: The file, or an open text stream. Missing folders are created.
        content: Bytes, or text that is written as UTF-8.
    """
    data = content.encode() if isinstance(content, str) else content
    if not isinstance(path, str | os.PathLike):
        print(data.decode(), end="", file=path, flush=True)
        return
    if Path(path).exists() and not Path(path).is_file():
        raise ValueError(f"cannot write {path}: it exists and is not a regular file")
    file_writer.get()(Path(path), data)


def _escape_formula(cell: object) -> object:
    """Keep a cell from being read as a formula.

    Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first.
    """
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def write_csv(path: PathLike, rows: Iterable[Mapping[str, object]], version: int = 1) -> None:
    """Write a CSV file. Text is escaped so that spreadsheets do not run it as a formula.

    Args:
        path: The file to write.
        rows: A dict for each row. Every key becomes a column.
        version: The value of the column `format_version`, which is added last.
    """
    table = [{**row, "format_version": version} for row in rows]
    keys = dict.fromkeys(key for row in table for key in row if key != "format_version")
    columns = [*keys, "format_version"]
    text = io.StringIO()
    writer = csv.writer(text)
    if table:
        writer.writerow(map(_escape_formula, columns))
    writer.writerows([_escape_formula(row.get(column)) for column in columns] for row in table)
    write_whole(path, text.getvalue())
