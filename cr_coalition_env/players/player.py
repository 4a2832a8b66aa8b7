"""A `Player`: a policy of any form, checked once, and how it is to be called."""

from __future__ import annotations

import inspect
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cr_coalition_env.checks import can_take, declared, name_of, unknown_name
from cr_coalition_env.config import OBSERVATION_KINDS, Config
from cr_coalition_env.players.copies import Originals, generators_of, were_drawn_from
from cr_coalition_env.players.eval_mode import end_call
from cr_coalition_env.players.policy import check_mode

_CENTRAL_INPUTS = ("state", "game", "partition")
_PUBLIC_INPUTS = ("config", "score")  # they tell nothing of the episode
_ACT = (
    "act(observations, rewards, infos), and after those any of state, game, partition, config "
    "and score"
)


def _asked_by(function: Callable[..., object], names: Sequence[str]) -> list[str]:
    """List those of `names` that are parameters of a function, or of what gets its `**keywords`."""
    try:
        parameters = dict(inspect.signature(function, follow_wrapped=False).parameters)
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            inner = inspect.signature(function).parameters
            if hasattr(function, "forward") and inner == parameters:  # a PyTorch module
                inner = inspect.signature(function.forward).parameters
            parameters = {**inner, **parameters}
    except (TypeError, ValueError):  # a C function has no signature
        return []
    for name in parameters.keys() & {"game", "partition"} & {*names}:
        default = parameters[name].default
        if default is not inspect.Parameter.empty and default is not None:
            raise ValueError(
                f"the parameter `{name}` of {name_of(function)} has a default. Remove that to "
                f"receive the {name}, or else rename the parameter"
            )
    # A `config` or `score` with a default is the policy's own.
    optional = {name for name, each in parameters.items() if each.default is not each.empty}
    own = optional.intersection(_PUBLIC_INPUTS)
    return [name for name in names if name in parameters and name not in own]


def _is_played_by_act(policy: object) -> bool:
    has_act, choice = callable(getattr(policy, "act", None)), getattr(policy, "played_by", None)
    if not (has_act and callable(policy)):
        return has_act
    if choice not in ("act", "call"):
        raise ValueError(
            f"{name_of(policy)} is callable, and also has `act`. Set its `played_by` to 'act' or "
            f"'call', to say which of the two is the policy; it is {choice!r}"
        )
    return choice == "act"


def _settings_of(policy: object) -> dict[str, object]:
    """Read a policy's `settings`. An attribute `observation` is short for that one setting."""
    kind, given = getattr(policy, "observation", None), getattr(policy, "settings", None)
    if not isinstance(given, Mapping | None):
        raise ValueError(
            f"{name_of(policy)}.settings is {reprlib.repr(given)}; it must be a dict. If the "
            "attribute means something else, rename it"
        )
    settings = dict(given or {})
    check_mode(settings.get("mode", "aec"))
    if not isinstance(kind, str):
        return settings
    if kind not in OBSERVATION_KINDS:
        raise unknown_name(f"{name_of(policy)}.observation", kind, OBSERVATION_KINDS)
    return {"observation": kind} | settings


def is_shipped(policy: object) -> bool:
    """Tell whether it is a baseline of ours, which uses no global generator and no PyTorch."""
    return vars(type(policy)).get("_is_shipped", False)


class Player:
    """One policy object, checked, and how it is to be called.

    Attributes:
        function: What is called: the policy itself, or its `act`.
        asks: The keywords that it takes besides its usual arguments.
        config, mode: The run's, with the policy's own settings. The mode is "aec" or "parallel".
        score: The name of the metric by which it is ranked.
        is_central: Whether it is a callable made for Central-v0.
        su: The one SU that it was made for, if it comes from `per_su`.
        copied_generators: How many generators it came with, if it is a copy with no `reset`.
        repeats: Its generators that were seeded as in the last episode.
    """

    config: Config
    mode: str
    enquiry_rule: int
    score: str = "payoff"
    copied_generators: int | None = None
    repeats: Originals = ()

    def __init__(self, policy: object, field: str, su: int | None = None) -> None:
        if inspect.isclass(policy):
            raise ValueError(
                f"{field} is the class {policy.__name__}; it must be an instance of it"
            )
        self.policy, self.su, self.has_act = policy, su, _is_played_by_act(policy)
        function = policy.act if self.has_act else policy  # type: ignore[attr-defined]
        if not callable(function):
            hint = ""
            if isinstance(policy, Mapping):
                hint = ". For one policy for each SU, use cr.per_su"
            elif isinstance(policy, str):
                hint = ". For a baseline by name, use baselines.compare"
            raise ValueError(
                f"{field} is {reprlib.repr(policy)}; it must be a callable (observation, "
                f"action_mask) -> action, or have act(observations, rewards, infos){hint}"
            )
        self.function: Callable[..., Any] = function
        self.is_batched = declared(policy, "batched")
        if self.is_batched and self.has_act:
            raise ValueError(
                f"{field} has batched = True, but its `act` takes no batches. Remove `batched`, or "
                "make it callable and set played_by = 'call'"
            )
        if self.has_act:
            count, asks = 3, _asked_by(function, _CENTRAL_INPUTS + _PUBLIC_INPUTS)
        else:
            count, asks = 2, _asked_by(function, ["rngs"] if self.is_batched else [])
        if not can_take(function, count, asks):
            raise ValueError(
                f"{field} takes {inspect.signature(function, follow_wrapped=False)}; it must take "
                "(observation, action_mask), and with batched = True also rngs; or it must have "
                f"{_ACT}"
            )
        self.asks, self.settings, self.is_central = asks, _settings_of(policy), False
        self.rngs: list[np.random.Generator] = []

    @property
    def plays_side_by_side(self) -> bool:
        """Whether it can run many episodes at once. One with a `reset` and no `rngs` cannot."""
        is_stateless = "rngs" in self.asks or not hasattr(self.policy, "reset")
        return self.is_batched and is_stateless and self.su is None

    @property
    def is_centralised(self) -> bool:
        return self.is_central or any(name in self.asks for name in _CENTRAL_INPUTS)

    @property
    def observation_needed(self) -> str | None:
        """The kind that it is shown. Only our own non-cooperative policy is known to need none."""
        if vars(type(self.policy)).get("_needs_no_observation"):
            return None
        return self.config.observation

    def reset(self, seeds: Sequence[int]) -> None:
        """Begin an episode for each seed."""
        if hasattr(self.policy, "reset"):
            self.policy.reset(seeds[0])
        if "rngs" in self.asks:
            self.rngs = [*map(getattr(self.policy, "make_rng", np.random.default_rng), seeds)]

    def check_generators(self) -> None:
        """Reject a policy whose draws would be the same in every episode or copy."""
        if were_drawn_from(self.repeats):
            raise ValueError(
                f"the function given to per_su seeds {name_of(self.policy)} alike each time, so "
                "it repeats its draws. Seed its generator in a method reset(seed)"
            )
        count = self.copied_generators
        if count is not None and len(generators_of(self.policy)) > count:
            raise ValueError(
                f"{name_of(self.policy)} makes a random generator while it acts, so its copies "
                "could repeat each other's draws. Make the generator in a method reset(seed)"
            )

    def call(self, *arguments: object, **keywords: object) -> Any:
        result = self.function(*arguments, **keywords)
        end_call()
        return result

    def ask(self, observations: Any, masks: np.ndarray, rngs: Sequence[object]) -> Sequence[Any]:
        """Call a callable on decisions that lie along a first axis."""
        if self.is_batched:
            actions = self.call(observations, masks, **dict.fromkeys(self.asks, rngs))
            if tuple(np.shape(actions))[:1] != (len(masks),):
                raise ValueError(
                    f"it declares batched = True, and gave {reprlib.repr(actions)} for "
                    f"{len(masks)} observations; it must give one action for each"
                )
            return actions.tolist() if hasattr(actions, "tolist") else actions
        if isinstance(observations, dict):
            rows = zip(*observations.values(), strict=True)
            observations = [dict(zip(observations, row, strict=True)) for row in rows]
        return [self.call(observations[row], masks[row]) for row in range(len(masks))]
