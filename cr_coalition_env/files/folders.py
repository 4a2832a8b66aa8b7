"""The rule for every output folder: a result is never deleted."""

import contextlib
import functools
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cr_coalition_env.checks import log
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.files.writing import file_writer, write_atomically


class OutputFolder:
    """A folder that `output_folder` has locked.

    Attributes:
        path: The folder.
        written: The files of this run. They are replaced with no further copy.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.written: set[Path] = set()

    @functools.cached_property
    def _previous(self) -> Path:
        """A new subfolder of previous/. Their names sort by time."""
        moment = datetime.now(UTC)
        while (folder := self.path / "previous" / f"{moment:%Y-%m-%dT%H-%M-%S.%fZ}").exists():
            moment += timedelta(microseconds=1)
        log.info("Earlier files that this run replaces are kept in %s.", folder)
        return folder

    def _copy(self, file: Path) -> None:
        copy = self._previous / file.relative_to(self.path)
        if not copy.exists():  # if it does, the file is already this run's
            write_atomically(copy, file.read_bytes(), permissions_of=file)

    def _write(self, file: Path, data: bytes) -> None:
        is_earlier = file.is_relative_to(self.path) and file not in self.written
        if is_earlier and file.is_file() and file.read_bytes() != data:
            # A link is written through, so the copy belongs beside the real file.
            real = file.resolve() if file.is_symlink() else file
            (self if real is file else OutputFolder(real.parent))._copy(real)
        write_atomically(file, data)
        self.written.add(file)

    def set_aside(self, file: Path) -> None:
        """Move a file to previous/."""
        self._copy(file)
        file.unlink()

    def _stale(self, derived: Iterable[str]) -> list[Path]:
        """List an earlier run's derived files. They are not stale until something is written."""
        files = {file for pattern in derived for file in self.path.glob(pattern) if file.is_file()}
        return sorted(files - self.written) if self.written else []


@contextlib.contextmanager
def output_folder(
    path: PathLike, derived: Iterable[str] = (), *, lock: str = "results", wait: bool = True
) -> Iterator[OutputFolder]:
    """Lock a folder, and copy each file that the block changes to `previous/TIMESTAMP/` first.

    Inside the block, write files below `path` with the usual functions, such as `write_csv`. Write
    results first, and then what can be derived from them.

    Args:
        path: The folder, which is created if it does not exist.
        derived: Glob patterns of the files that a run of this kind may derive. Those that the block
            does not write belong to an earlier run, and go to previous/, even after an error.
        lock: The name of the lock. Runs that write the same files must use the same one.
        wait: Whether to wait for another run that holds the lock. False raises a ValueError.

    Yields:
        The locked folder.
    """
    import filelock

    out = OutputFolder(Path(path))
    out.path.mkdir(parents=True, exist_ok=True)
    lock_file = out.path.resolve() / f".cr-coalition-{lock}.lock"
    held = filelock.FileLock(lock_file, mode=0o666, is_singleton=True)  # colleagues may share it
    try:
        held.acquire(blocking=False)
    except filelock.Timeout:
        if not wait:
            raise ValueError(f"another run is using {path}; choose another folder") from None
        log.info("Waiting for another run to finish writing to %s.", path)
        held.acquire()
    with contextlib.ExitStack() as stack:
        stack.callback(held.release)
        stack.callback(file_writer.reset, file_writer.set(out._write))
        try:
            yield out
        except BaseException:
            for file in out._stale(derived):
                with contextlib.suppress(OSError):  # it may be the file that caused the error
                    out.set_aside(file)
            raise
        for file in out._stale(derived):
            out.set_aside(file)
