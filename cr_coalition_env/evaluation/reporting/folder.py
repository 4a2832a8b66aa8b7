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
_MARK = re.compile(rb"cr-coalition-(result|table|report|picture)|^.*policy,.*,format_version\b")
_log = logging.getLogger("cr_coalition_env")


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@contextlib.contextmanager
def replacing_run(
    folder: Path, names: Collection[str], earlier: Callable[[], Collection[str]]
) -> Iterator[None]:
    """Guard a folder while the files `names` are written. `earlier` lists the run that is there."""
    try:
        with read_document(folder / _LIST, "file-list", 1, required=["files"]) as fields:
            sums: dict[str, str] = dict(fields["files"])
    except (OSError, ValueError, TypeError):
        sums = {}
    ours: list[str] = []
    for name in {*names, *(sums or earlier())}:
        if not (path := folder / Path(name).name).is_file():
            continue
        if sums.get(name) == _checksum(path) or (
            name not in sums and _MARK.search(path.read_bytes())
        ):
            ours.append(path.name)
        else:
            others = (path.with_stem(f"{path.stem}-yours-{n}") for n in itertools.count(1))
            aside = path.rename(next(other for other in others if not other.exists()))
            _log.warning(
                "%s was not written by a report, or has been edited since, so it is kept as %s.",
                path,
                aside.name,
            )
    (folder / _LIST).unlink(missing_ok=True)
    stale = [name for name in ours if name not in names]  # the others are each replaced in one step
    try:
        yield
    except BaseException:  # the earlier run's files stay, and the next writing removes them
        with contextlib.suppress(OSError):
            _write_list(folder, [name for name in [*names, *stale] if (folder / name).is_file()])
        raise
    for name in stale:
        (folder / name).unlink()
    _write_list(folder, names)


def _write_list(folder: Path, names: Collection[str]) -> None:
    sums = {name: _checksum(folder / name) for name in names}
    write_document(folder / _LIST, "file-list", 1, {"files": sums})
