"""Entries: the compiled functions that Python calls, and their cache on disk."""

import hashlib
import logging
import re
import tempfile
from pathlib import Path
from typing import Any, cast

import numba
import platformdirs
from numba.core import event

from cr_coalition_env.compiled.kernels import Function

_PACKAGE = Path(__file__).parents[1]
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_log = logging.getLogger("cr_coalition_env")


def _cache_folder() -> str | None:
    """The first writable place, named after all compiled sources.

    Numba watches only the file of the function that it caches, and would serve stale code after a
    change to a kernel in another file.
    """
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name == "compiled" or re.search(rb"(?m)^@(kernel|inlined|entry)", source):
            digest.update(source)
    user_cache = platformdirs.user_cache_dir("cr-coalition-env")
    for root in filter(None, (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache)):
        folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


_CACHE_FOLDER = _cache_folder()


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _CACHE_FOLDER or previous
    try:
        compile_ = numba.njit(nogil=True, cache=_CACHE_FOLDER is not None, **_OPTIONS)
        return cast(Function, compile_(function))
    finally:
        numba.config.CACHE_DIR = previous


def with_fixed_types(compiled: Function) -> Function:
    """Skip Numba's dispatch, which takes longer than a turn does.

    Nothing checks the arguments any more: every call must pass the types of the first.
    """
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
            later = "later runs reuse it" if _CACHE_FOLDER else "set NUMBA_CACHE_DIR to keep it"
            _log.info("Compiling the model, which takes about half a minute; %s.", later)

    def on_end(self, ended: Any) -> None:
        """Numba requires this hook."""


event.register("numba:compile", _CompileNotice())
