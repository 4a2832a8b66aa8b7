"""Traces in NumPy's .npy and MATLAB's .mat files: a row for each moment."""

import logging
import warnings
from pathlib import Path

import numpy as np

from cr_coalition_env.data.states import (
    ASK_FOR_ONES,
    ASK_FOR_THRESHOLD,
    Meaning,
    check_channel_count,
    no_states,
    shares,
)
from cr_coalition_env.data.tables import MOST_MEGABYTES
from cr_coalition_env.files.reading import MEGABYTE, PathLike

_log = logging.getLogger("cr_coalition_env")


def is_matrix_file(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".npy", ".mat")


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
    if Path(path).stat().st_size > MOST_MEGABYTES * MEGABYTE:
        raise ValueError(f"{path}: the file is larger than the limit of {MOST_MEGABYTES} MB")
    try:
        is_matlab = Path(path).suffix.lower() == ".mat"
        array = _from_matlab(path) if is_matlab else np.load(path, allow_pickle=False)
    except NotImplementedError:
        raise ValueError(
            f"{path}: this is MATLAB's version 7.3; save it again with '-v7'"
        ) from None
    except Exception as error:  # each reader has its own kinds for a damaged file
        raise ValueError(f"{path}: {error}") from None
    if (
        not isinstance(array, np.ndarray)
        or array.dtype.kind not in "biuf"
        or array.ndim not in (1, 2)
        or not array.size
    ):
        raise ValueError(f"{path}: it must hold one array of real numbers, (moments, channels)")
    return array.reshape(len(array), -1)


def read_matrix(path: PathLike, meaning: Meaning) -> np.ndarray:
    matrix = _load(path)
    moments, width = matrix.shape
    check_channel_count(path, width, "; each row must be a moment, so it may need transposing")
    columns = list(range(width))
    if width > 1 and moments > 2 and (matrix[1:, 0] > matrix[:-1, 0]).all():
        _log.warning("%s: left out column 0, which only rises, as a time does.", path)
        matrix, columns = matrix[:, 1:], columns[1:]
    if meaning.threshold_db is None and (odd := no_states(matrix)).any():
        row, column = np.unravel_index(odd.argmax(), odd.shape)
        raise ValueError(
            f"{path}: row {row}, column {columns[column]} is {matrix[row, column]}; a trace holds "
            f"0 and 1. Shares go in as availability=; {ASK_FOR_THRESHOLD}"
        )
    if not meaning.can_read(matrix):
        raise ValueError(f"{path}: {ASK_FOR_ONES}")
    if width > moments:
        warnings.warn(
            f"{path}: read as {moments} moments of {width} channels; "
            "if its rows are channels, transpose it.",
            stacklevel=3,
        )
    labels = [f"column {column}" for column in columns]
    free, measured, gaps = meaning.tally(matrix).T
    return shares(path, "a trace", labels, free, measured, gaps.sum())
