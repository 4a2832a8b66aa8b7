"""Fast compilation, which rests on Numba's internals. Nothing outside this folder does."""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled.backend import Backend
from cr_coalition_env.compiled.callbacks import python_callback
from cr_coalition_env.compiled.fast.calls import call_address, check_for_interrupt
from cr_coalition_env.compiled.fast.entries import entry, with_fixed_types
from cr_coalition_env.compiled.fast.kernels import inlined, kernel
from cr_coalition_env.compiled.fast.packing import Packed, unpacked
from cr_coalition_env.compiled.fast.references import by_reference

FAST = Backend(
    "fast",
    entry=entry,
    with_fixed_types=with_fixed_types,
    kernel=kernel,
    inlined=inlined,
    by_reference=by_reference,
    packed=Packed,
    unpacked=unpacked,
    call_address=call_address,
    check_for_interrupt=check_for_interrupt,
)


class _Bundle(NamedTuple):
    values: np.ndarray


@inlined
def _twice(value: int) -> int:
    return 2 * value


@kernel
def _call_with_last(bundle: _Bundle, address: int) -> None:
    check_for_interrupt()
    call_address(address, _twice(bundle.values[-1]), 1, bundle.values.ctypes.data, 0)


@with_fixed_types
@entry
def _use_every_part(bundle: Packed, address: int) -> None:
    _call_with_last(by_reference(unpacked(bundle)), address)


def try_out() -> None:
    """Compile and run a tiny model. It raises an error if the internals are not as expected."""
    bundle, calls = _Bundle(np.array([0, 3])), []
    callback = python_callback(lambda *arguments: calls.append(arguments[:3]))
    _use_every_part(Packed(bundle), callback.address)
    if calls != (expected := [(6, 1, bundle.values.ctypes.data)]):
        raise ArithmeticError(f"a trial gave {calls}, and not {expected}")
