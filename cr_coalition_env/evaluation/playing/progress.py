"""Progress on standard error, and early advice for a call that will be slow."""

import contextlib
import io
import math
import sys
import threading
from typing import Self

from tqdm import tqdm

from cr_coalition_env.checks import warn_once
from cr_coalition_env.config import Config
from cr_coalition_env.evaluation.playing.sizes import has_large_coalitions

_SECONDS_BETWEEN_LINES = 10
_LINE = "{desc}: {n} of {total} [{elapsed}<{remaining}{postfix}]"
_MOST_QUICK_TURNS = 200
_MOST_SUS_WITH_QUICK_LASTING = 20
_CAP_TO_SUGGEST = 4


def advise(config: Config, episodes: float, *, lasting: bool = False) -> None:
    """Name the settings that would make these episodes much faster, if there are any."""
    if episodes * config.max_cycles * config.n_sus < _MOST_QUICK_TURNS:
        return
    if has_large_coalitions(config):
        warn_once(
            "Large coalitions will probably take most of the time. To limit them, pass "
            f"max_coalition_size={_CAP_TO_SUGGEST} (the flag --max-coalition-size)."
        )
    if lasting and config.n_sus > _MOST_SUS_WITH_QUICK_LASTING:
        warn_once(
            "The lasting payoff will probably take more than half of the time. To skip it, "
            "pass lasting=False (the flag --no-lasting)."
        )


class _Lines(io.TextIOBase):
    """Standard error as a log, where each refresh of a bar is a line of its own."""

    def write(self, text: str) -> int:
        if text.strip():
            with contextlib.suppress(OSError):  # a closed pipe must not end the run
                print(text.strip(), file=sys.stderr, flush=True)
        return len(text)


class Progress:
    """A context manager that shows the progress of some work on standard error.

    It draws a tqdm bar in a terminal, and otherwise writes a line every ten seconds. A
    background thread keeps it up to date, even while one piece of work takes long.

    Args:
        things: What is being counted, such as "slots".
        total: The total count.
        shown: Whether to show anything.
        done: The count that is already finished.
        config: The settings of the run. If `max_coalition_size` would make a long run much faster,
            a warning says so at the start.
        episodes: How many episodes of those settings are left.
        seconds: Your own estimate of the time left, which is shown until the first `advance`.
    """

    def __init__(
        self,
        things: str,
        total: int,
        shown: bool = True,
        done: int = 0,
        *,
        config: Config | None = None,
        episodes: float = 1,
        seconds: float | None = None,
    ) -> None:
        self._things, self._total, self._shown, self._done = things, total, shown, done
        self._seconds = seconds
        if shown and config is not None:
            advise(config, episodes)

    def __enter__(self) -> Self:
        in_terminal = self._shown and sys.stderr.isatty()
        self._bar = tqdm(
            desc=self._things,
            total=self._total,
            initial=self._done,
            postfix=_remark("", self._seconds),
            disable=not self._shown,
            file=sys.stderr if in_terminal else _Lines(),
            bar_format=_LINE + " |{bar}|" if in_terminal else _LINE,
            mininterval=math.inf,  # only the thread refreshes it
        )
        self._stop = threading.Event()
        pause = 0.3 if in_terminal else _SECONDS_BETWEEN_LINES
        self._thread = threading.Thread(target=self._keep_refreshing, args=[pause], daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._bar.close()

    def advance(self, count: int = 1, note: str = "", seconds_left: float | None = None) -> None:
        """Count some work as done.

        Args:
            count: How many things were finished.
            note: Text to show after the count.
            seconds_left: Your own estimate of the time left, to show after that.
        """
        self._bar.update(count)
        self._bar.set_postfix_str(_remark(note, seconds_left), refresh=False)

    def _keep_refreshing(self, pause: float) -> None:
        while not self._stop.wait(pause):
            self._bar.refresh()


def _remark(note: str, seconds: float | None) -> str:
    estimate = "" if seconds is None else f"about {tqdm.format_interval(seconds)} to go"
    return ", ".join(filter(None, [note, estimate]))
