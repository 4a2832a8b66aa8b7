"""A policy for each SU."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cr_coalition_env.checks import can_take, declared
from cr_coalition_env.players.copies import copied, generators_of, with_states
from cr_coalition_env.players.isolation import Isolation
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import AnyPolicy

_REMEDY = "Give it a reset(seed), or pass per_su a function that creates each agent's policy"


class PerSU:
    """A policy for each SU. `per_su` makes one."""

    def __init__(
        self,
        source: Callable[[str], AnyPolicy] | Mapping[str, AnyPolicy],
        settings: Mapping[str, object] | None,
    ) -> None:
        self.source, self.settings = source, settings
        self._players: dict[str, Player] = {}
        self._seed, self._is_seeded = 0, False
        self._begun: set[str] = set()
        self._copies: dict[int, object] = {}
        self._checks_left = 3  # looking through a large policy in every episode would be slow
        self._last_made: dict[bytes, int] = {}  # the first state of each generator, and its id

    def __getstate__(self) -> dict[str, object]:
        """Leave out what goes by the addresses of objects, which a copy does not share."""
        return vars(self) | {"_copies": {}}

    def reset(self, seed: int | None = None) -> None:
        """Begin an episode. A policy with no `reset` is made anew, so that it remembers nothing."""
        self._players = {a: p for a, p in self._players.items() if hasattr(p.policy, "reset")}
        self._seed = self._seed + 2**16 if seed is None else seed
        self._is_seeded = seed is not None
        self._begun, self._copies = set(), {}

    def begin(self, agents: Sequence[str], seed: int) -> None:
        """Reset, and call the function in isolation, since a constructor may seed everything."""
        last = {id(player.policy): player for player in self._players.values()}
        is_new_seed = seed != self._seed or not self._is_seeded
        self.reset(seed)
        missing = {agent: su for su, agent in enumerate(agents) if agent not in self._players}
        if isinstance(self.source, Mapping) or not missing:
            return
        with Isolation(seed, 0).entered():
            made = {agent: self._new_player(agent, su) for agent, su in missing.items()}
        self._players |= made
        if self._checks_left and is_new_seed:
            self._mark_repeats([each for each in made.values() if id(each.policy) not in last])

    def _mark_repeats(self, players: list[Player]) -> None:
        """Mark the new generators that start where those of the last episode did."""
        last, self._last_made = self._last_made, {}
        for player in players:
            if not hasattr(player.policy, "reset"):
                own = with_states(generators_of(player.policy, in_closures=True))
                player.repeats = [(g, s) for g, s in own if s and last.get(s, id(g)) != id(g)]
                self._last_made |= {state: id(generator) for generator, state in own}
        if not any(player.repeats for player in players):
            self._checks_left -= 1

    def player(self, agent: str) -> Player:
        """Get this SU's player, and reset it on its first use in an episode."""
        su = int(agent.removeprefix("su_"))
        seed = (self._seed + su) % 2**32
        if agent not in self._players:
            self._players[agent] = self._new_player(agent, su)
        player = self._players[agent]
        if agent not in self._begun and (self._is_seeded or "rngs" in player.asks):
            self._begun.add(agent)
            player.reset([seed])
            for other in self._players.values():  # SUs that share an object share its draws
                if other.policy is player.policy:
                    other.rngs = player.rngs
        return player

    def _new_player(self, agent: str, su: int) -> Player:
        field = f"the policy of {agent}"
        if not isinstance(self.source, Mapping):
            return Player(self.source(agent), field, su)
        if agent not in self.source:
            raise ValueError(f"per_su has no policy for {agent}; every SU needs one")
        policy = self.source[agent]
        if hasattr(policy, "reset") or declared(policy, "batched"):
            return Player(policy, field, su)
        generators = generators_of(policy)
        self._copies |= {id(each): each for each in generators}  # the copy shares them
        player = Player(copied(policy, self._copies, _REMEDY), field, su)
        player.copied_generators = len(generators)
        return player

    def act(self, observations: Mapping, rewards: Mapping, infos: Mapping) -> dict[str, Any]:
        """Ask each SU's policy for its action, for use in your own loop."""
        actions: dict[str, Any] = {}
        for agent, seen in observations.items():
            player, info = self.player(agent), infos[agent]
            if player.has_act:
                actions |= player.call({agent: seen}, {agent: rewards[agent]}, {agent: info})
                continue
            batch = {k: v[None] for k, v in seen.items()} if isinstance(seen, dict) else seen[None]
            actions[agent] = player.ask(batch, info["action_mask"][None], player.rngs)[0]
        return actions


def per_su(
    policies: Callable[[str], AnyPolicy] | Mapping[str, AnyPolicy] | Mapping[int, AnyPolicy],
    settings: Mapping[str, object] | None = None,
) -> PerSU:
    """Give each SU a policy of its own, with its own memory or its own weights.

    A policy without `reset(seed)` is created again for each episode, or copied again from the dict.
    A copy keeps drawing from the original's NumPy, Python or PyTorch generators. It is an error if
    a copy creates a generator while it acts, or if the function returns policies that repeat their
    random draws in every episode. SUs that are given the same object share its memory.

    Args:
        policies: A function from an agent's name to its policy, or a dict by that name.
        settings: The `settings` of all these policies. Each may override any of them but `mode`.

    Returns:
        A policy that `evaluate` and `others=` take.
    """
    if isinstance(policies, Mapping):
        named = {k if isinstance(k, str) else f"su_{k}": v for k, v in policies.items()}
        if len(named) < len(policies):
            raise ValueError("per_su names an SU twice, by its number and its name; remove one")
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
