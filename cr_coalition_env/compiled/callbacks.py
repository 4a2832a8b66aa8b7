"""A user's utility as a C callback, so that the model need not be recompiled for it.

A callback values one coalition. Its arguments are the copy of the game, the number of members, the
address of a `MEMBER` record for each, and the address at which to write their payoffs. A callback
that fails leaves a payoff unwritten. Its address is valid only while it is alive.
"""

import ctypes
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np

MEMBER = np.dtype([("su", "i8"), ("capacity", "f8"), ("sensing_time", "f8")])
PerSU = Callable[[float, float, int, int], float]

_PROTOTYPE = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 2, *[ctypes.c_void_p] * 2)


class Callback(NamedTuple):
    address: int
    code: object  # which keeps the address valid


def python_callback(function: Callable[[int, int, int, int], None]) -> Callback:
    code = _PROTOTYPE(function)
    return Callback(ctypes.cast(code, ctypes.c_void_p).value or 0, code)


def compiled_callback(function: PerSU) -> Callback:
    """Compile a callback that calls a function under `numba.njit` for each member."""

    def call(_copy: int, size: int, members: np.ndarray, payoffs: np.ndarray) -> None:
        try:
            for place, row in enumerate(numba.carray(members, size)):
                arguments = row["capacity"], row["sensing_time"], size, row["su"]
                payoff = function(*arguments)
                if payoff == function(*arguments):  # or else it draws at random
                    payoffs[place] = payoff
        except Exception:
            pass

    pointers = map(numba.types.CPointer, (numba.from_dtype(MEMBER), numba.float64))
    code = numba.cfunc(numba.void(numba.int64, numba.int64, *pointers))(call)
    return Callback(code.address, code)


def call_from_python(address: int, copy: int, size: int, members: int, payoffs: int) -> None:
    _PROTOTYPE(int(address))(int(copy), int(size), int(members), int(payoffs))
