"""The episodes of one policy or planner, reduced to the numbers that reports need."""

import abc
import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cr_coalition_env.checks import ModelError
from cr_coalition_env.config import Config
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.enquiries import NOT_COUNTED, enquiry_rule
from cr_coalition_env.episode.metrics import Metric, measure, with_builtin_metrics
from cr_coalition_env.episode.monitor import Episode
from cr_coalition_env.episode.rules import STAY
from cr_coalition_env.episode.stepping import NO_ONE
from cr_coalition_env.evaluation.playing.sizes import batch_size
from cr_coalition_env.game.world import World
from cr_coalition_env.players.isolation import Isolation, global_states
from cr_coalition_env.players.lineup import copy_of, describe, players_of, players_of_copy
from cr_coalition_env.players.per_su import PerSU
from cr_coalition_env.players.planner import Reference
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import AnyPolicy
from cr_coalition_env.players.team import Team

Record = dict[str, float | list[float] | None]


MOST_EPISODES = 10**6
OF_POLICY, _OF_METRICS, _OF_FACTORY = 1, 2, 3  # they keep the seeds of each purpose apart


def episode_seed(seed: int, episode: int) -> int:
    """Give the seed that begins an episode of a comparison. No two comparisons share one."""
    return seed * 2**32 + episode


def policy_seed(network_seed: int) -> int:
    """Derive a policy's seed, apart from the network's. It has 32 bits, as every library takes."""
    return int(np.random.SeedSequence([network_seed, OF_POLICY]).generate_state(1)[0])


def batch_of(episode: int, size: int) -> list[int]:
    first = episode - episode % size
    return list(range(first, first + size))


def defecting_su(world: World, episode: int) -> int:
    """Choose the SU that defects in an episode.

    The SUs take turns, and skip one where they would fall into step with a list of networks.
    """
    n_sus, count = world.config.n_sus, len(world.networks) or 1
    return (episode + episode // math.lcm(count, n_sus) % math.gcd(count, n_sus)) % n_sus


def _digest(episode: Episode) -> float:
    """Compute a checksum of the networks that, unlike a hash, allows for another CPU's rounding."""
    parts = [
        np.ravel(array)
        for network in {id(network): network for network in episode.networks}.values()
        for array in (
            np.log(network.gains + 1e-300),
            network.availability,
            network.known,
            network.positions,
            *map(np.arcsinh, network.extras.values()),  # they may be large enough to overflow a sum
        )
        if array is not None
    ]
    values = np.concatenate(parts)
    return float(np.abs(values) @ (2 + np.sin(np.arange(len(values)) + (values < 0))))


def _breaks_the_cap(episode: Episode) -> bool:
    cap = episode.config.max_coalition_size
    return cap is not None and any(len(each) > cap for p in episode.partitions for each in p)


class Conditions(NamedTuple):
    """What all the runs of one comparison share."""

    world: World
    mode: str = "aec"
    seed: int = 0
    own_metrics: Mapping[str, Metric] = {}
    lasting: bool = True  # whether the lasting payoff is asked for


@dataclass(frozen=True)
class Run(abc.ABC):
    """One run of a method. Called with the numbers of some episodes, it gives a record of each."""

    name: str
    conditions: Conditions

    @abc.abstractmethod
    def _play(self, engine: Engine, seeds: list[int]) -> bool:
        """Run a batch of episodes. Return whether a planner ever returned no partition."""

    @property
    def config(self) -> Config:
        """The engine's settings. Where nobody observes, local observations take least memory."""
        return self.conditions.world.config.replace(observation="local")

    @property
    def users_code(self) -> list[object]:
        return []

    @property
    def played(self) -> str:
        """How it is run, in words."""
        return "imposed"

    @property
    def plays_side_by_side(self) -> bool:
        return False

    @property
    def batch_size(self) -> int:
        return batch_size(self.conditions.world.config) if self.plays_side_by_side else 1

    @property
    def finds_lasting(self) -> bool:
        return self.conditions.lasting

    def new_engine(self, copies: int = 1) -> Engine:
        return Engine(self.conditions.world.with_config(self.config), copies, monitored=True)

    def __call__(self, episodes: list[int]) -> list[Record]:
        """Give each episode's record, which does not depend on the other episodes in the list."""
        records: dict[int, Record] = {}
        size, isolation = self.batch_size, Isolation(0)
        engine = self.new_engine(1 if size == 1 else len(episodes))
        with isolation.entered():
            if size > 1 and episodes != batch_of(episodes[0], size):
                records = self._records(isolation, engine, episodes, episodes, is_partial=True)
            for episode in episodes:
                if episode not in records:
                    engine = engine if engine.copies == size else self.new_engine(size)
                    records |= self._records(isolation, engine, batch_of(episode, size), episodes)
        return [records[episode] for episode in episodes]

    def _records(
        self,
        isolation: Isolation,
        engine: Engine,
        group: list[int],
        wanted: list[int],
        is_partial: bool = False,
    ) -> dict[int, Record]:
        """Run a batch of episodes, and return the records of those wanted.

        They share the global generators, so if those are drawn from, a partial batch gives none.
        """
        seeds = self.seeds_of(group)
        isolation.restart(seeds[0], OF_POLICY)
        before = is_partial and global_states()
        with self.errors_located(engine, group):
            unplanned = self._play(engine, seeds)
            if before and before != global_states():
                return {}
            played = self._episodes(engine)
        records = {}
        for number, seed, episode in zip(group, seeds, played, strict=True):
            if number in wanted:
                if self.conditions.own_metrics:
                    isolation.restart(seed, _OF_METRICS)
                with self.errors_located(engine, [number]):
                    records[number] = self._record(engine, number, episode, unplanned)
        return records

    def seeds_of(self, episodes: list[int]) -> list[int]:
        return [episode_seed(self.conditions.seed, episode) for episode in episodes]

    def _episodes(self, engine: Engine) -> list[Episode]:
        return engine.episodes(with_stability=True, with_lasting=self.finds_lasting)

    def _record(self, engine: Engine, number: int, episode: Episode, unplanned: bool) -> Record:
        values = measure(
            episode, with_builtin_metrics(self.conditions.own_metrics, self.finds_lasting)
        )
        if (engine.batch.episodes.enquirers["rule"] == NOT_COUNTED).any():
            values["enquiries"] = None
        return {
            **values,
            "unplanned": int(unplanned),
            "networks": _digest(episode),
            "over the cap": isinstance(self, PlannerRun) and _breaks_the_cap(episode),
            "by_su": episode.utilities.mean(axis=0).tolist(),
            "by_slot": episode.utilities.mean(axis=1).tolist(),
        }

    @property
    def _who(self) -> str:
        return repr(self.name)

    @contextlib.contextmanager
    def errors_located(self, engine: Engine, episodes: list[int]) -> Iterator[None]:
        """Add the run's name, the episode and the slot to any error in the block."""
        which = f"episode {episodes[0]}"
        if len(episodes) > 1:
            which = f"one of episodes {episodes[0]} to {episodes[-1]}"
        try:
            yield
        except ModelError as error:
            who = f"{self.name!r} ran" if self.users_code else "all SUs stayed alone in"
            raise ModelError(f"{error} (while {who} {which})") from error
        except Exception as error:
            raise RuntimeError(
                f"policy {self._who} failed in {which}, slot {engine.slot}: "
                f"{type(error).__name__}: {error}"
            ) from error


@dataclass(frozen=True)
class AloneRun(Run):
    """All SUs stay alone, which gives the payoffs that gains are measured from."""

    is_the_rival: bool = False  # only then does a report need all its metrics

    @property
    def plays_side_by_side(self) -> bool:
        return True

    @property
    def finds_lasting(self) -> bool:
        return self.conditions.lasting and self.is_the_rival

    def _play(self, engine: Engine, seeds: list[int]) -> bool:
        engine.reset(seeds, NO_ONE)
        while not engine.is_over:
            engine.play_slot(np.full(engine.config.n_sus, STAY), NO_ONE)
        return False


@dataclass(frozen=True)
class PlannerRun(Run):
    """A planner's partition is imposed whenever the game changes, and no SU makes a request."""

    reference: Reference

    @property
    def users_code(self) -> list[object]:
        return [self.reference.planner]

    def _play(self, engine: Engine, seeds: list[int]) -> bool:
        engine.batch.set_policies("local", enquiry_rule(None, is_centralised=True))
        engine.reset(seeds, NO_ONE)
        unplanned = False
        while not engine.is_over:
            if engine.begins_new_game:
                partition = self.reference.planner(engine.game())
                unplanned |= partition is None
                engine.impose(engine.partition() if partition is None else partition)
            engine.play_slot(np.full(engine.config.n_sus, STAY), NO_ONE)
        return unplanned


@dataclass(frozen=True)
class PolicyRun(Run):
    """One policy controls all SUs."""

    policy: AnyPolicy

    def players(self, policy: AnyPolicy, seeds: Sequence[int] = ()) -> list[Player]:
        config, mode = self.conditions.world.config, self.conditions.mode
        if seeds or not isinstance(policy, PerSU):
            return players_of(policy, config, mode, [*map(policy_seed, seeds)])
        with Isolation(self.conditions.seed, _OF_FACTORY, config.n_sus).entered():
            return players_of(policy, config, mode)

    def _checked(self, policy: AnyPolicy) -> list[Player]:
        try:
            return self.players(policy)
        except ValueError as error:
            raise ValueError(f"policy {self.name!r}: {error}") from error

    @property
    def config(self) -> Config:
        return self._checked(self.policy)[0].config

    @property
    def users_code(self) -> list[object]:
        return [self.policy]

    @property
    def played(self) -> str:
        return self._described(self.policy)

    def _described(self, policy: AnyPolicy) -> str:
        return describe(self._checked(policy), self.conditions.world.config)

    @property
    def plays_side_by_side(self) -> bool:
        return self._checked(self.policy)[0].plays_side_by_side

    def team(self, engine: Engine, seeds: list[int]) -> Team:
        players = self.players(self.policy, seeds)
        return Team(engine, [players] * len(seeds), players[0].mode)

    def _play(self, engine: Engine, seeds: list[int]) -> bool:
        engine.slot = 0  # so that an error in the policy's `reset` is not put at the last slot
        team = self.team(engine, seeds)
        observed = engine.reset(seeds, team.observer)
        while not engine.is_over:
            observed = team.step(observed)
        return False


@dataclass(frozen=True)
class DefectorRun(PolicyRun):
    """In each episode one SU follows the defector, and only its payoff is recorded."""

    defector: AnyPolicy

    @property
    def users_code(self) -> list[object]:
        return [self.policy, self.defector]

    @property
    def played(self) -> str:
        return f"{super().played}, with a defector as {self._described(self.defector)}"

    @property
    def plays_side_by_side(self) -> bool:
        return super().plays_side_by_side and self._checked(self.defector)[0].plays_side_by_side

    @property
    def finds_lasting(self) -> bool:
        return False

    @property
    def _who(self) -> str:
        return f"{self.name!r} or its defector"

    def team(self, engine: Engine, seeds: list[int]) -> Team:
        world, players = self.conditions.world, self.players(self.policy, seeds)
        if any(self.defector is player.policy for player in players):  # it needs its own memory
            own_seeds = [*map(policy_seed, seeds)]
            defectors = players_of_copy(
                *copy_of(self.defector), world.config, self.conditions.mode, own_seeds
            )
        else:
            defectors = self.players(self.defector, seeds)
        rows = [list(players) for _ in seeds]
        for row, seed in zip(rows, seeds, strict=True):
            su = defecting_su(world, seed % 2**32)
            row[su] = defectors[su]
        # If a defector were charged by its own observation, the cost would pass for a gain or loss.
        return Team(engine, rows, players[0].mode, charged_as=[players] * len(rows))

    def _episodes(self, engine: Engine) -> list[Episode]:
        return engine.episodes()

    def _record(self, engine: Engine, number: int, episode: Episode, unplanned: bool) -> Record:
        su = defecting_su(self.conditions.world, number)
        return {"defecting": episode.utilities.mean(axis=0).item(su)}
