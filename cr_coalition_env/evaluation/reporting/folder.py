"""A report's folder holds one run, and nothing that we did not write is ever lost from it."""

import contextlib
import hashlib
import itertools
import logging
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from cr_coalition_env.files import read_document, write_document

_LIST = ".report-files.json"  # the checksum of each file, as we wrote it
# Where there is no such list, as from an earlier release, our files are known by their format.
_MARK = re.compile(rb"cr-coalition-(result|table|report|picture)|^.*policy,.*,format_version\r?\n")
_log = logging.getLogger("cr_coalition_env")


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@contextlib.contextmanager
def replacing_run(
    folder: Path, names: Collection[str], earlier: Callable[[], Collection[str]]
) -> Iterator[None]:
    """Write the files `names` within this. `earlier` gives those of the run that is there."""
    try:
        with read_document(folder / _LIST, "file-list", 1, required=["files"]) as fields:
            sums: dict[str, str] = dict(fields["files"])
    except (OSError, ValueError, TypeError):
        sums = {}
    stale: list[Path] = []
    for name in {*names, *(sums or earlier())}:
        if not (path := folder / Path(name).name).is_file():
            continue
        if sums.get(name) == _checksum(path) or (
            name not in sums and _MARK.search(path.read_bytes())
        ):
            stale += [path] * (name not in names)  # the others are replaced, each in one step
        else:
            others = (path.with_stem(f"{path.stem}-yours-{n}") for n in itertools.count(1))
            aside = path.rename(next(other for other in others if not other.exists()))
            _log.warning(
                "%s was not written by a report, or has been edited since, so it is kept as %s.",
                path,
                aside.name,
            )
    (folder / _LIST).unlink(missing_ok=True)
    try:
        yield
    finally:  # only now: if one is locked, the new result is safe already
        for path in stale:
            path.unlink()
    write_document(
        folder / _LIST, "file-list", 1, {"files": {n: _checksum(folder / n) for n in names}}
    )
