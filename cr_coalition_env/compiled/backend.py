"""The interface of a compiler backend, and the backend that runs the model as plain Python."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from cr_coalition_env.compiled import interrupts
from cr_coalition_env.compiled.callbacks import call_from_python

Function = TypeVar("Function", bound=Callable[..., Any])


class Decorator(Protocol):
    def __call__(self, function: Function, /) -> Function: ...


class Backend(NamedTuple):
    """One way to run the model. All give the same numbers."""

    name: str
    entry: Decorator  # for a function that Python calls; it releases the GIL, and is cached
    with_fixed_types: Decorator  # for an entry whose every call passes the types of the first
    kernel: Decorator  # for a function that compiled code calls
    inlined: Decorator  # for a kernel so hot or small that a call would cost more than its work
    by_reference: Callable[..., Any]  # a named tuple of arrays, in the form that kernels take
    packed: Callable[..., Any]  # such a tuple, converted once so that an entry unboxes it quickly
    unpacked: Callable[..., Any]  # that tuple again, within the entry
    call_address: Callable[..., None]  # calls a user's utility
    check_for_interrupt: Callable[[], None]


def unchanged(value: Function) -> Function:
    return value


def _without_numpy_warnings(function: Function) -> Function:
    return np.errstate(all="ignore")(function)  # compiled arithmetic wraps and never warns


PLAIN_PYTHON = Backend(
    "plain Python",
    entry=_without_numpy_warnings,
    with_fixed_types=unchanged,
    kernel=unchanged,
    inlined=unchanged,
    by_reference=unchanged,
    packed=unchanged,
    unpacked=unchanged,
    call_address=call_from_python,
    check_for_interrupt=interrupts.check,
)
