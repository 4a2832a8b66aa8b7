"""Which entries are the user's own methods.

An entry does not say, since it is passed around. A scorecard's folder keeps a list beside its
entries, with a fingerprint of their scores by task, so that a namesake does not inherit the mark.
"""

import functools
from collections.abc import Collection, Iterable
from pathlib import Path

from baselines.benchmarking.entries import Entry, published
from baselines.benchmarking.recording import digest_in, hashes_of
from baselines.benchmarking.standings import as_names
from baselines.loading import file_of, without_folders
from baselines.policies.learned import TRAINED
from cr_coalition_env.checks import log, unknown_name, warn_once
from cr_coalition_env.files import read_document, write_document
from cr_coalition_env.toolkit import fingerprint, parts_of

_FILE, _FORMAT_VERSION = "ours.json", 1


@functools.cache
def _shipped_digests() -> set[str]:
    records = (record for entry in published() for record in entry.tasks.values())
    hashes = [line for record in records for line in record.hashes]
    return {*map(digest_in, hashes + hashes_of([*TRAINED.glob("*.safetensors")]))}


def is_baseline(run: object) -> bool:
    """Tell whether a run, which is a name, a weights file or an object, is one that we ship."""
    if not isinstance(run, str | Path):
        return all(
            type(part).__module__.startswith("baselines.")
            and is_baseline(getattr(part, "__name__", ""))  # `make_policy` names it by its source
            for part in parts_of(run)
        )
    return file_of(run) is None or not _shipped_digests().isdisjoint(
        map(digest_in, hashes_of([run]))
    )


def checked_ours(ours: str | Iterable[str] | None, entries: Collection[str]) -> list[str] | None:
    """Check that each name is an entry's. An empty name lets a command say that none is."""
    if (given := as_names(ours)) is None:
        return None
    names = [without_folders(str(name)) for name in given if name != ""]
    for name in names:
        if name not in entries:
            raise unknown_name("entry in ours", name, entries)
    return names


def _fingerprints(entry: Entry) -> dict[str, str]:
    return {task: fingerprint(record.scores) for task, record in entry.tasks.items()}


def _marks_in(folder: Path) -> dict[str, dict[str, str]]:
    if not (folder / _FILE).exists():
        return {}
    try:
        with read_document(folder / _FILE, "ours", _FORMAT_VERSION, required=["entries"]) as fields:
            marks = fields["entries"]
            if not isinstance(marks, dict) or not all(isinstance(m, dict) for m in marks.values()):
                raise ValueError("'entries' must be a dict by name, of dicts by task")
    except (OSError, ValueError) as error:  # it must not cost a new result
        warn_once(f"No earlier entry is marked as yours, because of {error}")
        return {}
    return marks


def add_marks(folder: Path, entries: Iterable[Entry], ours: Collection[str]) -> set[str]:
    """Add some names to a folder's marks, and give those of all its entries that are marked."""
    marks = _marks_in(folder)
    scores = {e.name: _fingerprints(e) for e in entries if e.name in marks or e.name in ours}
    # The mark of an absent entry stays, since its file may be unusable only for now.
    for name in sorted(scores.keys() - {*ours}):
        if not scores[name].items() <= marks[name].items():
            del marks[name]
            log.warning(
                '%r is no longer marked "(ours)", since it now holds other scores. If they are all '
                "yours, name it with --ours or ours=.",
                name,
            )
    _write(folder, marks | {name: scores[name] for name in scores if name in ours})
    return scores.keys() & {*marks, *ours}


def replace_marks(folder: Path, entries: Iterable[Entry], ours: Collection[str]) -> None:
    _write(folder, {entry.name: _fingerprints(entry) for entry in entries if entry.name in ours})


def _write(folder: Path, marks: dict[str, dict[str, str]]) -> None:
    fields = {"entries": dict(sorted(marks.items()))}
    write_document(folder / _FILE, "ours", _FORMAT_VERSION, fields)
