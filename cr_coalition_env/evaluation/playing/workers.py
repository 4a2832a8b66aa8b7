"""Worker processes, on this machine or on a Dask cluster. None serves more than one run."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from multiprocessing.connection import Connection
from typing import Any

from cr_coalition_env.compiled.threads import available_threads
from cr_coalition_env.evaluation.playing.saved import SOURCE_DIGEST
from cr_coalition_env.players.copies import Contents


class WorkerMismatch(Exception):
    """A worker cannot run the very function that the caller holds."""


def timed(function: Callable[[Any], Any], task: Any) -> tuple[Any, float]:
    started = time.monotonic()
    return function(task), time.monotonic() - started


def run_copy(pickled: bytes, callers_digest: str, task: Any, twice: bool) -> tuple[Any, float]:
    """Run a task on a copy of its own, so that no task sees what another left.

    Every copy starts in the same state. `twice` checks that this is harmless, by running the task
    again: no state may carry over, such as that of a generator that `reset` does not reseed.
    """
    if callers_digest != SOURCE_DIGEST:
        raise WorkerMismatch("the workers have another version of cr-coalition-env")
    try:
        function = pickle.loads(pickled)
    except Exception as error:
        raise WorkerMismatch(f"a worker cannot load it ({error!r})") from None
    result, seconds = timed(function, task)
    if twice:
        states = Contents(function).states()
        if function(task) != result or Contents(function).states() != states:
            raise WorkerMismatch(
                "it has a memory or a random generator that reset(seed) does not reset, so each "
                "worker's copy would replay the same draws"
            )
    return result, seconds


def _exit_with_parent(pipe: Connection) -> None:
    """Make this worker end when its parent does.

    The parent handles Ctrl-C. However it ends, its pipe closes, and the workers follow.
    """

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            pipe.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Executor]:
    """Start worker processes that end with the block.

    `joblib.Parallel` would keep its workers, and with them modules edited since, for later.
    """
    from joblib.externals.loky import ProcessPoolExecutor

    threads = str(max(1, available_threads() // count))
    limits = dict.fromkeys(
        ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), threads
    )
    theirs, ours = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, initializer=_exit_with_parent, initargs=(theirs,), env=limits)
    try:
        yield pool
    finally:
        ours.close()  # `shutdown(kill_workers=True)` prints a traceback if parts are still waiting
        pool.shutdown()
        theirs.close()


@contextlib.contextmanager
def dask_workers(scheduler: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("a scheduler needs the 'dask' extra: pip install '.[dask]'") from error
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise ValueError(f"scheduler is {scheduler!r}; no Dask scheduler answers there") from error
    with client:
        client.wait_for_workers(1, timeout=60)
        yield client.get_executor(pure=False)
