"""A report's folder holds one run, and nothing that we did not write is ever lost from it."""

import contextlib
import hashlib
import itertools
import logging
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

from cr_coalition_env.files import read_document, write_document
from cr_coalition_env.files.writing import move_all

_LIST = ".report-files.json"  # the checksum of each file, as we wrote it
_RESULT = "result.json"
# Where there is no such list, as from an earlier release, our files are known by their format.
_MARK = re.compile(
    rb"cr-coalition-(result|entry|table|report|picture)|^.*policy,.*,format_version\b"
)
_OURS = re.compile(r"((entries|tasks)/)?[\w-][\w.-]*")  # so that a list leads nowhere else
_log = logging.getLogger("cr_coalition_env")


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _listed(folder: Path) -> dict[str, str]:
    try:
        with read_document(folder / _LIST, "file-list", 1, required=["files"]) as fields:
            return {
                name: value
                for name, value in dict(fields["files"]).items()
                if _OURS.fullmatch(name)
            }
    except (OSError, ValueError, TypeError):
        return {}


def numbered(path: Path) -> Iterator[Path]:
    """Yield the path with -1, -2 and so on after its stem, where nothing has that name."""
    paths = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(1))
    return (each for each in paths if not each.exists())


@contextlib.contextmanager
def _subfolder(path: Path) -> Iterator[Path]:
    """Make a new numbered folder, and remove it afterwards if it is empty."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for made in numbered(path):
        with contextlib.suppress(FileExistsError):  # another process was quicker
            made.mkdir()
            break
    try:
        yield made
    finally:
        for empty in [*made.glob("*/"), made]:
            with contextlib.suppress(OSError):
                empty.rmdir()


@contextlib.contextmanager
def replacing_run(
    folder: Path,
    names: Collection[str],
    earlier: Callable[[], Collection[str]],
    yielding: Collection[str] = (),
    staying: Collection[str] = (),
) -> Iterator[Path]:
    """Give a place to write the files `names`, and swap them into the folder once all are whole.

    `earlier` lists the run that is there. If the writing fails, both runs are kept. Where the user
    has made a file with one of the names `yielding`, it stays, and ours is left out. Files
    with the names `staying` are left as they are.
    """
    sums = _listed(folder)
    old = {name for name in {*names, *(sums or earlier())} if (folder / name).is_file()}
    old -= set(staying)
    unlisted = [name for name in old if name not in sums and name.endswith(".tex")]
    theirs = [name for name in unlisted if not _MARK.search((folder / name).read_bytes())]
    old -= {name for name in theirs if name in yielding or name not in names}
    # It is not hidden, so that the user finds the result even if the process is killed.
    with _subfolder(folder / "unfinished") as draft:
        try:
            try:
                yield draft
            except BaseException:
                if not sums and old <= {_RESULT} and (draft / _RESULT).exists():
                    with contextlib.suppress(OSError, ValueError):  # there is no report to spoil
                        _swap(draft, folder, old, sums)
                raise
            for name in sorted(set(theirs) & set(yielding)):
                (draft / name).unlink()
                _log.warning("%s is your own, so ours of that name is not written.", folder / name)
            _swap(draft, folder, old, sums)
        except BaseException:
            if (draft / _RESULT).exists() or any(draft.glob("entries/*.json")):
                _log.warning(
                    "The new report could not be finished, so it has replaced nothing in %s. Its "
                    "result is kept as %s, from which `cr-coalition report` makes all the rest.",
                    folder,
                    draft / _RESULT if (draft / _RESULT).exists() else draft,
                )
            raise


def _swap(draft: Path, folder: Path, old: Collection[str], sums: Mapping[str, str]) -> None:
    """Move the `old` files out of the folder, and then the draft's in, so that they never mix."""
    files = [path for path in sorted(draft.rglob("*")) if path.is_file()]
    new = {path.relative_to(draft).as_posix(): _checksum(path) for path in files}
    staying = {name: sums[name] for name in sums if name not in old and (folder / name).is_file()}
    write_document(draft / _LIST, "file-list", 1, {"files": staying | new})
    leaving = [name for name in sorted({*old, *new, _LIST}) if (folder / name).is_file()]
    spare, yours = [], {}
    for name in leaving:
        path = folder / name
        if name == _LIST or _checksum(path) in (sums.get(name), new.get(name)):
            spare.append(name)
        elif name in sums or not _MARK.search(path.read_bytes()):
            yours[name] = next(numbered(path.with_stem(f"{path.stem}-yours")))
    # A link stays, and the file that it leads to is replaced.
    places = {name: (folder / name).resolve() for name in [*new, _LIST]}
    places |= {name: folder / name for name in yours if name in new}
    with _subfolder(folder / "earlier") as kept:
        move_all(
            [(places.get(name, folder / name), yours.get(name, kept / name)) for name in leaving]
            + [(draft / name, place) for name, place in places.items()]
        )
        for name in spare:
            (kept / name).unlink()
    for name, aside in yours.items():
        _log.warning(
            "%s was not written by a report, or has been edited since, so it is kept as %s.",
            folder / name,
            aside.name,
        )
    if unsure := [name for name in leaving if name not in spare and name not in yours]:
        _log.warning(
            "There is no checksum to tell whether you have edited %s, so the earlier files are "
            "kept in %s. Delete that folder if you do not need them.",
            ", ".join(unsure),
            kept,
        )
