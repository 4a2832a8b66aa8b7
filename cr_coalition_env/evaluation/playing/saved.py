"""Finished parts on disk. They only save time, so no failure here ends a run.

They are filed by the settings, the versions, our source code and the utility's values. A run that
starts afresh leaves the earlier parts as they are until it has ended.
"""

import contextlib
import hashlib
import importlib.metadata
import json
import logging
import re
import shutil
from pathlib import Path
from typing import Any

from cr_coalition_env.files import read_document, write_document
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.version import __version__

_FORMAT_VERSION = 1
_log = logging.getLogger("cr_coalition_env")


def _identify_code() -> tuple[dict[str, str], str]:
    names = ("numpy", "numba", "gymnasium", "pettingzoo")
    digest = hashlib.sha256()
    for package in ("cr_coalition_env", "baselines"):
        for source in sorted(
            (Path(__file__).parents[3] / package).rglob("*.py"), key=Path.as_posix
        ):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))  # as Git for Windows has it
    versions = {name: importlib.metadata.version(name) for name in names}
    return {"cr-coalition-env": __version__, **versions}, digest.hexdigest()


# Read at import, so that they describe the code that is running, whatever is edited later.
VERSIONS, SOURCE_DIGEST = _identify_code()


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:24]


class SavedParts:
    """A folder that holds, for each job, a folder named after all that is known to decide it.

    A run that starts afresh is a new attempt, and its files have that number after the part's. So
    it neither overwrites nor mixes with the parts of an earlier attempt.
    """

    def __init__(self, root: PathLike | None, identities: list[object]) -> None:
        self._root = None if root is None else Path(root)
        self._can_write = root is not None
        release = _digest([VERSIONS, SOURCE_DIGEST])[:8]
        self._folders = [Path(root or "", f"{_digest(each)}-{release}") for each in identities]
        self._attempts = [0] * len(identities)
        self._newest: list[dict[int, Any]] = [{} for _ in identities]  # the parts that were there

    def load(self, job: int) -> dict[int, dict[int, Any]]:
        """Read a job's parts, by attempt and index."""
        attempts: dict[int, dict[int, Any]] = {}
        if self._root is None:
            return attempts
        with contextlib.suppress(OSError):
            for path in self._folders[job].glob("*.json"):
                with (
                    contextlib.suppress(OSError, ValueError),  # damaged, so it is made again
                    read_document(path, "part", _FORMAT_VERSION, required=["result"]) as part,
                ):
                    index, _, attempt = path.stem.partition("-")
                    attempts.setdefault(int(attempt or 0), {})[int(index)] = part["result"]
        self._attempts[job] = max(attempts, default=-1) + 1
        self._newest[job] = attempts[max(attempts)] if attempts else {}
        return attempts

    def warn_of_other_releases(self) -> None:
        """Say if there are parts of these jobs that cannot be used, since other code made them."""
        if self._root is None:
            return
        jobs = "|".join(folder.name.partition("-")[0] for folder in self._folders)
        # Up to release 0.3.0, a folder's name did not tell which job its parts were of.
        form = re.compile(f"({jobs})-[0-9a-f]{{8}}|[0-9a-f]{{24}}")
        with contextlib.suppress(OSError):
            others = set(self._root.iterdir()) - set(self._folders)
            if names := sorted(path.name for path in others if form.fullmatch(path.name)):
                _log.warning(
                    "%s holds parts that were saved by another release of cr-coalition-env, or of "
                    "a library that it uses. They cannot be used, so those episodes are played "
                    "again. To finish from them, go back to that release. Otherwise delete its %d "
                    "folders, such as %s.",
                    self._root,
                    len(names),
                    names[0],
                )

    def continue_attempt(self, job: int, attempt: int) -> None:
        self._attempts[job] = attempt

    def save(self, job: int, index: int, result: Any) -> None:
        is_there = index in self._newest[job] and self._newest[job][index] == result
        if self._can_write and not is_there:
            attempt = self._attempts[job]
            path = self._folders[job] / (f"{index}-{attempt}.json" if attempt else f"{index}.json")
            try:
                write_document(path, "part", _FORMAT_VERSION, {"result": result})
            except OSError as error:
                self._can_write = False
                _log.warning("The run goes on without saving parts: %s", error)

    def delete(self, job: int) -> None:
        if self._root is not None:
            shutil.rmtree(self._folders[job], ignore_errors=True)
            with contextlib.suppress(OSError):
                self._root.rmdir()
