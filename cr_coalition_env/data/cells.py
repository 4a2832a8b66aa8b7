"""What one cell of a user's file says."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

MOST_DB = 200  # no power is this far from its unit, but most frequencies and times are
_STATE_WORDS = {"free": "free", "idle": "free", "busy": "busy", "occupied": "busy"}
_TRUTHS = {"true": 1.0, "false": 0.0}
_GAPS = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "?")
_DIGITS_AND_MARKS = re.compile(r"[+-]?[.,]?\d[\d.,:/' tz+-]*(e[+-]?\d+)?\s*(%|am|pm|utc)?")
CLOCKS = re.compile(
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
def reading(cell: str) -> float | str | None:
    """Read a cell as a number, "free" or "busy", NaN for a gap, or None for anything else."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        word = clean(cell).casefold()
    if word in _GAPS:
        return math.nan
    if word in _STATE_WORDS:
        return _STATE_WORDS[word]
    if word in _TRUTHS:
        return _TRUTHS[word]
    return reading(word) if word != cell else None


def numbers_in(cells: Iterable[str]) -> np.ndarray:
    """Pick the finite numbers among these cells."""
    values = np.array([value for value in map(reading, cells) if isinstance(value, float)])
    return values[np.isfinite(values)]


def rises_evenly(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return bool(len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0]))


def is_gap(cell: str) -> bool:
    """Whether it holds no sample. A receiver that gets none writes a power of -inf."""
    return isinstance(value := reading(cell), float) and not math.isfinite(value)


def is_state(cell: str) -> bool:
    return reading(cell) in (0, 1, "free", "busy")


def is_value(cell: str) -> bool:
    """Whether it is data of any kind, a date or a time too, and so no name."""
    return reading(cell) is not None or bool(_DIGITS_AND_MARKS.fullmatch(cell.casefold()))
