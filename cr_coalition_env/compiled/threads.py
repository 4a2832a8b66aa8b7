"""Compiled calls release the GIL, so plain threads spread them over the cores."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba

from cr_coalition_env.compiled import interrupts


@functools.cache
def _cores_paid_for() -> int:
    """Joblib counts a container's CPU quota too."""
    import joblib

    return joblib.cpu_count()


def available_threads() -> int:
    """The cores that this process may use, capped by its quota and by NUMBA_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(cores or 1, _cores_paid_for(), numba.config.NUMBA_NUM_THREADS))


def on_threads(task: Callable[[int, slice], object], items: int, threads: int) -> None:
    """Call `task(thread, block)` on blocks that cover `range(items)`.

    Items differ widely in cost, so threads take ever smaller blocks as they fall idle. No thread
    outlives the call, so that a process can fork or pickle at any time.
    """
    if threads == 1:
        task(0, slice(0, items))
        return
    blocks, start = [], 0
    while start < items:
        blocks.append(slice(start, min(items, start + 2 + (items - start) // (3 * threads))))
        start = blocks[-1].stop
    waiting, stop = iter(blocks), threading.Event()

    def work(thread: int) -> None:
        for block in waiting:
            task(thread, block)
            interrupts.check()

    def help_out(thread: int) -> None:
        interrupts.helper.stop = stop
        work(thread)

    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            helpers = [pool.submit(help_out, thread) for thread in range(1, threads)]
            work(0)
            for helper in helpers:
                helper.result()
        finally:
            stop.set()
