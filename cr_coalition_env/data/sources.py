"""Opening a source as a table: a text file, a file of arrays, an array, or a DataFrame."""

import os
import re
import reprlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.data import matrices
from cr_coalition_env.data.layout import SNIFFED_LINES, is_header_row, read_table
from cr_coalition_env.data.tables import Column, DataTable, Row
from cr_coalition_env.files.reading import PathLike, read_text

if TYPE_CHECKING:
    import pandas as pd  # type: ignore

Source = PathLike | ArrayLike
_MOST_MEGABYTES = 64
_SUMMARY = re.compile(  # such a word, and later a cell that is a number
    r'[ "]*((?:grand )?totals?|sum|mean|average|avg|median):?[ "]*([,;\t].*)?(?<=[,;\t "])-?\.?\d',
    re.I,
)


def name_of(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return str(source)
    return f"the {type(source).__name__}" if hasattr(source, "iloc") else "the array"


def text_of(source: Source) -> str | None:
    """Read the text of a text file, or give None for any other source."""
    if not isinstance(source, str | os.PathLike):
        return None
    is_text = Path(source).suffix.lower() not in matrices.SUFFIXES
    return read_text(source, _MOST_MEGABYTES) if is_text else None


def _refuse_a_summary(name: str, last_rows: Iterable[object]) -> None:
    """Refuse a summary row such as 'Total', which would be read as a sample, channel or SU."""
    for row in last_rows:
        if found := _SUMMARY.match(str(row)):
            raise ValueError(
                f"{name}: the row {found[1]!r} at its end sums up the others, and is not a "
                "measurement; remove it"
            )


def _from_frame(
    name: str, frame: "pd.DataFrame | pd.Series", has_labels: bool, looks_for_header: bool
) -> DataTable:
    """Open a DataFrame, with its index as a column. The default labels 0, 1, ... are no header."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    width, index = frame.shape[1], frame.index
    names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    has_default_index = index.names == [None] and index.tolist() == [*range(len(index))]
    if has_default_index and (not has_labels or names == [*map(str, range(width))]):
        return _from_array(name, frame.to_numpy(), None if looks_for_header else False)
    levels = [] if has_default_index else [level or "" for level in index.names]
    if levels:
        frame = frame.set_axis(range(width), axis=1).rename_axis([None] * len(levels)).reset_index()
    _refuse_a_summary(name, (",".join(map(str, row)) for row in frame.iloc[-4:].to_numpy()))
    header = Row(0, [*map(str, levels), *names])
    return DataTable(name, header, range(-len(levels), width), frame.to_numpy())


def _from_array(name: str, array: np.ndarray, has_header: bool | None) -> DataTable:
    array = array.reshape(len(array), -1)
    places = range(array.shape[1])
    warnings: list[str] = []
    if has_header is None:
        first, *below = DataTable(name, None, places, array[:SNIFFED_LINES, :200]).rows
        has_header = any(first.cells) and is_header_row(first, below, warnings)
    if has_header and len(array) > 1:
        table = DataTable(name, DataTable(name, None, places, array[:1]).rows[0], places, array[1:])
    else:
        table = DataTable(name, None, places, array)
    table.warnings += warnings
    return table


def _is_table(array: np.ndarray) -> bool:
    return array.dtype.kind in "biufOU" and array.ndim in (1, 2) and array.size > 0


def _from_variables(
    path: PathLike, declared: Iterable[Column], has_header: bool | None
) -> DataTable:
    """Open a file of arrays: the variables that are declared, or else its only matrix."""
    variables = matrices.load(path, _MOST_MEGABYTES)
    names = [name for name in dict.fromkeys(map(str, declared)) if name and name in variables]
    is_matrix = len(names) == 1 and variables[names[0]].squeeze().ndim > 1
    if names and not is_matrix:
        columns = matrices.as_columns(path, variables, names)
        table = DataTable(str(path), Row(0, names), range(len(names)), columns)
    else:
        array = variables[names[0]].squeeze() if names else matrices.only_matrix(path, variables)
        if not _is_table(array) or array.dtype.kind == "O":
            advice = matrices.advice_for(array)
            raise ValueError(f"{path}: it holds {matrices.describe(variables)}; {advice}")
        table = _from_array(str(path), array, has_header)
        table.variable = names[0] if names else None
    table.contents = matrices.describe(variables)
    if not names and any(array.dtype.kind == "c" for array in variables.values()):
        table.warnings.append(
            f"it holds {table.contents}, and the complex numbers are left out; name the variable "
            "to read with columns="
        )
    return table


def open_table(
    source: Source,
    text: str | None,
    has_header: bool | None,
    recognises: Callable[[Row], bool],
    declared: Iterable[Column],
    numeric_header: bool = True,
) -> DataTable:
    """Open a source as a table.

    `text` is what `text_of` gave, and `recognises(row)` identifies a header row by its names. The
    columns that the user `declared` may be variables of a file of arrays.
    """
    if has_header is not None and not isinstance(has_header, bool | np.bool_):
        raise ValueError(f"header is {has_header!r}; it must be True, False or None")
    name, has_header = name_of(source), has_header if has_header is None else bool(has_header)
    if text is not None:
        _refuse_a_summary(name, text[-(2**16) :].rstrip().split("\n")[1:][-4:])
        return read_table(name, text, recognises, has_header, numeric_header, declared)
    if hasattr(source, "iloc") and all(getattr(source, "shape", ())):
        return _from_frame(
            name, source, has_header is not False, has_header is None and numeric_header
        )
    has_header = has_header if numeric_header else bool(has_header)
    if isinstance(source, str | os.PathLike):
        return _from_variables(source, declared, has_header)
    try:
        array: np.ma.MaskedArray = np.ma.asarray(source)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length") from None
    if not _is_table(array):
        found = matrices.describe({"": array}) if array.ndim else reprlib.repr(source)
        raise ValueError(f"{name} holds {found}; {matrices.advice_for(array)}")
    if np.ma.is_masked(array):
        return _from_array(name, np.ma.filled(array.astype(float), np.nan), has_header)
    return _from_array(name, np.asarray(array), has_header)
