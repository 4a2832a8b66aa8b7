"""A finished episode as metrics read it, and the monitor that collects one slot by slot."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from cr_coalition_env.checks import warn_once
from cr_coalition_env.config import Config
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import Partition, partition_of
from cr_coalition_env.game.world import World, game_of
from cr_coalition_env.radio.network import Network, NetworkBatch

Stability = tuple[float, bool]  # the gap, and whether any payoff is sampled


class Lasting(NamedTuple):
    payoff: float  # the mean over the SUs, where the switch rule ended or was stopped
    was_stopped: bool


def warn_if_stopped(found: Iterable[Lasting]) -> None:
    if any(each.was_stopped for each in found):
        warn_once(
            "The switch rule was stopped early, so a lasting payoff is that of the last partition "
            "that it reached."
        )


@dataclass(frozen=True, eq=False)
class Episode:
    """A finished episode, as it is passed to a custom metric. It is read-only.

    Attributes:
        utilities: What each SU earned in each slot, of shape (slots, N).
        networks: The `Network` of each slot.
        infos: The flags "switched", "refused" and "masked", and with sensing errors "collided".
            With an `enquiry_cost` it also holds the count "enquiries". Each has shape (slots, N).
        config: The settings of the episode.
    """

    utilities: np.ndarray = field(repr=False)
    networks: tuple[Network, ...] = field(repr=False)
    infos: Mapping[str, np.ndarray] = field(repr=False)
    config: Config
    _leaders: np.ndarray = field(repr=False)
    _held: np.ndarray = field(repr=False)
    _world: World = field(repr=False)
    _stability: Stability | None = field(repr=False)
    _lasting: Lasting | None = field(repr=False)
    _enquiries: int = field(repr=False)

    @functools.cached_property
    def partitions(self) -> tuple[Partition, ...]:
        """The partition of each slot, after that slot's moves."""
        return tuple(map(partition_of, self._leaders))

    @functools.cached_property
    def game(self) -> Game:
        """The game of the last slot."""
        return game_of(self._world, self.networks[-1], partition_of(self._held))

    @functools.cached_property
    def stability_gap(self) -> float:
        """The last partition's `Game.stability_gap`, which is 0 if no SU can gain by a move."""
        if self._stability is None:
            return self.game.stability_gap(self.partitions[-1])
        return float(self._stability[0])

    @functools.cached_property
    def estimated(self) -> bool:
        """Whether any payoff of the last partition is estimated by sampling."""
        if self._stability is None:
            return bool(self.game.breakdown(self.partitions[-1]).estimated.any())
        return bool(self._stability[1])


class Monitor:
    """The slots of one episode in each of an engine's copies."""

    def __init__(self) -> None:
        self.slots: list[tuple[NetworkBatch, dict[str, np.ndarray]]] = []

    def add(
        self, networks: NetworkBatch, leaders: np.ndarray, infos: dict[str, np.ndarray]
    ) -> None:
        self.slots.append((networks, infos | {"leaders": leaders.copy()}))

    def episode(
        self,
        copy: int,
        world: World,
        held: np.ndarray,
        stability: Stability | None,
        lasting: Lasting | None,
    ) -> Episode:
        arrays = {}
        for key, first in self.slots[0][1].items():
            # Flags are widened, so that a metric's sums and products do not overflow.
            kind = float if first.dtype.kind == "f" else np.int64
            arrays[key] = np.array([slot[key][copy] for _, slot in self.slots], kind)
            arrays[key].flags.writeable = False
        utilities, leaders = arrays.pop("utility"), arrays.pop("leaders")
        networks = tuple(networks[copy] for networks, _ in self.slots)
        enquiries = int(arrays["enquiries"].sum())
        if not world.config.enquiry_cost:  # the infos have them only where they are charged
            del arrays["enquiries"]
        return Episode(
            utilities,
            networks,
            MappingProxyType(arrays),
            world.config,
            _leaders=leaders,
            _held=held,
            _world=world,
            _stability=stability,
            _lasting=lasting,
            _enquiries=enquiries,
        )
