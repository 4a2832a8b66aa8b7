"""The variables of NumPy's .npy and .npz files and MATLAB's .mat files."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cr_coalition_env.files.reading import MEGABYTE, PathLike

SUFFIXES = (".npy", ".npz", ".mat")
UNNAMED = ""  # the one array of a .npy file
_MOST_NAMED = 12
_log = logging.getLogger("cr_coalition_env")


def is_real(array: np.ndarray) -> bool:
    return array.dtype.kind in "biuf"


def _describe(array: np.ndarray) -> str:
    kinds = {"c": "complex numbers", "U": "text", "S": "text", "O": "cells or objects"}
    kind = "real numbers" if is_real(array) else kinds.get(array.dtype.kind, str(array.dtype))
    if array.dtype.names:
        kind = f"records with the fields {', '.join(array.dtype.names)}"
    return f"{kind} of shape {array.shape}"


def describe(variables: Mapping[str, np.ndarray]) -> str:
    """Say what these arrays are called, and which kind and shape each has."""
    words = [
        f"{name} ({_describe(array)})" if name else _describe(array)
        for name, array in variables.items()
    ]
    if len(words) > _MOST_NAMED:
        words[_MOST_NAMED:] = [f"and {len(words) - _MOST_NAMED} more"]
    return ", ".join(words) or "no variable"


def advice_for(array: np.ndarray) -> str:
    """Say how an array that is not a table of real numbers could become one."""
    if array.dtype.kind == "c":
        return (
            "no keyword reads complex samples, so pass their powers as an array, "
            "10 * np.log10(abs(samples) ** 2), with threshold_db"
        )
    if array.ndim > 2:
        return (
            "it may have only two axes, so pass a slice of it, or array.reshape(-1, channels) if "
            "the channels are its last axis, and say which axis has them with channels_in="
        )
    return "it must be a path, a DataFrame, or real numbers with one or two axes, and not empty"


def _read(path: PathLike, most_megabytes: int) -> dict[str, np.ndarray]:
    if Path(path).suffix.lower() == ".mat":
        from scipy.io import loadmat

        return {
            name: value.toarray() if hasattr(value, "toarray") else value
            for name, value in loadmat(path).items()
            if not name.startswith("__")
        }
    loaded = np.load(path, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return {name: loaded[name] for name in loaded.dtype.names or ()} or {UNNAMED: loaded}
    with loaded:
        if sum(each.file_size for each in loaded.zip.infolist()) > most_megabytes * MEGABYTE:
            raise ValueError(f"unpacked, it is larger than the limit of {most_megabytes} MB")
        return {name: np.asarray(array) for name, array in loaded.items()}


def load(path: PathLike, most_megabytes: int) -> dict[str, np.ndarray]:
    """Read every variable of a file. The fields of a .npy file's records count as variables."""
    if Path(path).stat().st_size > most_megabytes * MEGABYTE:
        raise ValueError(f"{path}: the file is larger than the limit of {most_megabytes} MB")
    try:
        return _read(path, most_megabytes)
    except NotImplementedError:
        raise ValueError(
            f"{path}: this is MATLAB's version 7.3; save it again with '-v7'"
        ) from None
    except Exception as error:  # each reader has its own exceptions for a damaged file
        raise ValueError(f"{path}: {error}") from None


def only_matrix(path: PathLike, variables: dict[str, np.ndarray]) -> np.ndarray:
    """Find the array to read when no variable is named, or say how to name one."""
    if UNNAMED in variables:
        return variables[UNNAMED]
    real = [name for name, array in variables.items() if is_real(array) and array.size > 1]
    # A matrix beside vectors, such as its times and frequencies, is the trace.
    names = [name for name in real if min(variables[name].shape) > 1] or real
    is_matlab = Path(path).suffix.lower() == ".mat"
    if is_matlab and len(names) == 1:
        if others := [name for name in variables if name != names[0]]:
            left_out = ", ".join(others)
            _log.warning("%s: read the variable %s, and left out %s.", path, names[0], left_out)
        return variables[names[0]].squeeze()
    advice = [advice_for(array) for array in variables.values() if array.dtype.kind == "c"][:1]
    if real:
        advice.append(
            f"name just one matrix, or some vectors, with columns=, such as columns={names[-1:]}, "
            "and any vector of channels or frequencies with channels_in="
        )
    words = "; ".join(advice) or "it needs a matrix of real numbers as a variable of its own"
    raise ValueError(f"{path}: it holds {describe(variables)}; {words}")


def as_columns(path: PathLike, variables: dict[str, np.ndarray], names: list[str]) -> np.ndarray:
    """Set these variables side by side. They must be vectors of one length."""
    vectors = [np.atleast_1d(variables[name].squeeze()) for name in names]
    for vector in vectors:
        if vector.dtype.kind == "c":
            raise ValueError(f"{path}: it holds {describe(variables)}; {advice_for(vector)}")
        is_plain = is_real(vector) or vector.dtype.kind == "U"
        if not is_plain or vector.ndim > 1 or vector.shape != vectors[0].shape or not vector.size:
            raise ValueError(
                f"{path}: it holds {describe(variables)}; name just one matrix, or vectors of one "
                f"length, and not {names}"
            )
    return np.column_stack(vectors)
