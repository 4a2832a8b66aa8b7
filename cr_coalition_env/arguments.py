"""Keyword arguments that many functions share. Each is declared once, in a TypedDict."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Annotated, NamedTuple, ParamSpec, TypeVar, get_args, get_type_hints

from cr_coalition_env.config import Config, lists_settings, unknown_setting
from cr_coalition_env.game.utility import UtilityLike
from cr_coalition_env.game.world import Dynamics, Networks
from cr_coalition_env.keywords import Settings
from cr_coalition_env.radio.weights import ChannelWeights

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


class Keyword(NamedTuple):
    """Annotates a key of a TypedDict with its default and its line of documentation."""

    default: object
    description: str


class GameKeywords(Settings, total=False):
    """What a `World` takes besides its config."""

    network: Annotated[
        Networks,
        Keyword(
            None,
            "Your own networks instead of random ones: a `Network`, a list of networks, or a "
            "function that takes a NumPy generator and returns a `Network`.",
        ),
    ]
    dynamics: Annotated[
        Dynamics,
        Keyword(
            None, "A function `(network, period, rng)` that returns the next period's `Network`."
        ),
    ]
    utility: Annotated[
        UtilityLike,
        Keyword(
            None, "A `Utility`, or a plain function, that replaces throughput as an SU's payoff."
        ),
    ]
    channel_weights: Annotated[
        ChannelWeights,
        Keyword(
            None, "A function from a `Network` to (N, K) weights that replace those of eq. (1)."
        ),
    ]


def takes(
    keywords: type,
) -> Callable[[Callable[Parameters, Returned]], Callable[Parameters, Returned]]:
    """Decorate a function whose `**keywords` are the keys of a TypedDict.

    The keys that have a `Keyword` appear in its signature and docstring, and it always receives
    them, if need be as their defaults. It is never called with an unknown keyword.
    """
    hints = get_type_hints(keywords, include_extras=True)
    declared = {
        name: part
        for name, hint in hints.items()
        for part in get_args(hint)
        if isinstance(part, Keyword)
    }
    defaults = {name: keyword.default for name, keyword in declared.items()}

    def decorate(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        allowed = [*hints, *(each.name for each in own if each.name != "self")]

        @functools.wraps(function)
        def checked(*arguments: Parameters.args, **given: Parameters.kwargs) -> Returned:
            for name in given:
                if name not in allowed:
                    raise unknown_setting(name, allowed)
            for name, default in defaults.items():
                given.setdefault(name, default)
            return function(*arguments, **given)

        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            for name, default in defaults.items()
        ]
        has_settings = hints.keys() >= Config.model_fields.keys()
        shown = [*own, *shared, *[rest] * has_settings]
        # Spelt out in full, the types would make `help` unreadable.
        untyped = [each.replace(annotation=each.empty) for each in shown]
        vars(checked)["__signature__"] = signature.replace(parameters=untyped)
        if function.__doc__:
            lines = {name: keyword.description for name, keyword in declared.items()}
            if has_settings:
                lines[f"**{rest.name}"] = (
                    "`scenario` (a name in `SCENARIOS`), and any field of `Config`, such as "
                    "`n_sus`."
                )
            checked.__doc__ = _with_arguments(function.__doc__, lines)
        return lists_settings(checked) if has_settings and function.__doc__ else checked

    return decorate


def _with_arguments(docstring: str, descriptions: dict[str, str]) -> str:
    """Add to the end of a docstring's section "Args"."""
    added = "".join(
        "\n" + textwrap.fill(f"    {name}: {text}", 92, subsequent_indent=" " * 8)
        for name, text in descriptions.items()
    )
    return re.sub(r"Args:(\n .*)*", lambda args: args[0] + added, inspect.cleandoc(docstring))
