"""Named tuples of arrays that are converted for compiled code once, and not at every call.

Numba unboxes every array at every call. For a game's fifty arrays, that takes a seventh of a turn.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import NativeValue, intrinsic, models, register_model, typeof_impl, unbox

from cr_coalition_env.compiled.fast.entries import entry


class Packed:
    """A bundle in the form that compiled code reads. It shares the bundle's arrays."""

    def __init__(self, bundle: tuple) -> None:
        self.bundle = bundle  # which keeps the arrays alive
        self._memory = np.zeros(_store(bundle, np.zeros(0, np.int64)), np.int64)
        _store(bundle, self._memory)
        self.address = self._memory.ctypes.data


class _PackedType(types.Type):
    def __init__(self, bundle: types.Type) -> None:
        self.bundle = bundle
        super().__init__(f"Packed({bundle})")


register_model(_PackedType)(models.OpaqueModel)
typeof_impl.register(Packed)(lambda packed, _: _PackedType(numba.typeof(packed.bundle)))


@unbox(_PackedType)
def _unbox_packed(_: _PackedType, packed: Any, context: Any) -> NativeValue:
    address = context.pyapi.object_getattr_string(packed, "address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(pointer, is_error=context.pyapi.c_api_error())


@intrinsic
def unpacked(typing_context: Any, packed: Any) -> Any:
    """Give the bundle that was packed."""

    def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        layout = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(arguments[0], layout.as_pointer()))

    return packed.bundle(packed), load


@intrinsic
def _write(typing_context: Any, bundle: Any, memory: Any) -> Any:
    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, array = arguments[0], context.make_array(memory)(context, builder, arguments[1])
        words = array.nitems.type(context.get_abi_sizeof(value.type) // 8 + 1)
        with builder.if_then(builder.icmp_signed(">=", array.nitems, words)):
            builder.store(value, builder.bitcast(array.data, value.type.as_pointer()))
        return words

    return types.intp(bundle, memory), store


@entry
def _store(bundle: tuple, memory: np.ndarray) -> int:
    """Write the bundle into `memory` if it fits, and return the number of words that it needs."""
    return _write(bundle, memory)
