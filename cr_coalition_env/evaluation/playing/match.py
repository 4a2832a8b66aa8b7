"""The episodes of one player."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.guards import checked_turns
from cr_coalition_env.episode.lineup import Lineup, Role, roles_of
from cr_coalition_env.episode.policy import Policy, is_shipped
from cr_coalition_env.episode.stepping import NEXT_TO_ACT, NO_ONE
from cr_coalition_env.evaluation.playing.cost import seconds_an_episode
from cr_coalition_env.evaluation.playing.records import Record, records_of
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import PartitionLike
from cr_coalition_env.radio.sources import ModelError, Source

Planner = Callable[[Game], PartitionLike | None]


def network_seed(seed: int, episode: int) -> int:
    """Runs with different seeds share no network."""
    return seed * 2**32 + episode


def policy_seed(network_seed: int) -> int:
    """32 bits, which every library's seeding takes, and unrelated to the network's stream."""
    return int(np.random.SeedSequence([network_seed, 1]).generate_state(1)[0])


@dataclass(frozen=True)
class Match:
    """One run of a method: a policy, or a planner whose partition is imposed each period.

    With neither, all stay alone. With a defector, SU e mod N plays that in episode e.
    """

    name: str
    config: Config
    source: Source
    mode: str
    seed: int
    policy: Policy | None = None
    planner: Planner | None = None
    defector: Policy | None = None

    def roles(self, seed: int | None = None) -> list[Role]:
        return roles_of(self.policy, self.config, self.mode, seed)

    @property
    def played_config(self) -> Config:
        # A planner reads no observation, and local ones need the least memory.
        if self.policy is None:
            return self.config.replace(observation="local")
        return self.roles()[0].config

    @property
    def plays_in_lockstep(self) -> bool:
        """Shipped policies decide for many episodes at once, with the same results."""
        if self.planner is not None or self.defector is not None:
            return False
        is_batched = is_shipped(self.policy) and hasattr(self.policy, "in_lockstep")
        return self.policy is None or (is_batched and self.roles()[0].mode == "aec")

    @property
    def seconds_an_episode(self) -> float:
        """A rough guess. Where SUs do not move, what takes time is to check stability."""
        if self.policy is not None:
            return seconds_an_episode(self.played_config)
        config, planning = self.config, getattr(self.planner, "seconds", lambda n_sus: 0)
        is_static = not self.source.changes_with_time(config)
        plans = 1 if is_static else 1 + config.max_cycles // config.slots_per_period
        checking = config.replace(max_cycles=1, max_coalition_size=2, observation="offers")
        return plans * planning(config.n_sus) + seconds_an_episode(checking)

    def new_engine(self, copies: int = 1) -> Engine:
        return Engine(self.played_config, self.source, copies)

    def __call__(self, episodes: list[int]) -> list[Record]:
        seeds = [network_seed(self.seed, episode) for episode in episodes]
        if self.plays_in_lockstep:
            engine = self.new_engine(len(seeds))
            with self.blamed(engine, episodes[0]):
                return records_of(engine, self._slots_in_lockstep(engine, seeds))
        engine, records = self.new_engine(), []
        for episode, seed in zip(episodes, seeds, strict=True):
            with self.blamed(engine, episode):
                if self.defector is None:
                    records += records_of(engine, self._slots(engine, seed))
                else:
                    su = episode % self.config.n_sus
                    paid = [engine.utilities[0, su] for _ in self._slots(engine, seed, su)]
                    records.append({"defecting": float(sum(paid) / len(paid))})
        return records

    @contextlib.contextmanager
    def blamed(self, engine: Engine, episode: int) -> Iterator[None]:
        try:
            yield
        except ModelError:
            raise
        except Exception as error:
            culprit = repr(self.name) + " or its defector" * (self.defector is not None)
            raise RuntimeError(
                f"policy {culprit} failed in episode {episode}, slot {engine.slot}: "
                f"{type(error).__name__}: {error}"
            ) from error

    def lineup(self, engine: Engine, seed: int, defecting_su: int | None = None) -> Lineup:
        roles = self.roles(policy_seed(seed))
        mode = roles[0].mode
        if defecting_su is not None:
            role = roles_of(self.defector, self.config, self.mode, policy_seed(seed))[defecting_su]
            if any(role.policy is other.policy for other in roles):
                role.policy = copy.deepcopy(role.policy)  # it must not share their memory
            roles[defecting_su] = role
        return Lineup(engine, roles, mode)

    def _slots_in_lockstep(self, engine: Engine, seeds: list[int]) -> Iterator[bool]:
        if self.policy is None:
            engine.reset(seeds, NO_ONE)
            while not engine.is_over:
                engine.play_slot(np.zeros(self.config.n_sus, np.int64), NO_ONE)
                yield False
            return
        choose = self.policy.in_lockstep([*map(policy_seed, seeds)])
        observations, masks = engine.reset(seeds, NEXT_TO_ACT)
        while not engine.is_over:
            actions = choose(observations[:, 0], masks[:, 0] > 0)
            observations, masks = engine.play_turns(
                checked_turns(self.config, actions, engine.next_sus)
            )
            if engine.turn == 0:
                yield False

    def _slots(self, engine: Engine, seed: int, defecting_su: int | None = None) -> Iterator[bool]:
        """Play an episode. After each slot, yield whether a planner had no partition for it."""
        if self.planner is not None:
            engine.reset([seed], NO_ONE)
            while not engine.is_over:
                unplanned = False
                if engine.begins_new_game:
                    partition = self.planner(engine.game())
                    unplanned = partition is None
                    engine.impose(engine.partition() if partition is None else partition)
                engine.play_slot(np.zeros(self.config.n_sus, np.int64), NO_ONE)
                yield unplanned
            return
        engine.slot = 0  # so that a failing `reset` is not blamed on the last episode's end
        lineup = self.lineup(engine, seed, defecting_su)
        observed = engine.reset([seed], lineup.observer)
        while not engine.is_over:
            observed = lineup.play_slot(observed)
            yield False
