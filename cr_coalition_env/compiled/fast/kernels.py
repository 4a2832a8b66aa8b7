"""Kernels: functions that only other compiled code calls.

With `njit`, every function optimises and assembles all that it calls again, so a deep model takes
minutes to compile. A kernel is only translated; the entry that uses it optimises the whole once.
Called from Python, a kernel runs uncompiled.

Kernels allocate nothing: callers hand them every buffer. That lets Numba drop reference counting,
which would otherwise cost more than the arithmetic.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer, infer_global
from numba.extending import lower_builtin

from cr_coalition_env.compiled.backend import Function


def _drop_negative_indices(function: ir.Function) -> None:
    """Remove the code that lets a variable index count from the end.

    Numba turns each index i into `i + length if i < 0 else i`. That costs about 10%.

    So only a literal, as in `array[-1]`, counts from the end in a kernel.
    """
    for block in function.blocks:
        for instruction in block.instructions:
            if isinstance(instruction, ir.SelectInstr):
                test, wrapped, index = instruction.operands
                is_sign_test = getattr(test, "op", None) == "slt" and test.operands[0] is index
                if (
                    is_sign_test
                    and not isinstance(index, ir.Constant)
                    and getattr(wrapped, "opname", None) == "add"
                ):
                    instruction.operands = [test, index, index]


class _Unlinked(codegen.JITCodeLibrary):
    """A library of one function's LLVM code, which leaves linking and assembling to the entry."""

    def add_ir_module(self, module: ir.Module) -> None:
        # Nothing writes to a bundle passed by reference. Saying so keeps its fields in registers.
        for function in module.functions:
            for argument in function.args:
                if isinstance(getattr(argument.type, "pointee", None), ir.LiteralStructType):
                    argument.add_attribute("noalias")
            _drop_negative_indices(function)
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[Any]:
        return list(dict.fromkeys([self, *self._linking_libraries]))


def _register(function: Function, inline: bool) -> Function:
    @functools.cache
    def translated(argument_types: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt = False
        flags.error_model = "numpy"
        flags.forceinline = inline
        typing = cpu_target.typing_context
        target = cpu_target.target_context
        library = _Unlinked(target.codegen(), function.__name__)
        return compiler.compile_extra(
            typing, target, function, argument_types, None, flags, {}, library=library
        )

    @infer
    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return translated(tuple(map(types.unliteral, arguments))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(tuple(signature.args))
        context.add_linking_libs(result.library.with_callees())
        return context.call_internal(builder, result.fndesc, signature, arguments)

    return function


def kernel(function: Function) -> Function:
    return _register(function, inline=False)


def inlined(function: Function) -> Function:
    return _register(function, inline=True)
