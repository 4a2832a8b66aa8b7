"""Ctrl-C in compiled code, which Python cannot stop from outside.

Long loops `spend` their work, and every few milliseconds that calls back into Python. There a
pending signal raises its exception, which unwinds the kernels, leaving buffers half-written.
"""

import threading


class _Helper(threading.local):
    stop: threading.Event | None = None  # signals reach only the main thread, so it tells helpers


helper = _Helper()


def check() -> None:
    if helper.stop is not None and helper.stop.is_set():
        raise InterruptedError
