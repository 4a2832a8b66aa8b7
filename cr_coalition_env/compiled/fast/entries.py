"""Entries: the compiled functions that Python calls."""

import contextlib
import hashlib
import pickle
from pathlib import Path
from typing import Any, cast

import numba
from numba.core import caching

from cr_coalition_env.checks import warn_once
from cr_coalition_env.compiled.backend import Function
from cr_coalition_env.compiled.cache import FOLDER, cached_njit

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_DIGEST_SIZE = hashlib.sha256().digest_size


class _CheckedFiles(caching.IndexDataCacheFile):
    """Cache files that end in a checksum, since one wrong byte could give wrong numbers."""

    def _dump(self, content: Any) -> bytes:
        data = super()._dump(content)
        return data + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        if hashlib.sha256(data[:-_DIGEST_SIZE]).digest() != data[-_DIGEST_SIZE:]:
            raise ValueError(f"the checksum of {name} is wrong")
        return pickle.loads(data)

    def load(self, key: Any) -> Any:
        try:
            return super().load(key)
        except Exception as error:
            warn_once(f"The cache in {FOLDER} is damaged ({error}); compiling again.")
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save(self, key: Any, data: Any) -> None:
        try:
            super().save(key, data)
        except Exception as error:
            warn_once(f"The compiled model cannot be kept in {FOLDER}: {error}")


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk.

    The cache only saves time: if it is damaged or full, we compile.
    """
    dispatcher = cached_njit(function, "fast", **_OPTIONS)
    if FOLDER is not None:
        dispatcher._cache._cache_file.__class__ = _CheckedFiles
    return cast(Function, dispatcher)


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
