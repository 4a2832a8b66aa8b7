"""Input checks whose errors name the field, the value and what is allowed."""

import difflib
import functools
import inspect
import logging
import reprlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

log = logging.getLogger("cr_coalition_env")


class ModelError(ValueError):
    """The user's utility, networks or dynamics returned something invalid."""


def unknown_name(
    kind: str, name: object, allowed: Iterable[str], meant: Sequence[str] = ()
) -> ValueError:
    """Make the error for a name that does not exist, with the nearest one that does."""
    names = list(allowed)
    nearest = meant or difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return ValueError(f"unknown {kind} {name!r}.{hint} Allowed: {', '.join(names)}")


def whole_number(field: str, value: Any, low: int, high: int | None = None) -> int:
    """Check `value`, and give it as an int.

    NumPy integers and 0-d arrays or tensors pass; bools and floats do not.
    """
    if type(value) is int and low <= value and (high is None or value <= high):
        return value  # the common case, on the path of every action
    number = value.item() if getattr(value, "ndim", None) == 0 else value
    is_integer = isinstance(number, int) and not isinstance(number, bool)
    if is_integer and low <= number and (high is None or number <= high):
        return int(number)
    allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise ValueError(f"{field} is {reprlib.repr(value)}; it must be a whole number {allowed}")


def real_array(
    field: str, values: Any, shape: tuple[int | str, ...], low: float, high: float
) -> np.ndarray:
    """Check `values`, and copy them as float64.

    A string in `shape` names an axis of any length but 0.
    """
    wanted = f"({', '.join(map(str, shape))})"
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError(f"{field} has masked values; fill them")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{field} has rows of unequal length; it needs shape {wanted}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{field} is {reprlib.repr(values)}; it must hold real numbers only")
    if array.ndim != len(shape) or any(
        length == 0 if isinstance(want, str) else length != want
        for length, want in zip(array.shape, shape, strict=True)
    ):
        needed = f"it needs shape {wanted}" if shape else "it must be one number"
        if shape and array.size == 0:
            needed += ", not empty"
        raise ValueError(f"{field} has shape {array.shape}; {needed}")
    array = np.array(array, dtype=np.float64, order="C")
    inside = (array >= low) & (array <= high)
    if not inside.all():
        index = tuple(np.argwhere(~inside)[0].tolist())
        where = str(list(index)) if index else ""
        raise ValueError(
            f"{field}{where} is {array[index]}; it must be a finite number from {low:g} to {high:g}"
        )
    return array


def flag_array(field: str, values: Any, shape: tuple[int | str, ...]) -> np.ndarray:
    """Check `values`, which may also hold 0 and 1, and copy them as booleans."""
    array = real_array(field, values, shape, low=0, high=1)
    between = array[(array != 0) & (array != 1)]
    if between.size:
        raise ValueError(f"{field} holds {between[0]}; it must hold only True and False")
    return array.astype(bool)


def name_of(function: object) -> str:
    """Give the name by which reports and errors call a user's function or object."""
    if isinstance(function, functools.partial):
        given = [*map(reprlib.repr, function.args)]
        given += [f"{key}={reprlib.repr(value)}" for key, value in function.keywords.items()]
        name = name_of(function.func)
        return f"{name}({', '.join(given)})" if given else name
    return str(getattr(function, "__name__", type(function).__name__))


@functools.cache
def warn_once(message: str) -> None:
    """The one way to warn. It is for a result that is right, where the user would want to know."""
    log.warning(message)


def own_attribute(code: object, name: str, default: object = None) -> object:
    """Read an attribute, unless a wrapper only forwards it: the wrapper may behave differently."""
    is_own = inspect.ismethod(code) or inspect.getattr_static(code, name, None) is not None
    return getattr(code, name, default) if is_own else default


def declared(code: object, promise: str) -> bool:
    """Read an attribute by which a user's code declares something. It is False if absent."""
    value = own_attribute(code, promise, False)
    if not isinstance(value, bool | np.bool_):
        raise ValueError(
            f"{name_of(code)}.{promise} is {reprlib.repr(value)}; it must be True or False. If "
            "the attribute means something else, rename it"
        )
    return bool(value)


def can_take(function: Callable[..., object], count: int, keywords: Sequence[str] = ()) -> bool:
    """Tell whether it can be called with so many arguments and these keywords."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # a C function has no signature
        return True
    try:
        signature.bind(*range(count), **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True
