"""The episodes of one player, each reduced to the numbers that reports need."""

import contextlib
import copy
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.lineup import Lineup, Role, roles_of
from cr_coalition_env.episode.policy import Policy
from cr_coalition_env.episode.stepping import NO_ONE
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import PartitionLike
from cr_coalition_env.radio.network import Network
from cr_coalition_env.radio.sources import ModelError, Source

Planner = Callable[[Game], PartitionLike | None]
Record = dict[str, Any]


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

    def new_engine(self) -> Engine:
        # A planner reads no observation, and local ones need the least memory.
        if self.policy is None:
            return Engine(self.config.replace(observation="local"), self.source)
        return Engine(self.roles()[0].config, self.source)

    def __call__(self, episodes: list[int]) -> list[Record]:
        engine, records = self.new_engine(), []
        for episode in episodes:
            with self.blamed(engine, episode):
                seed = network_seed(self.seed, episode)
                if self.defector is None:
                    records.append(_record(engine, self._slots(engine, seed)))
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

    def _slots(self, engine: Engine, seed: int, defecting_su: int | None = None) -> Iterator[bool]:
        """Play an episode. After each slot, yield whether a planner had no partition for it."""
        if self.policy is None:
            engine.reset([seed], NO_ONE)
            while not engine.is_over:
                unplanned = False
                if self.planner is not None and engine.begins_new_game:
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


def fingerprint_of(networks: Iterable[Network]) -> int:
    arrays = (
        array for network in networks for array in network.__getstate__() if array is not None
    )
    return zlib.crc32(b"".join(array.tobytes() for array in arrays))


def _record(engine: Engine, slots: Iterator[bool]) -> Record:
    totals = {key: np.zeros(engine.config.n_sus) for key in engine.infos()}
    by_slot, unplanned, met = [], False, {}
    for had_no_plan in slots:
        met[id(engine.network())] = engine.network()
        unplanned |= had_no_plan
        for key, values in engine.infos().items():
            totals[key] += values[0]
        by_slot.append(float(engine.utilities.mean()))
    utilities, game, partition = totals["utility"] / len(by_slot), engine.game(), engine.partition()
    gap, squares = game.stability_gap(partition), float(np.mean(utilities**2))
    collisions = (
        {"collision_rate": totals["collided"].mean() / len(by_slot)} if "collided" in totals else {}
    )
    return collisions | {
        "payoff": float(utilities.mean()),
        "final_payoff": by_slot[-1],
        "fairness": float(utilities.mean()) ** 2 / squares if squares else 1.0,
        "worst_off": float(utilities.min()),
        "geometric_mean": float(np.exp(np.log(utilities).mean())) if utilities.all() else 0.0,
        "mean_size": len(utilities) / len(partition),
        "largest_size": max(map(len, partition)),
        "switches": int(totals["switched"].sum()),
        "masked": int(totals["masked"].sum()),
        "stable": int(gap == 0),
        "stability_gap": gap,
        "estimated": int(game.breakdown(partition).estimated.any()),
        "unplanned": int(unplanned),
        "networks": fingerprint_of(met.values()),
        "by_slot": by_slot,
        "by_su": utilities.tolist(),
    }
