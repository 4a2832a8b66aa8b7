"""The episodes of one policy or planner, reduced to the numbers that reports need."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from cr_coalition_env.checks import ModelError
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.metrics import METRICS, Metric, measure, with_ours
from cr_coalition_env.episode.monitor import Episode
from cr_coalition_env.episode.stepping import NO_ONE
from cr_coalition_env.evaluation.playing.cost import (
    least_seconds_an_episode,
    seconds_an_episode,
    seconds_to_settle,
)
from cr_coalition_env.game.world import World
from cr_coalition_env.players.lineup import players_of, players_of_copy
from cr_coalition_env.players.planner import Reference
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import AnyPolicy
from cr_coalition_env.players.team import Team

Record = dict[str, float | list[float] | None]


MOST_EPISODES = 10**6


def episode_seed(seed: int, episode: int) -> int:
    """Give the seed that begins an episode of a comparison. No two comparisons share one."""
    return seed * 2**32 + episode


def policy_seed(network_seed: int) -> int:
    """Derive a policy's seed, apart from the network's. It has 32 bits, as every library takes."""
    return int(np.random.SeedSequence([network_seed, 1]).generate_state(1)[0])


def defecting_su(world: World, episode: int) -> int:
    """Choose the SU that defects in an episode.

    The SUs take turns, and skip one where they would fall into step with a list of networks.
    """
    n_sus, count = world.config.n_sus, len(world.networks) or 1
    return (episode + episode // math.lcm(count, n_sus) % math.gcd(count, n_sus)) % n_sus


def _digest(episode: Episode) -> float:
    """Sum the networks so as to tell them apart, whatever another CPU's rounding does."""
    parts = [
        np.ravel(array)
        for network in {id(network): network for network in episode.networks}.values()
        for array in (np.log(network.gains + 1e-300), *network.__getstate__()[1:])
        if array is not None
    ]
    values = np.concatenate(parts)
    return float(np.abs(values) @ (2 + np.sin(np.arange(len(values)) + (values < 0))))


def _breaks_the_cap(episode: Episode) -> bool:
    cap = episode.config.max_coalition_size
    return cap is not None and any(len(each) > cap for p in episode.partitions for each in p)


@dataclass(frozen=True)
class Run:
    """One run of a method: a policy, or a planner whose partition is imposed each period.

    With neither, all stay alone. With a defector, one SU plays that in each episode.
    """

    name: str
    world: World
    mode: str = "aec"
    seed: int = 0
    own_metrics: Mapping[str, Metric] = field(default_factory=dict)
    policy: AnyPolicy | None = None
    reference: Reference | None = None
    defector: AnyPolicy | None = None
    is_shown: bool = True  # if not, only its payoffs are needed, as a yardstick for the others

    @property
    def finds_what_lasts(self) -> bool:
        return self.is_shown and self.defector is None

    def players(self, policy: AnyPolicy | None, seeds: list[int] | None = None) -> list[Player]:
        return players_of(policy, self.world.config, self.mode, [*map(policy_seed, seeds or ())])

    @property
    def plays_side_by_side(self) -> bool:
        policies = [policy for policy in (self.policy, self.defector) if policy is not None]
        return not self.reference and all(self.players(p)[0].plays_side_by_side for p in policies)

    @property
    def seconds_an_episode(self) -> float:
        """A rough guess at the time."""
        if self.policy is None:
            playing = self.least_seconds_an_episode
        else:
            playing = seconds_an_episode(self.players(self.policy)[0].config)
        return playing + (seconds_to_settle(self.world.config) if self.finds_what_lasts else 0)

    @property
    def least_seconds_an_episode(self) -> float:
        """The same if no coalition forms. Where SUs do not move, it goes on checking stability."""
        if self.policy is not None:
            return least_seconds_an_episode(self.players(self.policy)[0].config)
        config = self.world.config
        plans = 1
        if self.world.changes_with_time:
            plans += config.max_cycles // config.slots_per_period
        planning = self.reference.seconds(config.n_sus) if self.reference else 0
        checking = config.replace(max_cycles=1, max_coalition_size=2, observation="offers")
        return plans * planning + seconds_an_episode(checking)

    def new_engine(self, copies: int = 1) -> Engine:
        if self.policy is None:  # nobody reads an observation, and local ones need least memory
            config = self.world.config.replace(observation="local")
        else:
            config = self.players(self.policy)[0].config
        return Engine(self.world.with_config(config), copies, monitored=True)

    def __call__(self, episodes: list[int]) -> list[Record]:
        groups = [episodes] if self.plays_side_by_side else [[each] for each in episodes]
        engine, records = self.new_engine(len(groups[0])), []
        for group in groups:
            unplanned = self.play(engine, group)
            with self.blamed(engine, group):
                played = engine.episodes(self.defector is None, self.finds_what_lasts)
            for number, episode in zip(group, played, strict=True):
                with self.blamed(engine, [number]):
                    records.append(self._record(number, episode, unplanned))
        return records

    def play(self, engine: Engine, episodes: list[int]) -> bool:
        """Play episodes side by side. Tell whether a planner ever had no partition to give."""
        seeds = [episode_seed(self.seed, episode) for episode in episodes]
        with self.blamed(engine, episodes):
            if self.policy is None:
                return self._impose(engine, seeds)
            team = self.team(engine, seeds)
            observed = engine.reset(seeds, team.observer)
            while not engine.is_over:
                observed = team.step(observed)
        return False

    @functools.cached_property
    def _has_no_count(self) -> bool:
        """Whether it is imposed or centralised, so that its enquiries cannot be counted."""
        if self.policy is None:
            return self.reference is not None
        return any(player.is_centralised for player in self.players(self.policy))

    def _record(self, number: int, episode: Episode, unplanned: bool) -> Record:
        by_su = episode.utilities.mean(axis=0).tolist()
        if self.defector is not None:
            return {"defecting": by_su[defecting_su(self.world, number)]}
        metrics = with_ours(self.own_metrics) if self.is_shown else {**METRICS, **self.own_metrics}
        values = measure(episode, metrics)
        if self._has_no_count and "enquiries" not in self.own_metrics:
            values["enquiries"] = None
        return {
            **values,
            "unplanned": int(unplanned),
            "networks": _digest(episode),
            "over the cap": self.reference is not None and _breaks_the_cap(episode),
            "by_su": by_su,
            "by_slot": episode.utilities.mean(axis=1).tolist(),
        }

    @contextlib.contextmanager
    def blamed(self, engine: Engine, episodes: list[int]) -> Iterator[None]:
        which = f"episode {episodes[0]}"
        if len(episodes) > 1:
            which = f"one of episodes {episodes[0]} to {episodes[-1]}"
        try:
            yield
        except ModelError as error:
            who = (
                f"{self.name!r} played"
                if self.policy is not None or self.reference
                else "all SUs stayed alone in"
            )
            raise ModelError(f"{error} (while {who} {which})") from error
        except Exception as error:
            culprit = repr(self.name)
            if self.defector is not None:
                culprit += " or its defector"
            raise RuntimeError(
                f"policy {culprit} failed in {which}, slot {engine.slot}: "
                f"{type(error).__name__}: {error}"
            ) from error

    def team(self, engine: Engine, seeds: list[int]) -> Team:
        engine.slot = 0  # so that a failing `reset` is not blamed on the last episode's end
        players = self.players(self.policy, seeds)
        rows = [list(players) for _ in seeds]
        if self.defector is not None:
            if any(self.defector is player.policy for player in players):  # it needs its own memory
                own_seeds = [policy_seed(seed) for seed in seeds]
                defectors = players_of_copy(self.defector, self.world.config, self.mode, own_seeds)
            else:
                defectors = self.players(self.defector, seeds)
            # The SU must be charged alike in both plays, or the cost would pass for a loss or gain.
            if any(player.is_centralised for player in [*players, *defectors]):
                for defector in defectors:
                    defector.is_charged = not self._has_no_count
            for row, seed in zip(rows, seeds, strict=True):
                su = defecting_su(self.world, seed % 2**32)
                row[su] = defectors[su]
        return Team(engine, rows, players[0].mode)

    def _impose(self, engine: Engine, seeds: list[int]) -> bool:
        """Play with no requests. Tell whether the planner ever had no partition to give."""
        engine.reset(seeds, NO_ONE)
        unplanned = False
        while not engine.is_over:
            if self.reference and engine.begins_new_game:
                partition = self.reference.planner(engine.game())
                unplanned |= partition is None
                engine.impose(engine.partition() if partition is None else partition)
            engine.play_slot(np.zeros(engine.config.n_sus, np.int64), NO_ONE)
        return unplanned
