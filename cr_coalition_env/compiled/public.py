"""The model under Numba's public `njit`. It compiles and runs more slowly than in `fast/`."""

from typing import cast

import numba
from numba.extending import register_jitable

from cr_coalition_env.compiled import interrupts
from cr_coalition_env.compiled.backend import Backend, Function, unchanged
from cr_coalition_env.compiled.cache import cached_njit
from cr_coalition_env.compiled.callbacks import call_from_python

_kernel = register_jitable(error_model="numpy")


def _entry(function: Function) -> Function:
    return cast(Function, cached_njit(function, "public", nogil=True, error_model="numpy"))


@_kernel
def _by_value(bundle: tuple) -> tuple:
    return bundle


@_kernel
def _call_address(address: int, copy: int, size: int, members: int, payoffs: int) -> None:
    with numba.objmode():
        call_from_python(address, copy, size, members, payoffs)


@_kernel
def _check_for_interrupt() -> None:
    with numba.objmode():
        interrupts.check()


PUBLIC = Backend(
    "public njit",
    entry=_entry,
    with_fixed_types=unchanged,
    kernel=_kernel,
    inlined=_kernel,
    by_reference=_by_value,
    packed=unchanged,
    unpacked=_by_value,
    call_address=_call_address,
    check_for_interrupt=_check_for_interrupt,
)
