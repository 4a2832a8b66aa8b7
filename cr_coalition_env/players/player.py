"""A `Player`: a policy of any form, checked once, and how it is to be called."""

from __future__ import annotations

import difflib
import inspect
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cr_coalition_env.checks import declared, name_of, warn_once
from cr_coalition_env.config import OBSERVATION_KINDS, RESERVED_SETTINGS, Config
from cr_coalition_env.players.policy import MODES, OWN_SETTINGS, check_mode
from cr_coalition_env.signatures import (
    can_take,
    inner_signature,
    named_parameters,
    own_signature,
    parameter_named,
)

_CENTRAL_INPUTS = ("state", "game", "partition")
_ACT = "act(observations, rewards, infos), and after those any of state, game and partition"


def _asked_by(function: Callable[..., object], names: Sequence[str]) -> list[str]:
    """List those of `names` that a function asks us to fill in."""
    asked = []
    for name in names:
        parameter = parameter_named(function, name)
        if parameter is None:
            continue
        has_own_value = parameter.default is not parameter.empty and parameter.default is not None
        if name in ("game", "partition") and has_own_value:
            warn_once(
                f"The parameter `{name}` of {name_of(function)} keeps its own default. To be given "
                f"the {name}, let it have none."
            )
        else:
            asked.append(name)
    return asked


def _is_played_by_act(policy: object) -> bool:
    """Tell whether `act` is the policy. A callable object may have an `act` for its own use."""
    act, choice = getattr(policy, "act", None), getattr(policy, "played_by", None)
    if not (callable(act) and callable(policy)):
        return callable(act)
    if isinstance(choice, str) and choice in ("act", "call"):
        return choice == "act"
    if choice is not None:
        warn_once(f"{name_of(policy)}.played_by is neither 'act' nor 'call', and is not read.")
    signature = inner_signature(act)
    named = [each for each in named_parameters(signature) if each.name not in _CENTRAL_INPUTS]
    if any("mask" in each.name for each in named[:3]) or inspect.isbuiltin(act):
        return False
    doubt = (
        f"{name_of(policy)} is callable, and also has act{signature}. Set its `played_by` "
        "to 'act' or 'call', to say which of the two is the policy"
    )
    has_our_names = any(each.name.startswith(("reward", "info")) for each in named)
    if sum(each.default is each.empty for each in named) == 3:
        nearest = next(c for c in type(policy).__mro__ if vars(c).keys() & {"act", "__call__"})
        # It may come from a parent, or from what the policy wraps, while `__call__` is its own.
        is_inherited = "act" not in vars(nearest) and "act" not in getattr(policy, "__dict__", ())
        if is_inherited or not has_our_names:
            warn_once(f"{doubt}. Its `act` is being played.")
        return True
    if has_our_names or can_take(act, 3):
        warn_once(f"{doubt}. It is being called.")
    return False


def _are_ours(settings: object) -> bool:
    """Tell whether an attribute `settings` is meant for us. Misspellings are taken to be."""
    if not isinstance(settings, Mapping):
        return False
    if settings and settings.keys() <= Config.model_fields.keys() - RESERVED_SETTINGS:
        return False  # the user may have had these names before we did
    names, mode = ["mode", *Config.model_fields], str(settings.get("mode", "aec")).lower()
    if not difflib.get_close_matches(mode, MODES):
        return False
    return all(difflib.get_close_matches(str(name), names, cutoff=0.85) for name in settings)


def _settings_of(policy: object) -> dict[str, object]:
    """Read a policy's `settings`. An attribute `observation` is short for that one setting."""
    kind, given = getattr(policy, "observation", None), getattr(policy, "settings", None)
    settings: dict[str, object] = {}
    if isinstance(kind, str) and kind in OBSERVATION_KINDS:
        settings["observation"] = kind
    elif isinstance(kind, str):
        warn_once(f"{name_of(policy)}.observation is none of {OBSERVATION_KINDS}, and is not read.")
    if given is None:
        return settings
    if not isinstance(given, Mapping) or not (_are_ours(given)):
        warn_once(
            f"{name_of(policy)}.settings is not a dict of our settings, and is not read. We read "
            f"one whose keys are among {OWN_SETTINGS} and 'mode', which is one of {MODES}."
        )
        return settings
    check_mode(given.get("mode", "aec"))
    return settings | dict(given)


class Player:
    """One policy object, checked, and how it is to be called.

    Attributes:
        function: What is called: the policy itself, or its `act`.
        asks: The keywords that it takes besides its usual arguments.
        config, mode: The run's, with the policy's own settings. The mode is "aec" or "parallel".
        is_central: Whether it is a callable that plays Central-v0.
        su: The one SU that it was made for, if it comes from `per_su`.
    """

    config: Config
    mode: str
    enquiry_rule: int
    has_played = False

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
            self.is_batched = False
            warn_once(
                f"{name_of(policy)} is played by its `act`, so batched = True is not read. Remove "
                "it, or set played_by = 'call'."
            )
        if self.has_act:
            count, asks = 3, _asked_by(function, _CENTRAL_INPUTS)
        else:
            count, asks = 2, _asked_by(function, ["rngs"] if self.is_batched else [])
        if not can_take(function, count, asks):
            raise ValueError(
                f"{field} takes {own_signature(function)}; it must take (observation, "
                f"action_mask), and with batched = True also rngs; or it must have {_ACT}"
            )
        self.asks, self.settings, self.is_central = asks, _settings_of(policy), False
        self.rngs: list[np.random.Generator] = []

    @property
    def plays_side_by_side(self) -> bool:
        """Whether it can play many episodes at once. One with a `reset` and no `rngs` cannot."""
        is_stateless = "rngs" in self.asks or not hasattr(self.policy, "reset")
        return self.is_batched and is_stateless and self.su is None

    @property
    def is_centralised(self) -> bool:
        return self.is_central or (self.has_act and bool(self.asks))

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

    def act(self, observations: Mapping, rewards: Mapping, infos: Mapping, **inputs: object) -> Any:
        """Call a team policy."""
        self.has_played = True
        return self.function(observations, rewards, infos, **inputs)

    def ask(self, observations: Any, masks: np.ndarray, rngs: Sequence[object]) -> Sequence[Any]:
        """Call a callable on decisions that lie along a first axis."""
        self.has_played = True
        if self.is_batched:
            actions = self.function(observations, masks, **dict.fromkeys(self.asks, rngs))
            if tuple(np.shape(actions))[:1] != (len(masks),):
                raise ValueError(
                    f"it declares batched = True, and gave {reprlib.repr(actions)} for "
                    f"{len(masks)} observations; it must give one action for each"
                )
            return actions.tolist() if hasattr(actions, "tolist") else actions
        if isinstance(observations, dict):
            rows = zip(*observations.values(), strict=True)
            observations = [dict(zip(observations, row, strict=True)) for row in rows]
        return [self.function(observations[row], masks[row]) for row in range(len(masks))]
