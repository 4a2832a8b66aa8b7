"""A report's folder holds one run, and a file that we did not write is never lost from it."""

import itertools
import logging
import re
from collections.abc import Collection
from pathlib import Path

# All our files name their format, and our tables have these columns.
_MARK = re.compile(
    rb"cr-coalition-(result|table|report|picture)|^[^\n]*policy,[^\n]*,format_version\r?\n"
)
_log = logging.getLogger("cr_coalition_env")


def _is_ours(path: Path) -> bool:
    return _MARK.search(path.read_bytes()) is not None


def make_room(folder: Path, names: Collection[str], earlier: Collection[str]) -> None:
    """Prepare to write the files `names`, where the files `earlier` are of another run."""
    for path in (folder / name for name in {*names, *earlier}):
        if not path.is_file():
            continue
        if _is_ours(path):
            if path.name != "result.json":  # that is replaced in one step
                path.unlink()
        elif path.name in names:
            others = (path.with_stem(f"{path.stem}-yours-{n}") for n in itertools.count(1))
            aside = path.rename(next(other for other in others if not other.exists()))
            _log.warning("%s was no report's file, so it is kept as %s.", path, aside.name)
