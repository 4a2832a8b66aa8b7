"""What a policy is. Every form that a user may give is converted here, once, into a `Player`."""

from __future__ import annotations

import difflib
import inspect
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, SupportsIndex, runtime_checkable

import numpy as np

from cr_coalition_env.checks import declared, name_of, unknown_name, warn_once
from cr_coalition_env.config import OBSERVATION_KINDS, Config
from cr_coalition_env.episode.copies import (
    Contents,
    Maker,
    copy_sharing_generators,
    copy_with_own_generators,
    reseed_copy,
    warn_if_changed,
)
from cr_coalition_env.signatures import (
    can_take,
    inner_signature,
    named_parameters,
    own_signature,
    parameter_named,
)

Mode = Literal["aec", "parallel", "central"]
MODES = ("aec", "parallel", "central")
# These change what a policy is shown or paid, and not the world.
OWN_SETTINGS = (
    "observation",
    "mask_in_observation",
    "observation_key",
    "reward_sharing",
    "reward_fairness",
)
_CENTRAL_INPUTS = ("state", "game", "partition")
_ACT = "act(observations, rewards, infos), and after those any of state, game and partition"


@runtime_checkable
class Policy(Protocol):
    """The type of a function from one SU's observation and action mask to its action.

    The same function plays every SU. A policy may also declare `reset(seed)`, `settings`,
    `batched`, `portable`, `cache_key`, `make_rng(seed)` and `report_notes(world, seed)`, which
    docs/policies.md explains.

    Examples:
        >>> def selfish(observation, action_mask):
        ...     gains = cr.ObservationView(observation, action_mask)["own_gain"]
        ...     return (gains * action_mask).argmax()
        >>> isinstance(selfish, cr.Policy)
        True
    """

    def __call__(self, observation: np.ndarray, action_mask: np.ndarray, /) -> SupportsIndex: ...


@runtime_checkable
class TeamPolicy(Protocol):
    """The type of an object that chooses for all SUs that act now."""

    def act(
        self, observations: Any, rewards: Any, infos: Any, /, *args: Any, **kwargs: Any
    ) -> Mapping[str, SupportsIndex]:
        """Choose the actions of one SU under the AEC rules, or of all under the Parallel rules.

        Args:
            observations: The observations of the SUs that act, as a dict by agent.
            rewards: Their last rewards, as a dict by agent.
            infos: Their infos, which hold the action masks, as a dict by agent.
            *args: Nothing more is passed by position.
            **kwargs: `state`, `game` and `partition`, each only if you name it as a parameter.

        Returns:
            The actions, as a dict with the same keys.
        """


AnyPolicy = Policy | TeamPolicy | Callable[..., object]


def check_mode(mode: object) -> None:
    if mode not in MODES:
        raise unknown_name("mode", mode, MODES)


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
    if not isinstance(given, Mapping) or not (isinstance(policy, PerSU) or _are_ours(given)):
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
    has_played = False

    def __init__(self, policy: object, field: str, su: int | None = None) -> None:
        if inspect.isclass(policy):
            raise ValueError(
                f"{field} is the class {policy.__name__}; it must be an instance of it"
            )
        self.policy, self.su, self.has_act = policy, su, _is_played_by_act(policy)
        function = policy.act if self.has_act else policy  # type: ignore[attr-defined]
        if not callable(function):
            hint = ". For one policy for each SU, use cr.per_su" * isinstance(policy, Mapping)
            hint += ". For a baseline by name, use baselines.compare" * isinstance(policy, str)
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
        """One with a `reset` and no `rngs` keeps a state of its own for each episode."""
        is_stateless = "rngs" in self.asks or not hasattr(self.policy, "reset")
        return self.is_batched and is_stateless and self.su is None

    @property
    def is_centralised(self) -> bool:
        return self.is_central or (self.has_act and bool(self.asks))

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


class PerSU:
    """A policy for each SU. `per_su` makes one."""

    def __init__(
        self,
        source: Callable[[str], AnyPolicy] | Mapping[str, AnyPolicy],
        settings: Mapping[str, object] | None,
    ) -> None:
        self.source, self.settings = source, settings
        self._players: dict[str, Player] = {}
        self._maker = Maker()
        self._as_made: dict[str, Contents] = {}  # of the policies whose play is still to be checked
        self._checked: set[str] = set()
        self._seed, self._is_seeded = 0, False
        self._begun: set[str] = set()
        self._copies: dict[int, object] = {}

    def __getstate__(self) -> dict[str, object]:
        """Leave out what goes by the addresses of objects, which a copy does not share."""
        return vars(self) | {"_as_made": {}, "_copies": {}}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"_maker": Maker(), "_as_made": {}, "_checked": set()} | state)

    def reset(self, seed: int | None = None) -> None:
        """Begin an episode. A policy with no `reset` is made anew, so that it remembers nothing."""
        for agent, contents in self._as_made.items():
            if self._players[agent].has_played:
                warn_if_changed(self._players[agent].policy, contents)
                self._checked.add(agent)
        self._players = {a: p for a, p in self._players.items() if hasattr(p.policy, "reset")}
        self._seed = self._seed + 2**16 if seed is None else seed
        self._is_seeded = seed is not None
        self._begun, self._copies, self._as_made = set(), {}, {}

    def player(self, agent: str) -> Player:
        """Get this SU's player, and reset it on its first use in an episode."""
        su = int(agent.removeprefix("su_"))
        seed = (self._seed + su) % 2**32
        if agent not in self._players:
            self._players[agent] = Player(self._new(agent, seed), f"the policy of {agent}", su)
        player = self._players[agent]
        if agent not in self._begun and (self._is_seeded or "rngs" in player.asks):
            self._begun.add(agent)
            player.reset([seed])
            for other in self._players.values():  # SUs that share an object share its draws
                if other.policy is player.policy:
                    other.rngs = player.rngs
        return player

    def _new(self, agent: str, seed: int) -> AnyPolicy:
        if isinstance(self.source, Mapping):
            if agent not in self.source:
                raise ValueError(f"per_su has no policy for {agent}; every SU needs one")
            policy = self.source[agent]
            if hasattr(policy, "reset") or declared(policy, "batched"):
                return policy
            policy = copy_sharing_generators(policy, self._copies)
            is_new = policy is not self.source[agent]
        else:
            policy = self._maker.make(self.source, agent, seed)
            is_new = not hasattr(policy, "reset")
        if is_new and agent not in self._checked:
            self._as_made[agent] = Contents(policy)
        return policy

    def member(self, agent: str) -> object:
        return self.player(agent).policy

    def act(self, observations: Mapping, rewards: Mapping, infos: Mapping) -> dict[str, Any]:
        """For a loop of your own."""
        actions: dict[str, Any] = {}
        for agent, seen in observations.items():
            player, info = self.player(agent), infos[agent]
            if player.has_act:
                actions |= player.act({agent: seen}, {agent: rewards[agent]}, {agent: info})
                continue
            batch = {k: v[None] for k, v in seen.items()} if isinstance(seen, dict) else seen[None]
            actions[agent] = player.ask(batch, info["action_mask"][None], player.rngs)[0]
        return actions


def per_su(
    policies: Callable[[str], AnyPolicy] | Mapping[str, AnyPolicy] | Mapping[int, AnyPolicy],
    settings: Mapping[str, object] | None = None,
) -> PerSU:
    """Give each SU a policy of its own, with its own memory or its own weights.

    A policy with no `reset(seed)` is made anew for each episode, or copied anew from the dict. Its
    generators of NumPy, Python or PyTorch still draw other numbers in every episode.

    Args:
        policies: A function from an agent's name to its policy, or a dict by that name.
        settings: How all of them are to be played. A policy's own `settings` override these.

    Returns:
        A policy that `evaluate` and `others=` take.
    """
    if isinstance(policies, Mapping):
        named = {k if isinstance(k, str) else f"su_{k}": v for k, v in policies.items()}
        if len(named) < len(policies):
            warn_once("per_su names an SU twice, by its number and its name. The later one plays.")
        for agent, policy in named.items():
            Player(policy, f"the policy of {agent}")
        return PerSU(named, settings)
    if not callable(policies) or not can_take(policies, 1):
        raise ValueError(
            f"policies is {reprlib.repr(policies)}; it must be a function agent -> policy, or a "
            "dict such as {'su_0': policy, ...}"
        )
    return PerSU(policies, settings)


def players_of(
    policy: object, config: Config, mode: str, seeds: Sequence[int] = (), field: str = "the policy"
) -> list[Player]:
    """The player of each SU. With `seeds`, they are reset for that many new episodes."""
    whole = Player(policy, field)
    if seeds:
        whole.reset(seeds)
    players = [whole]
    if isinstance(policy, PerSU):
        agents = [f"su_{su}" for su in range(config.n_sus)]
        if isinstance(policy.source, Mapping) and (spare := policy.source.keys() - set(agents)):
            raise ValueError(f"per_su names {min(spare)!r}; the agents are su_0 to {agents[-1]}")
        players = [*map(policy.player, agents)]
    own = [whole.settings | player.settings for player in players]
    modes = {str(settings.pop("mode")) for settings in own if "mode" in settings}
    if len(modes) > 1 or ("central" in modes and isinstance(policy, PerSU)):
        raise ValueError(
            f"the policies in per_su have the modes {sorted(modes)}; all must have 'aec', or all "
            "'parallel'"
        )
    # The run's "central" is meant for plain callables: a batched one says so in its own settings.
    whole.is_central = not whole.has_act and (
        "central" in modes or (not modes and mode == "central" and not whole.is_batched)
    )
    for player, settings in zip(players, own, strict=True):
        player.mode = "aec" if next(iter(modes), mode) == "aec" else "parallel"
        for name in settings.keys() - set(OWN_SETTINGS):  # it is harmless if it holds already
            if name not in Config.model_fields or np.any(settings[name] != getattr(config, name)):
                raise unknown_name("setting of a policy's own", name, ("mode", *OWN_SETTINGS))
        player.config = config.model_copy(update=settings) if settings else config
    return players * (config.n_sus // len(players))


def players_of_copy(
    policy: AnyPolicy, config: Config, mode: str, seeds: Sequence[int]
) -> list[Player]:
    """Do as `players_of` with a copy of the policy, which has its own memory and its own draws."""
    twin = copy_with_own_generators(policy)
    players = players_of(twin, config, mode, seeds)
    reseed_copy(twin, Contents(policy), seeds[0])
    return players
