"""Compiled calls release the GIL, so plain threads spread them over the cores."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numba

from cr_coalition_env.compiled import interrupts


@functools.cache
def _cores_in_quota() -> int:
    """Count the cores with joblib, which respects a container's CPU quota."""
    import joblib

    return joblib.cpu_count()


def available_threads() -> int:
    """Count the cores that this process may use, capped by its quota and by NUMBA_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(cores or 1, _cores_in_quota(), numba.config.NUMBA_NUM_THREADS))


@functools.cache
def _thread_pool() -> ThreadPoolExecutor:
    """Get the pool of threads.

    It is kept between calls, since starting a thread would be serial work in every step.
    """
    return ThreadPoolExecutor(1024, "cr-coalition")


if hasattr(os, "register_at_fork"):  # a child would wait for threads that it does not have
    os.register_at_fork(after_in_child=_thread_pool.cache_clear)


def _within_numbas_limit(threads: int) -> int:
    """Obey `numba.set_num_threads`. Asking Numba before that call would start its own threads."""
    try:
        numba.threading_layer()
    except ValueError:
        return threads
    return min(threads, numba.get_num_threads())


def on_threads(task: Callable[[int, slice], object], items: int, threads: int) -> None:
    """Call `task(thread, block)` on blocks that cover `range(items)`.

    Items differ widely in cost, so threads take ever smaller blocks as they fall idle. No task
    outlives the call.
    """
    threads = _within_numbas_limit(threads)
    if threads == 1:
        task(0, slice(0, items))
        return
    waiting = iter(_blocks(items, threads))
    stop = threading.Event()

    def work(thread: int) -> None:
        for block in waiting:
            task(thread, block)
            interrupts.check()

    def run_worker(thread: int) -> None:
        interrupts.helper.stop = stop
        work(thread)

    futures = []
    try:
        for thread in range(1, threads):
            futures.append(_thread_pool().submit(run_worker, thread))
        work(0)
        for future in futures:
            future.result()
    except BaseException:
        stop.set()
        wait(futures)
        raise


@functools.lru_cache(maxsize=64)
def _blocks(items: int, threads: int) -> list[slice]:
    blocks = []
    start = 0
    while start < items:
        size = max(1, items // (16 * threads), (items - start) // (2 * threads))
        blocks.append(slice(start, min(items, start + size)))
        start += size
    return blocks
