"""The two calls that leave compiled code: to a user's utility, and to Python for Ctrl-C."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cr_coalition_env.compiled import interrupts


@intrinsic
def call_address(typing_context, address, copy, size, members, payoffs):  # type: ignore[no-untyped-def]
    def generate(context, builder, signature, arguments):  # type: ignore[no-untyped-def]
        prototype = ir.FunctionType(ir.VoidType(), [value.type for value in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return numba.void(address, numba.int64, numba.int64, members, payoffs), generate


@intrinsic
def check_for_interrupt(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        module = python.import_module(
            context.insert_const_string(builder.module, interrupts.__name__)
        )
        result = cgutils.alloca_once_value(builder, module)
        with builder.if_then(cgutils.is_not_null(builder, module)):
            builder.store(python.call_method(module, "check"), result)
            python.decref(module)
            python.decref(builder.load(result))
        python.gil_release(lock)
        with builder.if_then(cgutils.is_null(builder, builder.load(result))):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate
