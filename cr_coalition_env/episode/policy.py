"""What a policy is, and how it asks to be played. docs/policies.md has the forms."""

import difflib
import functools
import inspect
import logging
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, Literal

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import OBSERVATION_KINDS, Config

Policy = Any  # a plain callable, an object with `act`, or what `per_su` returns
Mode = Literal["aec", "parallel", "central"]
_MODES = ("aec", "parallel", "central")
# These change what a policy is shown or paid, and not the world.
OWN_SETTINGS = (
    "observation",
    "mask_in_observation",
    "observation_key",
    "reward_sharing",
    "reward_fairness",
)

_log = logging.getLogger("cr_coalition_env")


def has_act(policy: Policy) -> bool:
    """Whether to call `act`. A callable may have an `act` of another shape, for its own use."""
    act = getattr(policy, "act", None)
    if not (callable(act) and callable(policy)):
        return callable(act)
    needed = [
        name
        for name, parameter in _parameters(act).items()
        if parameter.default is parameter.empty and name != "state"
    ]
    return len(needed) == 3 and not any("mask" in name for name in needed)


def reads_state(policy: Policy) -> bool:
    return has_act(policy) and "state" in _parameters(policy.act)


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # a function written in C
        return {}


def check_mode(mode: object) -> None:
    if mode not in _MODES:
        raise unknown_name("mode", mode, _MODES)


def check_policy(field: str, policy: object) -> None:
    if inspect.isclass(policy):
        raise ValueError(f"{field} is the class {policy.__name__}; it must be an instance of it")
    if not (callable(policy) or has_act(policy)):
        hint = ". For one policy for each SU, use cr.per_su" * isinstance(policy, Mapping)
        raise ValueError(
            f"{field} is {reprlib.repr(policy)}; it must be a callable (observation, action_mask) "
            f"-> action, or have act(observations, rewards, infos){hint}"
        )


def reset_policy(policy: Policy, seed: int) -> None:
    """Call the optional `reset(seed)`."""
    if hasattr(policy, "reset"):
        policy.reset(seed)


@functools.cache
def _warn_once(message: str) -> None:
    _log.warning(message)


def settings_of(policy: Policy) -> dict[str, Any]:
    """The policy's own `settings`. An attribute `observation` is short for that one setting."""
    kind, given = getattr(policy, "observation", None), getattr(policy, "settings", None)
    settings = {"observation": kind} if isinstance(kind, str) and kind in OBSERVATION_KINDS else {}
    if given is None:
        return settings
    ours = ["mode", *Config.model_fields]
    if not isinstance(given, Mapping) or (
        given and not any(difflib.get_close_matches(str(name), ours, cutoff=0.85) for name in given)
    ):
        _warn_once(f"{type(policy).__name__}.settings is no dict of our settings, and is not read.")
        return settings
    for name in given:
        if name not in ("mode", *OWN_SETTINGS):
            raise unknown_name("setting of a policy's own", name, ("mode", *OWN_SETTINGS))
    check_mode(given.get("mode", "aec"))
    return settings | dict(given)


def holds_for(policy: object, test: Callable[[object], bool]) -> bool:
    """Whether `test` holds for the policy, or for every one in a mapping given to `per_su`."""
    if isinstance(policy, PerSU) and isinstance(policy.source, Mapping):
        return test(policy) or all(map(test, policy.source.values()))
    return test(policy)


def is_shipped(policy: object) -> bool:
    """Whether it is one of ours: all that it does follows from its pickle and its `reset`."""

    def is_ours(part: object) -> bool:
        function = part.func if isinstance(part, functools.partial) else part
        defined = function if inspect.isroutine(function) else type(function)
        return (defined.__module__ or "").partition(".")[0] == "baselines"

    return holds_for(policy, is_ours)


class PerSU:
    """A policy for each SU. `per_su` makes one."""

    def __init__(self, source: Any, settings: Mapping[str, Any] | None) -> None:
        self.source, self.settings = source, settings
        self._members: dict[str, Policy] = {}
        self._seed: int | None = None
        self._is_reset: set[int] = set()

    def reset(self, seed: int | None = None) -> None:
        """A policy with no `reset` is made anew, so that it remembers no earlier episode."""
        self._members = {a: p for a, p in self._members.items() if hasattr(p, "reset")}
        self._seed, self._is_reset = seed, set()

    def member(self, agent: str) -> Policy:
        """The agent's policy. SU i's is reset with the episode's seed plus i."""
        if agent not in self._members:
            if isinstance(self.source, Mapping) and agent not in self.source:
                raise ValueError(f"per_su has no policy for {agent}; every SU needs one")
            made = self.source[agent] if isinstance(self.source, Mapping) else self.source(agent)
            check_policy(f"the policy of {agent}", made)
            self._members[agent] = made
        policy, su = self._members[agent], int(agent.removeprefix("su_"))
        if self._seed is not None and su not in self._is_reset:
            self._is_reset.add(su)
            reset_policy(policy, (self._seed + su) % 2**32)
        return policy

    def act(self, observations: Mapping, rewards: Mapping, infos: Mapping) -> dict[str, Any]:
        actions: dict[str, Any] = {}
        for agent, observation in observations.items():
            policy, info = self.member(agent), infos[agent]
            if has_act(policy):
                actions |= policy.act({agent: observation}, {agent: rewards[agent]}, {agent: info})
            else:
                actions[agent] = policy(observation, info["action_mask"])
        return actions


def per_su(
    policies: Callable[[str], Policy] | Mapping[Any, Policy],
    settings: Mapping[str, Any] | None = None,
) -> PerSU:
    """Give each SU a policy of its own, with its own memory or its own weights.

    Args:
        policies: A function from an agent's name to its policy, or a dict by that name.
        settings: How all of them are to be played. A policy's own `settings` override these.
    """
    if isinstance(policies, Mapping):
        policies = {k if isinstance(k, str) else f"su_{k}": v for k, v in policies.items()}
        for agent, policy in policies.items():
            check_policy(f"the policy of {agent}", policy)
    elif not callable(policies):
        raise ValueError(
            f"policies is {reprlib.repr(policies)}; it must be a function agent -> policy, or a "
            "dict such as {'su_0': policy, ...}"
        )
    return PerSU(policies, settings)
