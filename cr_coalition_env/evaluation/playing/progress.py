"""Progress on standard error: a bar in a terminal, and plain lines in a log."""

import contextlib
import sys
import threading
import time
from typing import Self

from tqdm import tqdm

from cr_coalition_env.config import Config
from cr_coalition_env.evaluation.playing import cost

_SECONDS_BETWEEN_LINES = 10
_SECONDS_WORTH_ADVICE = 20


class Progress:
    """A context manager that shows the progress of some work on standard error.

    It writes from a thread of its own, so it goes on while one piece of work takes long.

    Args:
        things: What is being counted, such as "slots".
        total: How many there are to do.
        shown: Whether to show anything.
        done: How many are done already.
        config: What is played. With it, the time is guessed at once, and a run that is sure to take
            over a week is refused.
        episodes: The work that is left, in episodes on one core.
        seconds: The same in seconds, if you have a better guess.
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
        self._things = things
        self._total = total
        self._done = done
        self._done_before = done
        self._shown = shown
        self._note = ""
        self._config = config
        if config is not None:
            if seconds is None:
                seconds = episodes * cost.seconds_an_episode(config)
                least = episodes * cost.least_seconds_an_episode(config)
            else:
                least = seconds
            cost.refuse_if_endless(seconds, least, config)
        self._started = time.monotonic()
        self._end = None if seconds is None else self._started + seconds
        self._stop = threading.Event()

    def __enter__(self) -> Self:
        self._in_terminal = self._shown and sys.stderr.isatty()
        self._bar = tqdm(
            total=self._total, bar_format="{desc} |{bar}|", disable=not self._in_terminal
        )
        self._show()
        is_long = self._end is not None and self._end - self._started > _SECONDS_WORTH_ADVICE
        if self._config is not None and is_long:
            advice = cost.advice(self._config)
            if advice:
                self._write(f"\n{advice}" if self._in_terminal else advice)
        self._speaker = threading.Thread(target=self._keep_showing, daemon=True)
        if self._shown:
            self._speaker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        if self._shown:
            self._speaker.join()
        self._show()
        self._bar.close()

    def advance(self, count: int = 1, note: str = "", seconds_left: float | None = None) -> None:
        """Count some work as done.

        Args:
            count: How many things were finished.
            note: Text to show after the count.
            seconds_left: A guess at the time left. By default the pace so far is taken to hold.
        """
        self._done = self._done + count
        self._note = note
        now = time.monotonic()
        if seconds_left is None and self._done > self._done_before:
            pace = (now - self._started) / (self._done - self._done_before)
            seconds_left = pace * (self._total - self._done)
        if seconds_left is not None:
            self._end = now + seconds_left

    def _keep_showing(self) -> None:
        while not self._stop.wait(0.3 if self._in_terminal else _SECONDS_BETWEEN_LINES):
            self._show()

    def _show(self) -> None:
        now = time.monotonic()
        line = f"{self._things}: {self._done} of {self._total}"
        line += f" after {cost.in_words(now - self._started)}"
        if self._end is not None and self._done < self._total and not self._stop.is_set():
            left = self._end - now
            if left > -1:
                line += f", roughly {cost.in_words(max(1, left))} to go"
            else:
                line += ", which is longer than estimated"
        if self._note:
            line += f"; {self._note}"
        if self._in_terminal:
            self._bar.n = self._done
            self._bar.set_description_str(line)
        else:
            self._write(line)

    def _write(self, line: str) -> None:
        if self._shown:
            with contextlib.suppress(OSError):  # a closed pipe must not end the run
                print(line, file=sys.stderr, flush=True)
