"""Checkpoints on disk. They only save time, so no failure here ends a run."""

import contextlib
import hashlib
import importlib.metadata
import json
import shutil
import time
from pathlib import Path
from typing import Self

from cr_coalition_env.checks import log, warn_once
from cr_coalition_env.files import read_document, write_document
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.version import __version__

PACKAGES = ("cr_coalition_env", "baselines")
_FORMAT_VERSION = 1
_OF_CODE_WITHOUT_KEY = "resumable"  # the subfolder of the parts that need --resume


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, default=str).encode()).hexdigest()[:16]


def _source_digest() -> str:
    folders = [Path(__file__).parents[3] / package for package in PACKAGES]
    files = sorted((file for each in folders for file in each.rglob("*.py")), key=Path.as_posix)
    return digest([file.read_text("utf-8") for file in files])


# Read at import, so that they describe the code that is running, whatever is edited later.
SOURCE_DIGEST = _source_digest()
VERSIONS = {"cr-coalition-env": __version__} | {
    name: importlib.metadata.version(name) for name in ("numpy", "numba", "gymnasium", "pettingzoo")
}


class SavedParts:
    """A context manager for the parts of one call, which lie in a subfolder named after it.

    That subfolder is locked. If the same call is under way elsewhere, this one neither reads nor
    saves any part, since its user's code may be another.

    Args:
        root: The folder of parts, which any runs may share. With None, nothing is saved.
        call: JSON data that holds all that is known to decide the results.
        resume: Whether the user has said that their code is unchanged.
    """

    def __init__(self, root: PathLike | None, call: object, resume: bool) -> None:
        self._folder, self._resume = None, resume
        if root is not None:
            self._folder = Path(root, f"{digest(call)}-{digest([VERSIONS, SOURCE_DIGEST])}")
        self._held = contextlib.ExitStack()

    def __enter__(self) -> Self:
        import filelock

        if (folder := self._folder) is None:
            return self
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._held.enter_context(filelock.FileLock(folder / ".lock", blocking=False))
            if not self._resume:
                _set_aside(folder / _OF_CODE_WITHOUT_KEY)
            for other in set(folder.parent.glob(f"{folder.name.partition('-')[0]}-*")) - {folder}:
                log.info("The checkpoints in %s are from other versions, and are not used.", other)
        except (OSError, NotImplementedError) as error:  # the latter, if the disk has no locks
            is_shared = isinstance(error, filelock.Timeout)
            cause = f"the same call is using {folder}" if is_shared else error
            warn_once(f"The run continues without checkpoints: {cause}")
            self._folder = None
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def _path(self, name: str, needs_resume: bool) -> Path:
        assert self._folder is not None
        return self._folder / (_OF_CODE_WITHOUT_KEY if needs_resume else "") / f"{name}.json"

    def load(self, job: int, parts: int, needs_resume: bool) -> dict[int, object]:
        """Read a job's saved results by index. A part that is damaged is left out."""
        found = {}
        for index in range(parts if self._folder else 0):
            path = self._path(f"{job}-{index}", needs_resume)
            with (
                contextlib.suppress(OSError, ValueError),
                read_document(path, "part", _FORMAT_VERSION, required=["result"]) as part,
            ):
                found[index] = part["result"]
        return found

    def save(self, job: int, index: int, needs_resume: bool, result: object) -> None:
        if self._folder is None:
            return
        try:
            path = self._path(f"{job}-{index}", needs_resume)
            write_document(path, "part", _FORMAT_VERSION, {"result": result})
        except (OSError, ValueError, TypeError) as error:  # the last two, if it is not JSON data
            cause = error.strerror if isinstance(error, OSError) else error
            warn_once(
                f"The run continues, but saving a checkpoint in {self._folder} failed: {cause}"
            )

    def delete(self) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
            with contextlib.suppress(OSError):  # it may hold the parts of other calls
                self._folder.parent.rmdir()


def _set_aside(parts: Path) -> None:
    """Keep an earlier attempt's parts apart from ours, since the code may have changed."""
    if parts.exists():
        earlier = parts.rename(parts.with_name(f"earlier-{time.time_ns()}"))
        warn_once(
            "Your own code starts from the beginning, because it may have changed. To use its "
            f"checkpoints instead, stop this run, put {earlier} in the place of {parts}, and pass "
            "--resume or resume=True."
        )
