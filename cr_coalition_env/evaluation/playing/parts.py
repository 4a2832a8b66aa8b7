"""Long runs as fixed parts: spread over workers, and kept on disk until all are done."""

import contextlib
import hashlib
import importlib.metadata
import inspect
import json
import logging
import pickle
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import cloudpickle
from tqdm import tqdm

from cr_coalition_env.checks import whole_number
from cr_coalition_env.compiled.threads import available_threads
from cr_coalition_env.files import read_document, write_document
from cr_coalition_env.files.reading import PathLike

_FORMAT_VERSION = 1
_ATTEMPTS = 3
_log = logging.getLogger("cr_coalition_env")


def versions() -> dict[str, str]:
    names = ("cr-coalition-env", "numpy", "numba", "gymnasium", "pettingzoo")
    return {name: importlib.metadata.version(name) for name in names}


def code_digest(function: object) -> str:
    """A hash of a callable's state and of its source file."""
    digest = hashlib.sha256(cloudpickle.dumps(function))
    with contextlib.suppress(TypeError, OSError):
        defined = function if inspect.isroutine(function) else type(function)
        digest.update(Path(inspect.getfile(defined)).read_bytes())
    return digest.hexdigest()


class _Shelf:
    """The finished parts of one run, in a folder named after all that decides them."""

    def __init__(self, root: PathLike, identity: object) -> None:
        digest = hashlib.sha256(json.dumps([identity, versions()]).encode())
        site = Path(__file__).parents[3]
        for package in ("cr_coalition_env", "baselines"):
            for source in sorted((site / package).rglob("*.py")):
                digest.update(source.read_bytes())
        self._folder = Path(root) / digest.hexdigest()[:24]

    def get(self, index: int) -> Any:
        path = self._folder / f"{index}.json"
        try:
            with read_document(path, "part", _FORMAT_VERSION, required=["result"]) as part:
                return part["result"]
        except (OSError, ValueError):
            return None  # missing or damaged, so it is made again

    def put(self, index: int, result: Any) -> None:
        write_document(self._folder / f"{index}.json", "part", _FORMAT_VERSION, {"result": result})

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self._folder.parent.rmdir()


def _run_pickled(function: bytes, index: int, task: Any) -> tuple[int, Any]:
    # A copy for each part: a Dask worker's threads must not share a policy.
    return index, pickle.loads(function)(task)


@contextlib.contextmanager
def _backend(workers: int, scheduler: str | None) -> Iterator[None]:
    import joblib

    if scheduler is None:
        with joblib.parallel_config("loky", n_jobs=workers):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("a scheduler needs the 'dask' extra: pip install '.[dask]'") from error
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise ValueError(f"scheduler is {scheduler!r}; no Dask scheduler answers there") from error
    with client, joblib.parallel_config("dask", n_jobs=-1, wait_for_workers_timeout=60):
        yield


def _finish(
    function: Callable[[Any], Any], tasks: dict[int, Any], workers: int, scheduler: str | None
) -> Iterator[tuple[int, Any]]:
    """Each task's result as it comes. A lost worker costs only the parts under way."""
    if scheduler is None and min(workers, len(tasks)) <= 1:
        yield from ((index, function(task)) for index, task in tasks.items())
        return
    import joblib

    pickled, waiting = cloudpickle.dumps(function), dict(tasks)
    for _ in range(_ATTEMPTS):
        try:
            with _backend(workers, scheduler):
                calls = [joblib.delayed(_run_pickled)(pickled, *item) for item in waiting.items()]
                for index, result in joblib.Parallel(return_as="generator_unordered", batch_size=1)(
                    calls
                ):
                    del waiting[index]
                    yield index, result
            return
        except BrokenProcessPool:
            _log.warning("A worker was lost; going on with the %d parts left.", len(waiting))
    raise RuntimeError(f"workers were lost {_ATTEMPTS} times, perhaps for lack of memory")


def run_parts(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    *,
    identity: object = None,
    folder: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: str | None = None,
) -> list[Any]:
    """`[function(task) for task in tasks]`, where tasks and results are plain JSON data.

    Args:
        identity: JSON data that holds whatever decides the results, besides the tasks.
        folder: Keep finished parts under here, so that the same call goes on from them.
        workers: Processes; by default one for each core.
        scheduler: The address of a Dask scheduler to use instead.
        progress: The label of a progress bar.
    """
    workers = available_threads() if workers is None else whole_number("workers", workers, 1, 1024)
    shelf = None if folder is None else _Shelf(folder, [identity, list(tasks)])
    results: dict[int, Any] = {}
    if shelf is not None:
        results = {i: part for i in range(len(tasks)) if (part := shelf.get(i)) is not None}
        # No hash sees everything, such as a file that a policy reads, so one part is replayed.
        if results and function(tasks[min(results)]) != results[min(results)]:
            _log.warning("The saved parts no longer match; starting afresh.")
            shelf.clear()
            results = {}
        elif results:
            _log.info("Going on from %d finished parts of %d.", len(results), len(tasks))
    waiting = {index: task for index, task in enumerate(tasks) if index not in results}
    bar = tqdm(
        desc=progress, total=len(tasks), initial=len(results), unit="part", disable=not progress
    )
    with bar:
        for index, result in _finish(function, waiting, workers, scheduler):
            results[index] = result
            if shelf is not None:
                shelf.put(index, result)
            bar.update()
    if shelf is not None:
        shelf.clear()
    return [results[index] for index in range(len(tasks))]
