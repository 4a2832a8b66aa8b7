"""Compiled code on disk. The cache only saves time: if it is damaged or full, we compile."""

import contextlib
import hashlib
import logging
import pickle
import re
import tempfile
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

_PACKAGE = Path(__file__).parents[1]
_DIGEST_SIZE = hashlib.sha256().digest_size
_log = logging.getLogger("cr_coalition_env")


def _folder() -> str | None:
    """The first writable place, named after all that decides the compiled code.

    Numba watches only the file of the function that it caches. It would serve stale code after a
    change to a kernel in another file, and unchecked code under NUMBA_BOUNDSCHECK.
    """
    digest = hashlib.sha256(repr([bool(numba.config.BOUNDSCHECK), int(numba.config.OPT)]).encode())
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


FOLDER = _folder()


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each file ends in a checksum: one wrong byte of machine code could give wrong numbers."""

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
            _log.warning("The cache in %s is damaged (%s); compiling again.", FOLDER, error)
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save(self, key: Any, data: Any) -> None:
        try:
            super().save(key, data)
        except Exception as error:
            _log.warning("The compiled model cannot be kept in %s: %s", FOLDER, error)


def keep_on_disk(dispatcher: Any) -> None:
    if FOLDER is None:
        return
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, FOLDER
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = previous
    dispatcher._cache._cache_file.__class__ = _CheckedFiles
