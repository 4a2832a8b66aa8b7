"""Inspecting the signature of a user's function, through any decorators."""

import inspect
from collections.abc import Callable, Sequence

_STARRED = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD


def own_signature(function: Callable[..., object]) -> inspect.Signature:
    """Give the signature of the outermost wrapper, which may supply what the function needs."""
    try:
        return inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # a C function has no signature, so accept any arguments
        return inspect.signature(lambda *arguments: None)


def inner_signature(function: Callable[..., object]) -> inspect.Signature:
    """Give the signature beneath any decorators, which for a PyTorch module is its `forward`'s."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return own_signature(function)
    forward = getattr(function, "forward", None)
    if callable(forward) and not named_parameters(signature):
        return inner_signature(forward)
    return signature


def named_parameters(signature: inspect.Signature) -> list[inspect.Parameter]:
    return [each for each in signature.parameters.values() if each.kind not in _STARRED]


def can_take(function: Callable[..., object], count: int, keywords: Sequence[str] = ()) -> bool:
    """Tell whether it can be called with so many arguments and these keywords."""
    try:
        own_signature(function).bind(*range(count), **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True


def parameter_named(function: Callable[..., object], name: str) -> inspect.Parameter | None:
    """Find the parameter that a keyword would fill: its own, or that of what it wraps."""
    own = own_signature(function).parameters
    if name in own:
        return own[name]
    if any(each.kind is each.VAR_KEYWORD for each in own.values()):
        return inner_signature(function).parameters.get(name)
    return None
