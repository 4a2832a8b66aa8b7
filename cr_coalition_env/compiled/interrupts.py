"""Ctrl-C in compiled code, which Python cannot stop from outside.

Long loops call `spend`, which calls back into Python every few milliseconds. There a
pending signal raises its exception, which unwinds the kernels, leaving buffers half-written.
"""

import threading


class _Helper(threading.local):
    stop: threading.Event | None = None  # set by the main thread, since only it gets signals


helper = _Helper()


def check() -> None:
    if helper.stop is not None and helper.stop.is_set():
        raise InterruptedError
