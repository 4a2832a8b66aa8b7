"""Snapshots of a user's function, with the current values of everything that it reads.

Numba takes a number that a function reads by its value, but a large or strided array by its
address. So we compile a snapshot, which has arrays of its own that nobody else can change.
"""

import functools
import hashlib
import types
from collections.abc import Callable
from typing import TypeVar, cast

import cloudpickle
import numba
import numpy as np
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., object])
Swap = Callable[[object], object]
_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator", "scipy")


class NotCompilable(Exception):
    """The function reads something of which no snapshot can be taken."""


def _names_in(code: types.CodeType) -> list[str]:
    inner = (part for part in code.co_consts if isinstance(part, types.CodeType))
    return [*code.co_names, *(name for part in inner for name in _names_in(part))]


def _is_from_a_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _rebuilt(function: types.FunctionType, swap: Swap) -> types.FunctionType:
    """Copy a function, and replace each value that it reads by `swap(value)`.

    That includes the items of tuples, and the attributes that it reads of the user's modules.
    """
    names = _names_in(function.__code__)
    modules = dict[str, types.ModuleType]()

    def swapped(value: object) -> object:
        value = swap(value)
        if isinstance(value, tuple):
            items = map(swapped, value)
            return value._make(items) if hasattr(value, "_make") else tuple(items)
        if not isinstance(value, types.ModuleType) or _is_from_a_library(value.__name__):
            return value
        if value.__name__ not in modules:
            modules[value.__name__] = clone = types.ModuleType(f"snapshot of {value.__name__}")
            vars(clone).update({n: swapped(getattr(value, n)) for n in names if hasattr(value, n)})
        return modules[value.__name__]

    scope = function.__globals__
    scope = scope | {name: swapped(scope[name]) for name in names if name in scope}
    cells = tuple(types.CellType(swapped(c.cell_contents)) for c in function.__closure__ or ())
    defaults = tuple(map(swapped, function.__defaults__ or ())) or None
    clone = types.FunctionType(function.__code__, scope, None, defaults, cells)
    if function.__kwdefaults__:
        clone.__kwdefaults__ = {k: swapped(v) for k, v in function.__kwdefaults__.items()}
    return clone


def _values_read_by(function: types.FunctionType) -> list[object]:
    values: list[object] = []

    def note(value: object) -> object:
        values.append(value)
        return value

    _rebuilt(function, note)
    return values


def _draws_at_random(value: object) -> bool:
    if isinstance(value, types.ModuleType):
        return value.__name__ in ("random", "numpy.random")
    owner = type(getattr(value, "__self__", value))
    return owner.__module__.startswith(("random", "numpy.random"))


def snapshot(function: types.FunctionType) -> types.FunctionType:
    """Copy a function and its arrays. Helpers under `njit` will check their indices."""

    def frozen(value: object) -> object:
        if is_jitted(value):
            helper = value.py_func  # type: ignore[attr-defined]
            return numba.njit(boundscheck=True)(snapshot(helper))
        if isinstance(value, np.ndarray | np.void):
            return value.copy()
        if _draws_at_random(value) or (value is np and "random" in _names_in(function.__code__)):
            raise NotCompilable("it uses a random generator")
        if isinstance(value, types.FunctionType) and not _is_from_a_library(value.__module__):
            raise NotCompilable(f"its helper {value.__name__} is not under numba.njit")
        return value

    return _rebuilt(function, frozen)


def digest_of(function: types.FunctionType) -> bytes:
    """Hash all the values that a function reads, and those that its helpers under `njit` read."""
    values = []
    for value in _values_read_by(function):
        if is_jitted(value):
            value = value.py_func.__code__, digest_of(value.py_func)  # type: ignore[attr-defined]
        elif isinstance(value, tuple):  # its items follow
            value = len(value), getattr(value, "_fields", ())
        elif isinstance(value, types.ModuleType):
            value = value.__name__
        values.append(value)
    return hashlib.sha256(cloudpickle.dumps(values)).digest()


def types_read_by(function: types.FunctionType) -> tuple[object, ...]:
    """Give the types of the values that a function reads, which decide whether it compiles."""
    kinds: list[object] = []
    for value in _values_read_by(function):
        if is_jitted(value):
            helper = value.py_func  # type: ignore[attr-defined]
            kinds.append((helper.__code__, types_read_by(helper)))
            continue
        try:
            kinds.append(numba.typeof(value))
        except Exception:  # Numba has no type for it
            kinds.append(type(value))
    return tuple(kinds)


def in_python(function: Function) -> Function:
    """Strip the user's own `njit`, which checks no bounds and freezes globals."""
    if is_jitted(function):
        function = function.py_func  # type: ignore[attr-defined]
    if isinstance(function, functools.partial):
        inner = in_python(function.func)
        return cast(Function, functools.partial(inner, *function.args, **function.keywords))
    if isinstance(function, types.FunctionType) and any(map(is_jitted, _values_read_by(function))):
        return cast(Function, _rebuilt(function, _without_njit))
    return function


def _without_njit(value: object) -> object:
    return in_python(value) if callable(value) and is_jitted(value) else value


def pickled_whole(function: Callable[..., object]) -> bytes:
    """Pickle a function by value, with its current globals, even if it can be imported."""
    if not isinstance(function, types.FunctionType):
        return cloudpickle.dumps(function)
    # No module holds this copy under its name, so it is pickled by value.
    parts = function.__globals__, None, function.__defaults__, function.__closure__
    clone = types.FunctionType(function.__code__, *parts)
    clone.__kwdefaults__ = function.__kwdefaults__
    vars(clone).update(vars(function))
    return cloudpickle.dumps(clone)
