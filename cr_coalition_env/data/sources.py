"""Opening a source as a table: a text file, a file of arrays, an array, or a DataFrame."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cr_coalition_env.checks import log
from cr_coalition_env.data.cells import clean
from cr_coalition_env.data.header import Row, Wanted, names_columns
from cr_coalition_env.data.tables import Table, advice
from cr_coalition_env.data.text import TextTable
from cr_coalition_env.files.reading import PathLike, check_size, read_text
from cr_coalition_env.radio.network import Source

if TYPE_CHECKING:
    import pandas as pd

_MOST_MEGABYTES = 64
_SUMMARY = re.compile(
    r'^[ ",;\t]*((grand )?totals?|sum|mean|average|avg|median|(max|min)(imum)?|std\w*)'
    r':?[",;\t ]',
    re.I | re.M,
)


def _refuse_a_summary(source: str, last_rows: str) -> None:
    if found := _SUMMARY.search(last_rows):
        raise ValueError(
            f"{source}: the row {found[1]!r} at its end is a summary, not a measurement; remove it"
        )


def _describe(variables: Mapping[str, np.ndarray]) -> str:
    """Say what these arrays are, and how those that are no tables can become some."""
    arrays = variables.values()
    words = ", ".join(f"{name} ({a.dtype} of shape {a.shape})" for name, a in variables.items())
    if any(array.dtype.kind == "c" for array in arrays):
        words += "; for complex samples, pass the array 10 * np.log10(abs(samples) ** 2)"
    if any(array.squeeze().ndim > 2 for array in arrays):
        words += "; for more than two axes, pass one slice, or array.reshape(-1, channels)"
    return words or "no variable"


def _from_array(source: str, array: np.ndarray, wanted: Wanted, name: str = "values") -> Table:
    if array.dtype.kind not in "biufOU" or array.ndim not in (1, 2) or not array.size:
        raise ValueError(
            f"{source} holds {_describe({name: array})}; it must be a path, a DataFrame, or "
            "real numbers with one or two axes, and not empty"
        )
    array = array.reshape(len(array), -1)
    first, last = (Row(0, [*map(clean, row[:200])]) for row in (array[0], array[-1]))
    has_header = names_columns(first, last, wanted) if wanted.header is None else wanted.header
    if not has_header or len(array) == 1:
        return Table(source, array)
    names = [re.sub(r"^nan$|(?<=\d)\.0$", "", clean(cell)) for cell in array[0]]
    return Table(source, array[1:], names)


def _from_frame(source: str, frame: "pd.DataFrame", wanted: Wanted) -> Table:
    """Open a DataFrame, with its index as a column. The default labels 0, 1, ... are no names."""
    import pandas as pd

    index = frame.index
    has_index = index.names != [None] or not index.equals(pd.RangeIndex(len(frame)))
    is_unnamed = wanted.header is False or frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    if frame.empty or (is_unnamed and not has_index):
        return _from_array(source, frame.to_numpy(), wanted)
    is_time = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    levels = [name or ("time" if is_time else "") for name in index.names] if has_index else []
    parts = [index.to_frame()] * has_index + [frame]
    cells = np.hstack([part.to_numpy(object if is_time else None) for part in parts])
    _refuse_a_summary(source, "".join(f"{cell},\n" for cell in cells[-4:, 0]))
    return Table(source, cells, [*map(clean, [*levels, *frame.columns])], -len(levels))


def _load_variables(path: PathLike) -> dict[str, np.ndarray]:
    """Read a file of arrays. The fields of a .npy file's records count as variables."""
    check_size(path, Path(path).stat().st_size, _MOST_MEGABYTES)
    try:
        if Path(path).suffix.lower() == ".mat":
            from scipy.io import loadmat

            found = {name: a for name, a in loadmat(path).items() if not name.startswith("__")}
            return {name: a.toarray() if hasattr(a, "toarray") else a for name, a in found.items()}
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {name: loaded[name] for name in loaded.dtype.names or ()} or {"values": loaded}
        with loaded:
            size = sum(each.file_size for each in loaded.zip.infolist())
            check_size("when unpacked", size, _MOST_MEGABYTES)
            return {name: np.asarray(array) for name, array in loaded.items()}
    except NotImplementedError:
        raise ValueError(f"{path}: this is MATLAB's version 7.3; save it with '-v7'") from None
    except Exception as error:  # each reader has its own exceptions for a damaged file
        raise ValueError(f"{path}: {error}") from None


def _from_variables(path: PathLike, wanted: Wanted) -> Table:
    """Open the variables that are declared, or else the file's only matrix."""
    variables, source = _load_variables(path), str(path)
    real = {name: a.squeeze() for name, a in variables.items() if a.dtype.kind in "biufU"}
    names = [name for name in dict.fromkeys(wanted.declared) if name in variables]
    shapes = {real[name].shape if name in real else () for name in names}
    if len(shapes) == 1 and len(min(shapes)) == 1:
        return Table(source, np.column_stack([real[name] for name in names]), names)
    vectors = [name for name, a in real.items() if a.size > 1 and a.dtype.kind != "U"]
    matrices = [name for name in vectors if real[name].ndim > 1] or vectors
    has_complex = any(array.dtype.kind == "c" for array in variables.values())
    chosen = names or ([*variables] if len(variables) == 1 or has_complex else matrices)
    if len(chosen) != 1:
        # Positions need x and y.
        count = 2 if wanted.flag_prefix and all(real[n].ndim == 1 for n in matrices) else 1
        example = advice(wanted.flag_prefix, columns=matrices[-count:] or ["name"])
        raise ValueError(
            f"{path}: it holds {_describe(variables)}; name just one matrix, or real vectors of "
            f"one length, as in {example}. For samples, also give channels_in: 'columns', 'rows', "
            "or the vector that names each sample's channel"
        )
    if len(variables) > 1:
        log.info("%s: read the variable %s, and skipped the others.", path, chosen[0])
    array = variables[chosen[0]]
    table = _from_array(source, array.squeeze() if array.ndim > 2 else array, wanted, chosen[0])
    table.variable = names
    return table


def open_table(source: Source, wanted: Wanted) -> Table:
    import pandas as pd

    if wanted.header is not None and not isinstance(wanted.header, bool | np.bool_):
        raise ValueError(f"header is {wanted.header!r}; it must be True, False or None")
    wanted = wanted._replace(header=None if wanted.header is None else bool(wanted.header))
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_frame(f"the {type(source).__name__}", pd.DataFrame(source), wanted)
    if isinstance(source, str | os.PathLike):
        if Path(source).suffix.lower() in (".npy", ".npz", ".mat"):
            return _from_variables(source, wanted)
        text = read_text(source, _MOST_MEGABYTES)
        table = TextTable(str(source), text, wanted)
        last_rows = text[-(2**16) :].rstrip().split("\n")[-min(4, len(table.head([0]))) :]
        _refuse_a_summary(str(source), "\n".join(last_rows))
        return table
    try:
        array: np.ma.MaskedArray = np.ma.asarray(source)
    except ValueError:
        raise ValueError("the array has rows of unequal length") from None
    has_gaps = array.dtype.kind in "biuf" and np.ma.is_masked(array)
    cells = np.ma.filled(array.astype(float), np.nan) if has_gaps else np.asarray(array)
    return _from_array("the array", cells, wanted)
