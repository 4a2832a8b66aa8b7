"""Opening a source as a table: a text file, a .npy or .mat file, an array, or a DataFrame."""

import logging
import os
import re
import reprlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.data.layout import LINES_LOOKED_AT, heads_the_rest, read_table
from cr_coalition_env.data.tables import Row, Table
from cr_coalition_env.files.reading import MEGABYTE, PathLike, read_text

Source = PathLike | ArrayLike
_MOST_MEGABYTES = 64
_SUMMARY = re.compile(  # such a word, and later a cell that is a number
    r'[ "]*((?:grand )?totals?|sum|mean|average|avg|median):?[ "]*([,;\t].*)?(?<=[,;\t "])-?\.?\d',
    re.I,
)
_log = logging.getLogger("cr_coalition_env")


def name_of(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return str(source)
    return f"the {type(source).__name__}" if hasattr(source, "iloc") else "the array"


def text_of(source: Source) -> str | None:
    """The text of a text file, and None for any other source."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() not in (
        ".npy",
        ".mat",
    ):
        return read_text(source, _MOST_MEGABYTES)
    return None


def _from_matlab(path: PathLike) -> np.ndarray:
    from scipy.io import loadmat

    variables = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    arrays = {
        name: value.toarray() if hasattr(value, "toarray") else value
        for name, value in variables.items()
        if value.dtype.kind in "biuf" and np.prod(value.shape) > 1
    }
    # A matrix beside vectors, such as its times and frequencies, is the trace.
    names = [name for name, array in arrays.items() if min(array.shape) > 1] or list(arrays)
    if len(names) != 1:
        raise ValueError(
            f"it holds {names or 'no matrix'}; it must hold just one matrix of numbers"
        )
    if others := [name for name in variables if name != names[0]]:
        _log.warning(
            "%s: read the variable %s, and left out %s.", path, names[0], ", ".join(others)
        )
    return arrays[names[0]].squeeze()


def _load(path: PathLike) -> np.ndarray:
    if Path(path).stat().st_size > _MOST_MEGABYTES * MEGABYTE:
        raise ValueError(f"{path}: the file is larger than the limit of {_MOST_MEGABYTES} MB")
    try:
        is_matlab = Path(path).suffix.lower() == ".mat"
        return _from_matlab(path) if is_matlab else np.load(path, allow_pickle=False)
    except NotImplementedError:
        raise ValueError(
            f"{path}: this is MATLAB's version 7.3; save it again with '-v7'"
        ) from None
    except Exception as error:  # each reader has its own kinds for a damaged file
        raise ValueError(f"{path}: {error}") from None


def _refuse_a_summary(name: str, last_rows: Iterable[object]) -> None:
    """A spreadsheet's closing row would pass for one more sample, channel or SU."""
    for row in last_rows:
        if found := _SUMMARY.match(str(row)):
            raise ValueError(
                f"{name}: the row {found[1]!r} at its end sums up the others, and is not a "
                "measurement; remove it"
            )


def _from_frame(name: str, frame: Any, has_labels: bool, looks_for_header: bool) -> Table:
    """Labels that only count the columns are no header. The index is kept as a column."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    width, index = frame.shape[1], frame.index
    names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    only_counts = index.names == [None] and index.tolist() == [*range(len(index))]
    if only_counts and (not has_labels or names == [*map(str, range(width))]):
        return _from_array(name, frame.to_numpy(), None if looks_for_header else False)
    levels = [] if only_counts else [level or "" for level in index.names]
    if levels:
        frame = frame.set_axis(range(width), axis=1).rename_axis([None] * len(levels)).reset_index()
    _refuse_a_summary(name, (",".join(map(str, row)) for row in frame.iloc[-4:].to_numpy()))
    header = Row(0, [*map(str, levels), *names])
    return Table(name, header, range(-len(levels), width), frame.to_numpy())


def _from_array(name: str, array: np.ndarray, has_header: bool | None) -> Table:
    array = array.reshape(len(array), -1)
    places = range(array.shape[1])
    doubts: list[str] = []
    if has_header is None:
        first, *below = Table(name, None, places, array[:LINES_LOOKED_AT, :200]).rows
        has_header = any(first.cells) and heads_the_rest(first, below, doubts)
    if has_header and len(array) > 1:
        table = Table(name, Table(name, None, places, array[:1]).rows[0], places, array[1:])
    else:
        table = Table(name, None, places, array)
    table.doubts += doubts
    return table


def open_table(
    source: Source,
    text: str | None,
    has_header: bool | None,
    recognises: Callable[[Row], bool],
    numbers_may_head: bool = True,
) -> Table:
    """`text` is what `text_of` gave. `recognises(row)` tells a header by its names."""
    if has_header is not None and not isinstance(has_header, bool | np.bool_):
        raise ValueError(f"header is {has_header!r}; it must be True, False or None")
    name, has_header = name_of(source), has_header if has_header is None else bool(has_header)
    if text is not None:
        _refuse_a_summary(name, text[-(2**16) :].rstrip().split("\n")[1:][-4:])
        return read_table(name, text, recognises, has_header, numbers_may_head)
    if hasattr(source, "iloc") and all(getattr(source, "shape", ())):
        return _from_frame(
            name, source, has_header is not False, has_header is None and numbers_may_head
        )
    has_header = has_header if numbers_may_head else bool(has_header)
    values = _load(source) if isinstance(source, str | os.PathLike) else source
    try:
        array: np.ma.MaskedArray = np.ma.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length") from None
    if array.dtype.kind not in "biufOU" or array.ndim not in (1, 2) or not array.size:
        raise ValueError(
            f"{name} is {reprlib.repr(source)}; it must be a path, a DataFrame, or one array of "
            "real numbers with one or two axes, and not empty"
        )
    cells = (
        np.ma.filled(array.astype(float), np.nan) if np.ma.is_masked(array) else np.asarray(array)
    )
    return _from_array(name, cells, has_header)
