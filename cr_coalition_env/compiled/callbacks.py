"""A user's utility as a C callback, so that the model need not be recompiled for it.

An address is valid only in the process that made it, and only while its `Callback` is alive.
"""

import ctypes
import itertools
import math
import types
from collections.abc import Callable

import numba
import numpy as np

from cr_coalition_env.compiled.snapshots import digest_of, in_python, snapshot

Function = Callable[[float, float, int, int], float]
Arguments = tuple[float, float, int, int]

# The result is written through the last argument. So a call that fails in any way writes nothing.
_PROTOTYPE = ctypes.CFUNCTYPE(
    None, *[ctypes.c_double] * 2, *[ctypes.c_int64] * 2, ctypes.POINTER(ctypes.c_double)
)
_SIGNATURE = "void(float64, float64, int64, int64, CPointer(float64))"
# Which calls are repeated, to check that the function is deterministic:
_CHECKED_AT_FIRST = [True] * 128
_CHECKED_LATER = [True] + [False] * 250


def call_from_python(address: int, x: float, y: float, m: int, n: int, out: int) -> None:
    _PROTOTYPE(int(address))(x, y, m, n, ctypes.cast(out, ctypes.POINTER(ctypes.c_double)))


class NotRepeatable(Exception):
    """A function gave two values for the same arguments."""


class Callback:
    """A callback that runs a function as plain Python. `error` is its last exception.

    It may draw random numbers for only some arguments, so some calls are made twice and compared.
    """

    is_compiled = False

    def __init__(self, function: Function) -> None:
        self.error: BaseException | None = None
        function = in_python(function)
        are_checked = itertools.chain(_CHECKED_AT_FIRST, itertools.cycle(_CHECKED_LATER))

        def call(x: float, y: float, m: int, n: int, out: "ctypes._Pointer") -> None:
            try:
                value = function(x, y, m, n)
                if next(are_checked) and math.isfinite(value) and function(x, y, m, n) != value:
                    raise NotRepeatable
                out[0] = value
            except BaseException as error:  # Ctrl-C too, which ctypes would swallow
                self.error = error

        self._code: object = _PROTOTYPE(call)
        self.address = ctypes.cast(self._code, ctypes.c_void_p).value or 0

    def __call__(self, *arguments: *Arguments) -> float:
        """Call the function as a kernel would, with NaN for a failure."""
        result = ctypes.c_double(math.nan)
        call_from_python(self.address, *arguments, ctypes.addressof(result))
        return result.value if math.isfinite(result.value) else math.nan


class CompiledCallback(Callback):
    """A callback compiled from a `snapshot` of the function and the values that it reads."""

    is_compiled = True

    def __init__(self, function: types.FunctionType) -> None:
        self.snapshot = snapshot(function)
        self.digest = digest_of(self.snapshot)
        compiled = numba.njit(boundscheck=True)(self.snapshot)

        def call(x: float, y: float, m: int, n: int, out: np.ndarray) -> None:
            try:  # noqa: SIM105 - Numba knows no `suppress`
                out[0] = compiled(x, y, m, n)
            except Exception:
                pass

        self.error = None
        self._code = numba.cfunc(_SIGNATURE)(call)
        self.address = self._code.address  # type: ignore[attr-defined]
