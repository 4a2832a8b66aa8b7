"""What a policy is. Every form that a user may give is converted here, once, into a `Player`."""

from __future__ import annotations

import copy
import difflib
import inspect
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, SupportsIndex, runtime_checkable

import numpy as np

from cr_coalition_env.checks import declared, name_of, unknown_name, warn_once
from cr_coalition_env.config import OBSERVATION_KINDS, Config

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


def _signature(function: Callable[..., object]) -> inspect.Signature:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a function written in C is taken on trust
        return inspect.signature(lambda *arguments: None)
    is_open = all(
        p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in signature.parameters.values()
    )
    forward = getattr(function, "forward", None)  # to which a PyTorch module passes its arguments
    return _signature(forward) if is_open and callable(forward) else signature


def _asked_by(
    function: Callable[..., object], given: int, names: Sequence[str]
) -> list[str] | None:
    """The `names` that it takes after `given` arguments, or None if it cannot be called so."""
    signature = _signature(function)
    asked = [name for name in names if name in signature.parameters]
    try:
        signature.bind(*range(given), **dict.fromkeys(asked))
    except TypeError:
        return None
    return asked


def _is_played_by_act(policy: object) -> bool:
    """A callable object may have an `act` of another shape, for its own use."""
    act, choice = getattr(policy, "act", None), getattr(policy, "played_by", None)
    if not (callable(act) and callable(policy)):
        return callable(act)
    if choice is not None:
        if choice not in ("act", "call"):
            raise unknown_name("played_by", choice, ("act", "call"))
        return choice == "act"
    parameters = [p for p in _signature(act).parameters.values() if p.name not in _CENTRAL_INPUTS]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if any("mask" in parameter.name for parameter in named[:3]):
        return False
    doubt = (
        f"{name_of(policy)} is callable, and also has act{_signature(act)}. Set its `played_by` "
        "to 'act' or 'call', to say which of the two is the policy"
    )
    if sum(parameter.default is parameter.empty for parameter in named) == 3:
        nearest = next(c for c in type(policy).__mro__ if vars(c).keys() & {"act", "__call__"})
        is_inherited = "act" not in vars(nearest) and "act" not in getattr(policy, "__dict__", ())
        if is_inherited:  # from a parent, or from what it wraps, while `__call__` is its own
            warn_once(f"{doubt}. Its `act` is being played.")
        return True
    if inspect.isbuiltin(act):  # such as an activation function
        return False
    is_open = not named and any(p.kind is p.VAR_POSITIONAL for p in parameters)
    if is_open or any(p.name.startswith(("reward", "info")) for p in named):
        raise ValueError(doubt)
    if _asked_by(act, 3, _CENTRAL_INPUTS) is not None:
        warn_once(f"{doubt}. It is being called.")
    return False


def _settings_of(policy: object) -> dict[str, object]:
    """The policy's own `settings`. An attribute `observation` is short for that one setting."""
    kind, given = getattr(policy, "observation", None), getattr(policy, "settings", None)
    settings: dict[str, object] = {}
    if isinstance(kind, str) and kind in OBSERVATION_KINDS:
        settings["observation"] = kind
    elif isinstance(kind, str):
        warn_once(f"{name_of(policy)}.observation is none of {OBSERVATION_KINDS}, and is not read.")
    if given is None:
        return settings
    ours = ["mode", *Config.model_fields]
    if not isinstance(given, Mapping) or (
        given and not any(difflib.get_close_matches(str(name), ours, cutoff=0.85) for name in given)
    ):
        warn_once(f"{name_of(policy)}.settings is not a dict of our settings, and is not read.")
        return settings
    for name in given:
        if name not in ("mode", *OWN_SETTINGS):
            raise unknown_name("setting of a policy's own", name, ("mode", *OWN_SETTINGS))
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
            raise ValueError(
                f"{field} has `act` and declares batched = True, which is for callables; remove "
                "one of them, or set played_by = 'call'"
            )
        if self.has_act:
            asks = _asked_by(function, 3, _CENTRAL_INPUTS)
        else:
            asks = _asked_by(function, 2, ["rngs"] * self.is_batched)
        if asks is None:
            raise ValueError(
                f"{field} takes {_signature(function)}; it must take (observation, action_mask), "
                f"and with batched = True also rngs; or it must have {_ACT}"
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

    def ask(self, observations: Any, masks: np.ndarray, rngs: Sequence[object]) -> Sequence[Any]:
        """Call a callable on decisions that lie along a first axis."""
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


def fresh_copy(policy: AnyPolicy, memo: dict[int, object] | None = None) -> AnyPolicy:
    """The policy with a memory of its own. A function is its own copy."""
    try:
        return copy.deepcopy(policy, memo)
    except Exception as error:
        warn_once(
            f"{name_of(policy)} cannot be copied ({error}), so any memory that it has runs on from "
            "one episode into another. Give it a reset(seed)."
        )
        return policy


class PerSU:
    """A policy for each SU. `per_su` makes one."""

    def __init__(
        self,
        source: Callable[[str], AnyPolicy] | Mapping[str, AnyPolicy],
        settings: Mapping[str, object] | None,
    ) -> None:
        self.source, self.settings = source, settings
        self._players: dict[str, Player] = {}
        self._seed, self._begun, self._copies = 0, set[str](), dict[int, object]()
        self._is_seeded = False

    def reset(self, seed: int | None = None) -> None:
        """A policy with no `reset` is made anew, so that it remembers no earlier episode."""
        self._players = {a: p for a, p in self._players.items() if hasattr(p.policy, "reset")}
        self._seed, self._is_seeded, self._begun, self._copies = (
            seed or 0,
            seed is not None,
            set(),
            {},
        )

    def player(self, agent: str) -> Player:
        """SU i's is reset with the episode's seed plus i."""
        su, field = int(agent.removeprefix("su_")), f"the policy of {agent}"
        if agent not in self._players:
            if not isinstance(self.source, Mapping):
                policy: AnyPolicy | None = self.source(agent)
            elif (policy := self.source.get(agent)) is None:
                raise ValueError(f"per_su has no policy for {agent}; every SU needs one")
            elif not (hasattr(policy, "reset") or declared(policy, "batched")):
                policy = fresh_copy(policy, self._copies)
            self._players[agent] = Player(policy, field, su)
        player = self._players[agent]
        if agent not in self._begun and (self._is_seeded or "rngs" in player.asks):
            self._begun.add(agent)
            player.reset([(self._seed + su) % 2**32])
            for other in self._players.values():  # SUs that share an object share its draws
                if other.policy is player.policy:
                    other.rngs = player.rngs
        return player

    def member(self, agent: str) -> object:
        return self.player(agent).policy

    def act(self, observations: Mapping, rewards: Mapping, infos: Mapping) -> dict[str, Any]:
        """For a loop of your own."""
        actions: dict[str, Any] = {}
        for agent, seen in observations.items():
            player, info = self.player(agent), infos[agent]
            if player.has_act:
                actions |= player.function({agent: seen}, {agent: rewards[agent]}, {agent: info})
                continue
            batch = {k: v[None] for k, v in seen.items()} if isinstance(seen, dict) else seen[None]
            actions[agent] = player.ask(batch, info["action_mask"][None], player.rngs)[0]
        return actions


def per_su(
    policies: Callable[[str], AnyPolicy] | Mapping[str, AnyPolicy] | Mapping[int, AnyPolicy],
    settings: Mapping[str, object] | None = None,
) -> PerSU:
    """Give each SU a policy of its own, with its own memory or its own weights.

    A policy with no `reset(seed)` is made anew for each episode, or copied anew from the dict.

    Args:
        policies: A function from an agent's name to its policy, or a dict by that name.
        settings: How all of them are to be played. A policy's own `settings` override these.

    Returns:
        A policy that `evaluate` and `others=` take.
    """
    if isinstance(policies, Mapping):
        named = {k if isinstance(k, str) else f"su_{k}": v for k, v in policies.items()}
        if len(named) < len(policies):
            raise ValueError("per_su names an SU twice, by its number and its name; keep one")
        for agent, policy in named.items():
            Player(policy, f"the policy of {agent}")
        return PerSU(named, settings)
    if not callable(policies) or _asked_by(policies, 1, ()) is None:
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
        player.config = config.model_copy(update=settings) if settings else config
    return players * (config.n_sus // len(players))
