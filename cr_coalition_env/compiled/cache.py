"""The cache of compiled code on disk."""

import hashlib
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba import config

_PACKAGE = Path(__file__).parents[1]
_LEARNERS = _PACKAGE.parent / "baselines" / "learning"  # their features are kernels too


def _folder() -> Path | None:
    """Find the first writable cache folder, named by a hash of all that affects compilation.

    Numba watches only the file of the function that it caches. It would serve stale code after a
    change to a kernel in another file, and unchecked code under NUMBA_BOUNDSCHECK.
    """
    settings = [numba.__version__, bool(config.BOUNDSCHECK), int(config.OPT)]
    digest = hashlib.sha256(repr(settings).encode())
    for path in sorted([*_PACKAGE.rglob("*.py"), *_LEARNERS.glob("*.py")]):
        source = path.read_bytes()
        is_ours = Path(__file__).parent in path.parents
        if is_ours or re.search(rb"(?m)^@(kernel|inlined|entry)", source):
            digest.update(source)
    user_cache = platformdirs.user_cache_dir("cr-coalition-env")
    for root in filter(None, (config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache)):
        folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


FOLDER = _folder()


def cached_njit(function: Callable[..., object], subfolder: str, **options: object) -> Any:
    """Apply `njit`, with its cache in our own folder if there is one."""
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(FOLDER / subfolder) if FOLDER else ""
    try:
        return numba.njit(cache=FOLDER is not None, **options)(function)
    finally:
        config.CACHE_DIR = previous
