"""Choosing how the model is compiled, and telling the user why the first run is slow."""

import contextlib
import os

import numba

from cr_coalition_env.checks import log, warn_once
from cr_coalition_env.compiled.backend import PLAIN_PYTHON, Backend
from cr_coalition_env.compiled.cache import FOLDER


def _announce_the_first_compilation() -> None:
    from numba.core import event

    class Notice(event.Listener):
        is_given = False

        def on_start(self, started: event.Event) -> None:
            package = (started.data["dispatcher"].py_func.__module__ or "").split(".")
            if not self.is_given and package[0] == "cr_coalition_env" and "compiled" not in package:
                self.is_given = True
                # Entries are compiled as they are needed, since all of them would double the wait.
                log.info(
                    "Compiling the parts of the model that this run needs and the cache lacks, "
                    "which can take half a minute. %s",
                    "Each part is compiled only once."
                    if FOLDER
                    else "Set NUMBA_CACHE_DIR to a writable folder to keep them.",
                )

        def on_end(self, ended: event.Event) -> None:
            """Do nothing; Numba requires this hook."""

    event.register("numba:compile", Notice())


def _fast() -> Backend:
    """Load the fast backend, once it has passed its self-test.

    The test takes a second, so a pass is recorded in the cache folder.
    """
    from cr_coalition_env.compiled import fast

    _announce_the_first_compilation()
    if FOLDER is None:
        fast.try_out()
    elif not (FOLDER / "trial-passed").exists():
        fast.try_out()
        with contextlib.suppress(OSError):
            (FOLDER / "trial-passed").touch()
    return fast.FAST


def _public(reason: str) -> Backend:
    from cr_coalition_env.compiled.public import PUBLIC

    has_compiled = FOLDER is not None and any(FOLDER.glob("public/*/*"))
    (log.info if has_compiled else warn_once)(
        f"The model uses Numba's public njit, because {reason}. The numbers are the same, but the "
        "first compilation is slow, taking several minutes, and each step is slower too."
    )
    return PUBLIC


def choose() -> Backend:
    if numba.config.DISABLE_JIT:
        return PLAIN_PYTHON
    if os.environ.get("CR_COALITION_PUBLIC_NJIT", "0") not in ("", "0"):
        return _public("CR_COALITION_PUBLIC_NJIT is set")
    try:
        return _fast()
    except Exception as error:  # a changed internal can fail in any way
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        return _public(f"the internals of Numba {numba.__version__} are not as expected ({cause})")
