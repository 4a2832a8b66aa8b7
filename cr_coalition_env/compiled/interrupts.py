"""Ctrl-C in compiled code, which Python cannot stop from outside.

Long loops `spend` their work, and every few milliseconds that calls back into Python. There a
pending signal raises its exception, which unwinds the kernels, leaving buffers half-written.
"""

import threading
from typing import Any

import numpy as np
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from cr_coalition_env.compiled.kernels import inlined

_STEPS_BETWEEN_CHECKS = 1_000_000  # of an innermost loop


class _Helper(threading.local):
    stop: threading.Event | None = None  # signals reach only the main thread, so it tells helpers


helper = _Helper()


def check() -> None:
    if helper.stop is not None and helper.stop.is_set():
        raise InterruptedError


@intrinsic
def _call_check(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        module = python.import_module(context.insert_const_string(builder.module, __name__))
        result = cgutils.alloca_once_value(builder, module)
        with builder.if_then(cgutils.is_not_null(builder, module)):
            builder.store(python.call_method(module, "check"), result)
            python.decref(module)
            python.decref(builder.load(result))
        python.gil_release(lock)
        with builder.if_then(cgutils.is_null(builder, builder.load(result))):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate


_check: Any = check if config.DISABLE_JIT else _call_check


def new_work() -> np.ndarray:
    return np.zeros(1, np.int64)


@inlined
def spend(work: np.ndarray, steps: int) -> None:
    """Add to the count `work`, (1,)."""
    work[0] += steps
    if work[0] > _STEPS_BETWEEN_CHECKS:
        work[0] = 0
        _check()
