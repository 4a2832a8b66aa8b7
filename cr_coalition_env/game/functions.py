"""Pickling a user's function with its globals as they stand, and trying out the copy."""

import contextlib
import copy
import functools
import io
import math
import types
from collections.abc import Callable, Iterator

import cloudpickle
import numba
import numpy as np
from numba.extending import is_jitted

from cr_coalition_env.compiled.callbacks import PerSU


def _by_value(function: object) -> object:
    """Copy a function. No module holds the copy under its name, so it is pickled by value."""
    if not isinstance(function, types.FunctionType):
        return function
    parts = function.__globals__, None, function.__defaults__, function.__closure__
    clone = types.FunctionType(function.__code__, *parts)
    clone.__kwdefaults__ = function.__kwdefaults__
    vars(clone).update(vars(function))
    clone.__module__ = "__main__"  # Numba would import its own, which a worker may not have
    return clone


def pickled_whole(function: Callable[..., object], keeps_njit: bool = True) -> bytes:
    """Pickle a function by value, even if it can be imported.

    Numba freezes globals when it compiles. So whatever is under `numba.njit` is unpickled as a new
    function that has yet to be compiled, or without `keeps_njit` as plain Python.
    """

    decorate = functools.partial(numba.njit, boundscheck=True) if keeps_njit else copy.copy

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: object) -> object:
            if is_jitted(part):
                return decorate, (_by_value(part.py_func),)  # type: ignore[attr-defined]
            return super().reducer_override(part)

    with io.BytesIO() as file:
        Pickler(file).dump(_by_value(function))
        return file.getvalue()


def trial_arguments(n_sus: int = 1) -> Iterator[tuple[float, float, int, int]]:
    """Make up arguments that cover every size and SU. Pickles hold the values on the default's."""
    count = max(32, 1 << (n_sus - 1).bit_length())
    for i in range(3 * count):
        yield 0.37 * (i * 7 % 31), 0.05 * (i * 5 % 23), 1 + i * 3 % count, i % count


def on_trial(function: PerSU, n_sus: int = 1) -> np.ndarray:
    """Give a function's values on the made-up arguments, with NaN where it fails."""
    values = []
    with np.errstate(all="ignore"):
        for arguments in trial_arguments(n_sus):
            values.append(math.nan)
            with contextlib.suppress(Exception):
                values[-1] = float(function(*arguments))
    return np.where(np.isfinite(values), values, math.nan)


def agree(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first, second, rtol=1e-6, atol=1e-12, equal_nan=True)
