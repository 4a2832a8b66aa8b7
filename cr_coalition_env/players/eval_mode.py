"""Holds every PyTorch module in eval mode, without finding the modules or changing their flags.

A policy can reach a module in any way, but the module always reads its own `training`. So that
attribute is replaced by a property for a while. Unlike a forward hook, this does not slow a call.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from torch.nn import Module

# Both are emptied after each call of a policy.
_training: set[Module] = set()  # the policy has called their train()
_new: set[int] = set()  # the ids of modules that it has made or loaded, whose flags it may set


def end_call() -> None:
    """End the effect of any `train()` that a policy has called, as for Monte Carlo dropout."""
    while _training:
        _training.pop().training = False
    _new.clear()


@contextlib.contextmanager
def _replaced(owner: type, name: str, value: object) -> Iterator[None]:
    before = vars(owner).get(name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        if before is None:
            delattr(owner, name)
        else:
            setattr(owner, name, before)


def _read_flag(module: Module) -> bool:
    if "training" not in module.__dict__:
        raise AttributeError("training")  # TorchScript keeps it in C++, where __getattr__ looks
    return module in _training


def _write_flag(module: Module, mode: bool) -> None:
    if "training" not in module.__dict__:
        _new.add(id(module))
    if id(module) in _new:
        module.__dict__["training"] = mode
    elif mode:
        _training.add(module)
    else:
        _training.discard(module)


def hold_modules(undo: contextlib.ExitStack) -> None:
    """Hold modules in eval mode until `undo` is closed."""
    from torch.nn import Module

    load = Module.__setstate__

    def load_as_new(module: Module, state: dict[str, object]) -> None:
        _new.add(id(module))
        load(module, state)

    flag = property(_read_flag, _write_flag, lambda module: module.__dict__.pop("training"))
    undo.enter_context(_replaced(Module, "training", flag))
    undo.enter_context(_replaced(Module, "__setstate__", load_as_new))
    _hold_scripts(undo)
    undo.callback(end_call)


def _hold_scripts(undo: contextlib.ExitStack) -> None:
    """TorchScript reads its flags in C++, so those are switched off when a module is first used."""
    import torch
    from torch.jit import RecursiveScriptModule

    call, assign = torch.ScriptMethod.__call__, RecursiveScriptModule.__setattr__
    held: set[int] = set()
    methods: set[torch.ScriptMethod] = set()

    def hold(script: Any) -> None:  # the C++ module has no Python type
        if hash(script) not in held and script.hasattr("training"):  # a frozen one has none
            held.add(hash(script))
            undo.callback(script.setattr, "training", script.getattr("training"))
            undo.callback(end_call)  # so that it cannot undo the line above
            script.setattr("training", False)
            for _, child in torch._C.ModuleDict(script).items():
                hold(child)

    def call_held(method: torch.ScriptMethod, *arguments: object, **keywords: object) -> object:
        if method not in methods:
            methods.add(method)
            hold(method.owner)
        return call(method, *arguments, **keywords)

    def assign_held(module: RecursiveScriptModule, name: str, value: object) -> None:
        if name == "training" and "_c" in module.__dict__:
            hold(module._c)
            (_training.add if value else _training.discard)(module)
        assign(module, name, value)

    undo.enter_context(_replaced(torch.ScriptMethod, "__call__", call_held))
    undo.enter_context(_replaced(RecursiveScriptModule, "__setattr__", assign_held))


def hold_compiled(undo: contextlib.ExitStack) -> None:
    """Bypass `torch.compile`, whose graphs keep the mode in which they were compiled."""
    import torch

    undo.enter_context(torch.compiler.set_stance("force_eager"))
