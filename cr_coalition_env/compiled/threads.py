"""Compiled calls release the GIL, so plain threads spread them over the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba


def available_threads() -> int:
    """The cores that this process may use, capped by NUMBA_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(cores or 1, numba.config.NUMBA_NUM_THREADS))


def on_threads(task: Callable[[int], object], threads: int) -> None:
    """Run `task(0)` to `task(threads - 1)` at once.

    No thread outlives the call, so that a process can fork or pickle at any time.
    """
    if threads == 1:
        task(0)
        return
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(task, index) for index in range(1, threads)]
        task(0)
        for other in others:
            other.result()
