"""Progress on standard error: a bar in a terminal, and plain lines in a log."""

import contextlib
import sys
import time
from typing import Self

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 10.0


class Progress:
    """A context in which `total` things, such as "episodes", get done. `done` already are."""

    def __init__(self, things: str, total: int, shown: bool = True, done: int = 0) -> None:
        self._things, self._total, self._done, self._done_before = things, total, done, done
        self._started = self._last_line = time.monotonic()
        self._note = ""
        in_terminal = shown and sys.stderr.isatty()
        self._writes_lines = shown and not in_terminal
        self._bar = tqdm(desc=things, total=total, initial=done, unit="", disable=not in_terminal)

    def __enter__(self) -> Self:
        self._write_line()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def advance(self, count: int = 1, note: str = "") -> None:
        self._note = note
        self._bar.set_postfix_str(note, refresh=False)
        self._done += count
        self._bar.update(count)
        is_due = time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        if count and (is_due or self._done == self._total):
            self._write_line()

    def _write_line(self) -> None:
        self._last_line = time.monotonic()
        seconds, done = self._last_line - self._started, self._done - self._done_before
        line = f"{self._things}: {self._done} of {self._total} after {seconds:.0f} s"
        if done and self._done < self._total:
            line += f", about {seconds / done * (self._total - self._done):.0f} s to go"
        if self._writes_lines:
            with contextlib.suppress(OSError):  # a closed pipe must not end the run
                print(line + f"; {self._note}" * bool(self._note), file=sys.stderr, flush=True)
