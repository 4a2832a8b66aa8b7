"""A policy for each SU."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Mapping
from typing import Any

from cr_coalition_env.checks import declared, warn_once
from cr_coalition_env.players.copies import (
    Maker,
    attributes_of,
    copy_sharing_generators,
    hand_back_generators,
    warn_if_changed,
)
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import AnyPolicy
from cr_coalition_env.signatures import can_take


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
        self._as_made: dict[str, list[object]] = {}  # each new policy's attributes
        self._seed, self._is_seeded = 0, False
        self._begun: set[str] = set()
        self._copies: dict[int, object] = {}

    def __getstate__(self) -> dict[str, object]:
        """Leave out what goes by the addresses of objects, which a copy does not share."""
        return vars(self) | {"_as_made": {}, "_copies": {}}

    def reset(self, seed: int | None = None) -> None:
        """Begin an episode. A policy with no `reset` is made anew, so that it remembers nothing."""
        if not self._keep_new_generators():  # if there were any, the next episode is checked
            for agent, attributes in self._as_made.items():
                if self._players[agent].has_played:
                    warn_if_changed(self._players[agent].policy, attributes)
        self._players = {a: p for a, p in self._players.items() if hasattr(p.policy, "reset")}
        self._seed = self._seed + 2**16 if seed is None else seed
        self._is_seeded = seed is not None
        self._begun, self._copies, self._as_made = set(), {}, {}

    def _keep_new_generators(self) -> bool:
        """Keep the generators that copies from a dict have made. Tell whether there were any."""
        if not isinstance(self.source, Mapping):
            return False
        kept = [
            hand_back_generators(player.policy, self.source[agent])
            for agent, player in self._players.items()
        ]
        return any(kept)

    def player(self, agent: str) -> Player:
        """Get this SU's player, and reset it on its first use in an episode."""
        su = int(agent.removeprefix("su_"))
        seed = (self._seed + su) % 2**32
        if agent not in self._players:
            self._players[agent] = Player(self._new(agent), f"the policy of {agent}", su)
        player = self._players[agent]
        if agent not in self._begun and (self._is_seeded or "rngs" in player.asks):
            self._begun.add(agent)
            player.reset([seed])
            for other in self._players.values():  # SUs that share an object share its draws
                if other.policy is player.policy:
                    other.rngs = player.rngs
        return player

    def _new(self, agent: str) -> AnyPolicy:
        if isinstance(self.source, Mapping):
            if agent not in self.source:
                raise ValueError(f"per_su has no policy for {agent}; every SU needs one")
            policy = self.source[agent]
            if hasattr(policy, "reset") or declared(policy, "batched"):
                return policy
            policy = copy_sharing_generators(policy, self._copies)
            is_new = policy is not self.source[agent]
        else:
            policy = self._maker.make(self.source, agent)
            is_new = not hasattr(policy, "reset")
        if is_new:
            self._as_made[agent] = attributes_of(policy)
        return policy

    def member(self, agent: str) -> object:
        return self.player(agent).policy

    def act(self, observations: Mapping, rewards: Mapping, infos: Mapping) -> dict[str, Any]:
        """Ask each SU's policy for its action, as a loop of your own needs."""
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

    A policy with no `reset(seed)` is made anew for each episode, or copied anew from the dict. A
    copy goes on drawing from the original's generators of NumPy, Python or PyTorch. If a function
    seeds each new policy alike, every episode gets the same draws, and you are warned.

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


def parts_of(code: object) -> list[object]:
    """List the objects that make declarations. Those in a dict of `per_su` make their own."""
    if (
        isinstance(code, PerSU)
        and isinstance(code.source, Mapping)
        and not vars(code).get("portable")
    ):
        return list(code.source.values())
    return [code]
