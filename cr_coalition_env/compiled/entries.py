"""Entries: the compiled functions that Python calls."""

import logging
from typing import Any, cast

import numba
import numpy as np
from numba.core import event

from cr_coalition_env.compiled import cache
from cr_coalition_env.compiled.kernels import Function

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_log = logging.getLogger("cr_coalition_env")


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled arithmetic wraps and never warns
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    cache.keep_on_disk(dispatcher)
    return cast(Function, dispatcher)


def with_fixed_types(compiled: Function) -> Function:
    """Skip Numba's dispatch, which takes longer than a turn does.

    Nothing checks the arguments any more: every call must pass the types of the first.
    """
    if numba.config.DISABLE_JIT:
        return compiled
    direct = None

    def call(*arguments: Any) -> Any:
        nonlocal direct
        if direct is None:
            direct = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        return direct(*arguments)

    return cast(Function, call)


class _CompileNotice(event.Listener):
    """Logs once why the first run is slow."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("cr_coalition_env"):
            self.announced = True
            later = "later runs reuse it" if cache.FOLDER else "set NUMBA_CACHE_DIR to keep it"
            _log.info("Compiling the model, which takes about half a minute; %s.", later)

    def on_end(self, ended: Any) -> None:
        """Numba requires this hook."""


event.register("numba:compile", _CompileNotice())
