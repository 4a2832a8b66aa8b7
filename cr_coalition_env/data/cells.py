"""Parsing and classifying one cell of a user's file."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

MOST_DB = 200  # no power in dB is this large, but most frequencies and timestamps are
_STATE_WORDS = {"free": "free", "idle": "free", "busy": "busy", "occupied": "busy"}
_BOOLEANS = {"true": 1.0, "false": 0.0}
_MISSING_WORDS = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "?")
_DIGITS_AND_MARKS = re.compile(r"[+-]?[.,]?\d[\d.,:/' tz+-]*(e[+-]?\d+)?\s*(%|am|pm|utc)?")
TIME_NAMES = re.compile(
    r"(t|ts|time|timestamp|date|datetime|utc|epoch|seconds?|secs?|ms|slot|sample|step|frame|sweep"
    r"|index|idx|row|unnamed)(_\w+)?|"
)
REMARKS = ("id", "name", "label", "note", "notes", "comment", "comments", "remark", "remarks")


def clean(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u2019", "'")
    return cell.strip(" \t\n\ufeff\u200b")


def header_name(cell: str) -> str:
    """Normalise a name: 'X (m)' and ' x_M ' both become 'x_m', and 'bin_-1' keeps its sign."""
    return "_".join(re.findall(r"(?<![^\W_])-\d+|[^\W_]+|%", cell.casefold()))


@functools.lru_cache(maxsize=2**16)
def parsed(cell: str) -> float | str | None:
    """Parse a cell as a number, "free" or "busy", NaN if it is missing, or else None."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        word = clean(cell).casefold()
    if word in _MISSING_WORDS:
        return math.nan
    if word in _STATE_WORDS:
        return _STATE_WORDS[word]
    if word in _BOOLEANS:
        return _BOOLEANS[word]
    return parsed(word) if word != cell else None


def numbers_in(cells: Iterable[str]) -> np.ndarray:
    """Pick the finite numbers among these cells."""
    values = np.array([value for value in map(parsed, cells) if isinstance(value, float)])
    return values[np.isfinite(values)]


def rises_evenly(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return bool(len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0]))


def is_gap(cell: str) -> bool:
    """Whether the cell is a missing sample. A receiver writes a power of -inf for one."""
    return isinstance(value := parsed(cell), float) and not math.isfinite(value)


def is_state(cell: str) -> bool:
    return parsed(cell) in (0, 1, "free", "busy")


def is_value(cell: str) -> bool:
    """Whether the cell is data of any kind, including a date or time, and so not a name."""
    return parsed(cell) is not None or bool(_DIGITS_AND_MARKS.fullmatch(cell.casefold()))
