"""What the cells of a user's table hold."""

import math
import re
import unicodedata

import numpy as np

# Cells are read into floats. These stand for the words, and for any other text.
FREE, BUSY, TEXT = -1e308, 1e308, 1e307
_WORDS = {"free": FREE, "idle": FREE, "busy": BUSY, "occupied": BUSY, "true": 1.0, "false": 0.0}
# rtl_power on Windows writes a gap as -1.#J.
_GAP = re.compile(r"|#?n/?a|<na>|null|none|[-?]|-?1\.#\w+")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_DIGITS_AND_MARKS = re.compile(r"[+-]?[.,]?\d[\d.,:/' tz+-]*(am|pm|utc)?", re.I)
_WORD = re.compile(r"(?:[^\W_]|(?<=\d)[.,](?=\d)|(?<![^\W_])-(?=\d)|(?<=\de)[+-])+|%")
AMBIGUOUS_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # for decimals, or for thousands
NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e[+-]?\d+)?")
CLOCK = re.compile(r"\d:\d\d")
HERTZ_IN = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
DATE_OR_CLOCK = re.compile(r"\d[:/-]\d")


def clean(cell: object) -> str:
    text = " ".join(map(str, cell)) if isinstance(cell, list | tuple) else str(cell)
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u2019", "'")
    return text.strip(" \t\n\ufeff\u200b")


def plain_name(cell: str) -> str:
    """Normalise a name: 'X (m)' and ' x_M ' both become 'x_m', and '2.4 GHz' is '2.4_ghz'."""
    return "_".join(_WORD.findall(cell.casefold()))


def form_of(name: str) -> str:
    """Replace a name's numbers by #, so that 'ch6' matches 'Ch 11'."""
    form = re.sub(r"[^\w#]|_", "", NUMBER.sub("#", name.casefold()))
    return re.sub("#[kmg]hz", "#hz", form)


def numbers_in(name: str) -> list[float]:
    """List the numbers in a name, with any frequency in Hz."""
    found = re.findall(rf"({NUMBER.pattern})[ _]?([kmg]?hz)?", name.casefold())
    return [parsed(number) * HERTZ_IN.get(unit, 1) for number, unit in found]


def parsed(cell: object) -> float:
    """Read a cell as a number, NaN for a gap, FREE, BUSY or TEXT. A lone mark is a decimal mark."""
    try:
        return float(str(cell).replace(",", "."))
    except ValueError:
        word = clean(cell).casefold()
    if _GAP.fullmatch(word):
        return math.nan
    if word.endswith("%"):
        return TEXT if abs(share := parsed(word[:-1])) >= TEXT else round(share / 100, 15)
    if word != cell:
        return parsed(word)
    if grouped := _GROUPED.fullmatch(word):
        return parsed(word.replace(grouped[1], ""))
    return _WORDS.get(word, TEXT)


def as_numbers(cells: np.ndarray) -> np.ndarray:
    """Read each of these cells as `parsed` does."""
    import pandas as pd

    if cells.dtype.kind in "biuf":
        return cells.astype(float, copy=False) if cells.dtype.kind == "f" else cells
    codes, distinct = pd.factorize(cells.ravel())
    return np.array([*map(parsed, distinct), math.nan])[codes].reshape(cells.shape)


def kind_of(cell: str) -> str:
    """Tell a "gap", a "state" in words, a "number" or date, and "text" apart."""
    value = parsed(cell)
    if value == TEXT:
        return "number" if _DIGITS_AND_MARKS.fullmatch(cell) else "text"
    return "gap" if math.isnan(value) else "state" if value in (FREE, BUSY) else "number"
