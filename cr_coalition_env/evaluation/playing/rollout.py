"""One episode of one policy, reduced to the numbers that reports need."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.episode.engine import Engine, Sight
from cr_coalition_env.episode.guards import checked_action
from cr_coalition_env.episode.layout import packaged
from cr_coalition_env.episode.policy import Policy, reset_policy
from cr_coalition_env.episode.stepping import EVERYONE, NEXT_TO_ACT, NO_ONE
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import PartitionLike
from cr_coalition_env.radio.network import Network

Planner = Callable[[Game], PartitionLike]
Record = dict[str, Any]


def all_alone(game: Game) -> PartitionLike:
    return [[su] for su in range(game.network.n_sus)]


@dataclass(frozen=True)
class Player:
    """One run of a method: a policy, or a planner whose partition is imposed each period."""

    name: str
    policy: Policy | None = None
    planner: Planner | None = None


def _decide(engine: Engine, policy: Policy, su: int, sight: Sight, row: int) -> int:
    observation, mask = sight.observations[0, row], sight.masks[0, row]
    return checked_action(
        engine.config, su, policy(packaged(engine.config, observation, mask), mask)
    )


def _play_slot(engine: Engine, player: Player, mode: str, sight: Sight) -> Sight:
    n_sus, policy = engine.config.n_sus, player.policy
    if policy is None:
        if engine.begins_new_game and player.planner is not None:
            engine.impose(player.planner(engine.game()))
        return engine.play_slot(np.zeros(n_sus, np.int64), NO_ONE)
    if mode == "parallel":
        return engine.play_slot(
            np.array([_decide(engine, policy, su, sight, su) for su in range(n_sus)])
        )
    for _ in range(n_sus):
        sight = engine.play_turn(_decide(engine, policy, engine.next_su, sight, 0))
    return sight


def _play(engine: Engine, player: Player, mode: str, seed: int) -> tuple[np.ndarray, Record]:
    """Each SU's mean utility, and the episode's record."""
    sight = engine.reset([seed], EVERYONE if mode == "parallel" else NEXT_TO_ACT)
    if player.policy is not None:
        # 32 bits, which every library's seeding takes, and unrelated to the network's stream.
        reset_policy(player.policy, int(np.random.SeedSequence([seed, 1]).generate_state(1)[0]))
    totals = {key: np.zeros(engine.config.n_sus) for key in engine.infos()}
    by_slot = []
    while not engine.is_over:
        sight = _play_slot(engine, player, mode, sight)
        for key, values in engine.infos().items():
            totals[key] += values[0]
        by_slot.append(float(engine.utilities.mean()))
    utilities, game, partition = totals["utility"] / len(by_slot), engine.game(), engine.partition()
    gap, squares = game.stability_gap(partition), float(np.mean(utilities**2))
    return utilities, {
        "payoff": float(utilities.mean()),
        "final_payoff": by_slot[-1],
        "fairness": float(utilities.mean()) ** 2 / squares if squares else 1.0,
        "worst_off": float(utilities.min()),
        "mean_size": len(utilities) / len(partition),
        "largest_size": max(map(len, partition)),
        "switches": int(totals["switched"].sum()),
        "masked": int(totals["masked"].sum()),
        "stable": int(gap == 0),
        "stability_gap": gap,
        "estimated": int(game.breakdown(partition).estimated.any()),
        "by_slot": by_slot,
    }


def network_seed(seed: int, episode: int) -> int:
    """Runs with different seeds share no network."""
    return seed * 2**32 + episode


@dataclass(frozen=True)
class Match:
    """All players on the same networks. The first player is non-cooperation."""

    players: list[Player]
    config: Config
    network: Network | None
    mode: str
    seed: int

    def config_of(self, player: Player) -> Config:
        # A policy may name the observation that it reads. A planner reads none: local is cheaper.
        kind = getattr(player.policy, "observation", None) if player.policy is not None else "local"
        is_named = isinstance(kind, str) and kind in ("offers", "local")
        return self.config.replace(observation=kind) if is_named else self.config

    def __call__(self, episodes: list[int]) -> list[list[Record]]:
        """A record for each episode and player."""
        engines = [Engine(self.config_of(player), self.network) for player in self.players]
        return [self._episode(engines, episode) for episode in episodes]

    def _episode(self, engines: list[Engine], episode: int) -> list[Record]:
        played = []
        for engine, player in zip(engines, self.players, strict=True):
            try:
                played.append(_play(engine, player, self.mode, network_seed(self.seed, episode)))
            except Exception as error:
                raise RuntimeError(
                    f"policy {player.name!r} failed in episode {episode}, slot {engine.slot}: "
                    f"{type(error).__name__}: {error}"
                ) from error
        alone = played[0][0]
        return [
            record | {"below_alone": float(np.mean(utilities < alone * (1 - 1e-9)))}
            for utilities, record in played
        ]
