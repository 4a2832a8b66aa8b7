"""Worker processes, on this machine or on a Dask cluster, and the code that they are sent."""

import contextlib
import io
import multiprocessing
import os
import pickle
import pkgutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType

import cloudpickle

from cr_coalition_env.compiled.threads import available_threads
from cr_coalition_env.evaluation.playing.saved import PACKAGES, SOURCE_DIGEST

# A policy can hold one of these, as after `from random import choice`. It must get the worker's
# own, which is seeded for each episode, and not a copy of ours.
_GLOBAL_GENERATORS = [
    "random:choice.__self__",
    "numpy.random:choice.__self__",
    "torch:default_generator",
]


class WorkerMismatch(Exception):
    """A worker cannot run the very function that the caller holds."""


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        in_use = [name for name in _GLOBAL_GENERATORS if sys.modules.get(name.partition(":")[0])]
        self._names = {id(pkgutil.resolve_name(name)): name for name in in_use}

    def reducer_override(self, value: object) -> object:
        if name := self._names.get(id(value)):
            return pkgutil.resolve_name, (name,)
        return super().reducer_override(value)


def _users_modules() -> Iterator[ModuleType]:
    """Find the imported modules that are neither installed, nor Python's, nor ours."""
    for name, module in sys.modules.copy().items():
        if type(module) is not ModuleType or module.__name__ != name:
            continue
        file, package = Path(vars(module).get("__file__") or ""), name.partition(".")[0]
        is_installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
        is_known = package in sys.stdlib_module_names or package in PACKAGES
        if file.suffix == ".py" and not is_installed and not is_known:
            yield module


def pickled_with_code(function: Callable[..., object]) -> bytes:
    """Pickle a function together with the user's code that it refers to, as that is now.

    A worker that imported the code could get another version: its file may have been edited since,
    and a Dask worker keeps what it imported for an earlier call.
    """
    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as undo:
        modules = [*_users_modules()]
        for module in modules:
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(file := io.BytesIO()).dump((function, {module.__name__ for module in modules}))
    return file.getvalue()


def run_copy(pickled: bytes, callers_digest: str, task: object) -> object:
    """Run a task on a copy of its own, so that no task sees what another left."""
    if callers_digest != SOURCE_DIGEST:
        raise WorkerMismatch("the workers have another version of cr-coalition-env")
    try:
        function, callers_modules = pickle.loads(pickled)
    except Exception as error:
        raise WorkerMismatch(f"a worker cannot load it ({error!r})") from None
    imported = set(sys.modules)
    result = function(task)
    if late := sorted(callers_modules & (sys.modules.keys() - imported)):
        for name in late:
            del sys.modules[name]
        raise WorkerMismatch(
            f"it imports {late[0]} while it runs, and a worker's copy of that may differ from "
            "yours; import it at the top of the file"
        )
    return result


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Executor]:
    """Start a pool of joblib's workers that ends with the block.

    `joblib.Parallel` has one pool for the whole process, whose workers outlive a call and keep
    whatever they have imported or read.
    """
    from joblib.externals.loky import ProcessPoolExecutor

    # It is local, and so pickled whole: a worker runs it before the slow import of this package.
    def exit_with_parent(pipe: Connection) -> None:
        """The parent handles Ctrl-C. However it ends, its pipe closes, and the workers follow."""

        def watch() -> None:
            with contextlib.suppress(EOFError, OSError):
                pipe.recv_bytes()
            os._exit(1)

        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()

    threads = str(max(1, available_threads() // count))
    limits = dict.fromkeys(
        ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), threads
    )
    theirs, ours = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, initializer=exit_with_parent, initargs=(theirs,), env=limits)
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
