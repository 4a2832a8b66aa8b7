"""A user's utility as an address that kernels can call, so the model's own cache stays as it is.

An address holds only in the process that made it, and only while its `Callback` is alive.
"""

import ctypes
import functools
import math
import types
from collections.abc import Callable

import cloudpickle
import numba
import numpy as np
from numba.extending import is_jitted

Function = Callable[[float, float, int, int], float]
Arguments = tuple[float, float, int, int]

# The result is written through the last argument. So a call that fails in any way writes nothing.
_PROTOTYPE = ctypes.CFUNCTYPE(
    None, *[ctypes.c_double] * 2, *[ctypes.c_int64] * 2, ctypes.POINTER(ctypes.c_double)
)
_SIGNATURE = "void(float64, float64, int64, int64, CPointer(float64))"


def call_from_python(address: int, x: float, y: float, m: int, n: int, out: int) -> None:
    _PROTOTYPE(int(address))(x, y, m, n, ctypes.cast(out, ctypes.POINTER(ctypes.c_double)))


class Callback:
    """A function as plain Python. `error` is the last that it raised."""

    is_compiled = False

    def __init__(self, function: Function) -> None:
        self.error: BaseException | None = None
        function = in_python(function)

        def call(x: float, y: float, m: int, n: int, out: "ctypes._Pointer") -> None:
            try:
                out[0] = function(x, y, m, n)
            except BaseException as error:  # Ctrl-C too, which ctypes would swallow
                self.error = error

        self._code: object = _PROTOTYPE(call)
        self.address = ctypes.cast(self._code, ctypes.c_void_p).value or 0

    def __call__(self, *arguments: *Arguments) -> float:
        """What a kernel would get, with NaN for a failure."""
        result = ctypes.c_double(math.nan)
        call_from_python(self.address, *arguments, ctypes.addressof(result))
        return result.value if math.isfinite(result.value) else math.nan


def _rebuilt(function: types.FunctionType, wrap: Callable[..., object]) -> types.FunctionType:
    """A copy in which each helper under the user's own `njit` is `wrap` of its Python function."""

    def swap(value: object) -> object:
        return wrap(value.py_func) if is_jitted(value) else value  # type: ignore[attr-defined]

    names, scope = _names_in(function.__code__), function.__globals__
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if not any(map(is_jitted, [*map(scope.get, names), *cells])):
        return function
    scope = scope | {name: swap(scope[name]) for name in names if name in scope}
    closure = tuple(types.CellType(swap(value)) for value in cells)
    return types.FunctionType(function.__code__, scope, None, function.__defaults__, closure)


def _checked(function: types.FunctionType) -> Function:
    return numba.njit(boundscheck=True)(_rebuilt(function, _checked))


def in_python(function: Function) -> Function:
    """Without the user's own `njit`, which checks no index and never reads a global again."""
    function = function.py_func if is_jitted(function) else function  # type: ignore[attr-defined]
    if isinstance(function, functools.partial):
        return functools.partial(in_python(function.func), *function.args, **function.keywords)
    return _rebuilt(function, in_python) if isinstance(function, types.FunctionType) else function


class CompiledCallback(Callback):
    is_compiled = True

    def __init__(self, function: types.FunctionType) -> None:
        compiled = _checked(function)

        def call(x: float, y: float, m: int, n: int, out: np.ndarray) -> None:
            try:  # noqa: SIM105 - Numba knows no `suppress`
                out[0] = compiled(x, y, m, n)
            except Exception:
                pass

        self.error, self._code = None, numba.cfunc(_SIGNATURE)(call)
        self.address = self._code.address  # type: ignore[attr-defined]


def _names_in(code: types.CodeType) -> list[str]:
    inner = (part for part in code.co_consts if isinstance(part, types.CodeType))
    return [*code.co_names, *(name for part in inner for name in _names_in(part))]


def constants_of(function: types.FunctionType) -> bytes:
    """All that compiling would freeze: globals, closure, defaults and attributes of modules."""
    names, scope = _names_in(function.__code__), function.__globals__
    values = [scope[name] for name in names if name in scope]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    modules: list[types.ModuleType] = []
    for value in values:  # it grows, for the attributes of a module within a module
        if isinstance(value, types.ModuleType) and value not in modules:
            modules.append(value)
            values += [vars(value)[name] for name in names if name in vars(value)]
    values += [constants_of(value.py_func) for value in values if is_jitted(value)]
    plain = [v.__name__ if isinstance(v, types.ModuleType) else v for v in values]
    return cloudpickle.dumps([plain, function.__defaults__, function.__kwdefaults__])
