"""The game on one network: payoffs, switches and stability as functions of a partition."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.checks import flag_array, real_array, whole_number
from cr_coalition_env.compiled.threads import available_threads, on_threads
from cr_coalition_env.config import Config, lists_settings, unknown_setting
from cr_coalition_env.game import queries
from cr_coalition_env.game.arrays import (
    GameArrays,
    new_partitions,
    new_scratch,
    partition_at,
    rules_of,
)
from cr_coalition_env.game.division import check_division
from cr_coalition_env.game.functions import pickled_whole
from cr_coalition_env.game.links import Link
from cr_coalition_env.game.partition import (
    Partition,
    PartitionLike,
    leaders_of,
    members_of,
    partition_of,
)
from cr_coalition_env.game.switches import ALONE, OFFER, are_open
from cr_coalition_env.game.utility import Utility, UtilityLike, as_utility
from cr_coalition_env.keywords import Settings
from cr_coalition_env.radio.arrays import load_network, network_at, new_networks, physics_of
from cr_coalition_env.radio.network import Network, checked_network
from cr_coalition_env.radio.weights import ChannelWeights, checked_channel_weights, weights_of
from cr_coalition_env.scenarios import combine

_PARTITIONS_PER_THREAD = 256
_KEYWORDS = (*Config.model_fields, "scenario", "config", "held", "utility", "channel_weights")
# Planners and environments do not all go through these methods, and would ignore an override.
_FINAL = ("payoffs", "batch_payoffs", "breakdown", "slot_utilities", "switches", "open_switches")


class Switch(NamedTuple):
    """One move that an SU could make.

    Attributes:
        su: The SU that would move.
        joins: The members of the coalition that it would join. It is empty for going alone.
        gain: How much the SU's own payoff would rise.
        refused_by: The members who would lose, if the coalition refuses the move. It is empty if
            the move is accepted.
    """

    su: int
    joins: tuple[int, ...]
    gain: float
    refused_by: tuple[int, ...]

    @property
    def action(self) -> int:
        """The action that requests this switch in an environment."""
        return 2 + self.joins[0] if self.joins else 1


class Breakdown(NamedTuple):
    """The payoffs of a partition, and their components. Each field is an array of N values.

    Attributes:
        payoffs: Each SU's utility, or its share if partners divide their total.
        capacity: Each SU's mean transmission rate, in bit/s/Hz, which is C̄ of eq. (11). It is NaN
            under a utility with `uses_rates=False`.
        sensing_time: The mean fraction of a slot that each SU spends sensing, τ of eq. (2).
        estimated: Whether each SU's capacity is sampled, because its coalition is very large.
    """

    payoffs: np.ndarray
    capacity: np.ndarray
    sensing_time: np.ndarray
    estimated: np.ndarray


def config_for(network: object, config: Config | None, settings: Mapping[str, object]) -> Config:
    """Combine the settings. A network overrides N, K and θ."""
    if not isinstance(network, Network):
        raise ValueError(
            f"network is {network!r}; it must be a Network, such as Network.random(seed=0) or "
            "Network.load(path)"
        )
    network = checked_network(network)
    fixed: dict[str, int | None] = {"n_sus": network.n_sus, "n_channels": network.n_channels}
    for name, size in fixed.items():
        if settings.get(name, size) != size:
            raise ValueError(
                f"{name} is {settings[name]!r}, but the network has {size}; leave it out"
            )
    if settings.get("availability") is not None:
        raise ValueError("availability is given, but the network has its own; leave it out")
    if isinstance(config, Config):
        fixed["availability"] = None
        if Config.replace(config).known_per_su > network.n_channels:
            fixed["known_per_su"] = network.n_channels
    combined = combine(config, {**settings, **fixed})
    if network.positions is None and combined.neighbor_range_m is not None:
        raise ValueError(
            f"neighbor_range_m is {combined.neighbor_range_m}, which needs a network with positions"
        )
    return combined


def shows_setting(network: Network, name: str, config: Config) -> bool:
    """Tell whether a given network plainly has what this setting for drawing asks for."""
    return name == "known_per_su" and bool((network.known.sum(1) == config.known_per_su).all())


@lists_settings
class Game:
    """The coalition game on one network, which computes the payoffs and moves of any partition.

    SUs and channels are numbered from 0.

    Args:
        network: The network, which also sets N and K.
        config: A `Config` to start from. Settings passed as keywords override it.
        held: The partition at the start of the period, by default with every SU alone. It is used
            only with `external_interference="held"`.
        utility: A `Utility`, or a plain function, that replaces throughput as an SU's payoff.
        channel_weights: A function from a `Network` to (N, K) weights that replace eq. (1).
        **settings: `scenario` (a name in `SCENARIOS`), and any field of `Config`.

    Examples:
        >>> network = cr.Network([[15e-10, 3e-10], [7e-10, 3e-10]], [0.8, 0.5], [[1, 0], [0, 1]])
        >>> game = cr.Game(network, sensing_fraction=0.1)
        >>> game.payoffs([[0], [1]]).round(2).tolist()
        [2.3, 0.45]
        >>> game.payoffs([[0, 1]]).round(2).tolist()
        [1.83, 0.84]
        >>> game.switches([[0], [1]], su=1)[0].refused_by
        (0,)
    """

    def __init__(
        self,
        network: Network,
        config: Config | None = None,
        *,
        held: PartitionLike | None = None,
        utility: UtilityLike = None,
        channel_weights: ChannelWeights = None,
        **settings: Unpack[Settings],
    ) -> None:
        for name in settings:
            if name not in _KEYWORDS:
                raise unknown_setting(name, _KEYWORDS)
        self._config = config_for(network, config, settings)
        self._network = network = checked_network(network)
        for name in ("known_per_su", "path_loss_exponent"):
            if name in settings and not shows_setting(network, name, self._config):
                raise ValueError(
                    f"{name} is {settings.get(name)!r}, but a Game draws no network; give it to "
                    "Network.random in a Config, and leave it out here"
                )
        self._held = np.arange(network.n_sus) if held is None else self._leaders(held)
        self._utility = as_utility(utility)
        self._channel_weights = checked_channel_weights(channel_weights)
        self._weights = weights_of(network, self._channel_weights)
        self._read(self._utility)
        self._fingerprint = self._link.fingerprint

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        for name in _FINAL:
            if getattr(cls, name) is not getattr(Game, name):
                raise TypeError(
                    f"{cls.__name__} overrides Game.{name}, which planners and environments would "
                    "ignore. Give your own payoffs as utility=cr.Utility(function, "
                    "per_coalition=True)"
                )

    def _read(self, utility: Utility) -> None:
        self._link = Link(utility, self._config)
        self._link.use([self._network])
        self._per_thread = threading.local()

    def __getstate__(self) -> dict[str, object]:
        state = vars(self) | {"_paying": self._link.utility}
        del state["_link"], state["_per_thread"]
        if self._channel_weights is not None:
            state["_channel_weights"] = pickled_whole(self._channel_weights)
        return state

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._read(vars(self).pop("_paying"))
        if isinstance(pickled := state.get("_channel_weights"), bytes):
            self._channel_weights = pickle.loads(pickled)

    def __eq__(self, other: object) -> bool:
        """Compare two games. Equal ones give equal payoffs and switches."""
        return other is self or self._content() == (isinstance(other, Game) and other._content())

    def __hash__(self) -> int:
        return hash(self._content()[:2])

    def _content(self) -> tuple[object, ...]:
        held = self._held.tolist() if self._config.external_interference == "held" else None
        utility = self.utility, self._fingerprint
        gains, weights = self._network.gains.tobytes(), self._weights.tobytes()
        return self._config, gains, self._network, held, utility, weights

    @property
    def utility(self) -> Utility:
        """The `Utility` that SUs earn."""
        return self._utility

    @property
    def channel_weights(self) -> ChannelWeights:
        """The function that replaces eq. (1), or None."""
        return self._channel_weights

    @property
    def network(self) -> Network:
        """The `Network` of this game."""
        return self._network

    @property
    def config(self) -> Config:
        """The settings of this game."""
        return self._config

    @property
    def _arrays(self) -> GameArrays:
        """This thread's own arrays: compiled code releases the GIL, and writes to them."""
        if not hasattr(self._per_thread, "arrays"):
            shape = self.network.gains.shape
            arrays = GameArrays(
                network=network_at(new_networks(1, *shape), 0),
                physics=physics_of(self.config),
                rules=rules_of(self.config),
                partition=partition_at(new_partitions(1, *shape), 0),
                scratch=new_scratch(*shape),
            )
            load_network(arrays.network, self.network, self.config, self._weights)
            self._link.install(arrays.scratch.calls)
            arrays.partition.sus["leader"] = self._held
            queries.begin(arrays)
            self._link.check([arrays.scratch.calls])
            check_division(arrays)
            self._per_thread.arrays = arrays
        return self._per_thread.arrays

    def _query(self, query: Callable[..., None], *arguments: object) -> None:
        arrays = self._arrays
        try:
            query(arrays, *arguments)
            self._link.check([arrays.scratch.calls])
        except BaseException:  # such as Ctrl-C, which leaves the arrays half-written
            del self._per_thread.arrays
            raise

    def _leaders(self, partition: PartitionLike) -> np.ndarray:
        return leaders_of(partition, self.network.n_sus)

    def _value(self, labels: np.ndarray, free: np.ndarray | None = None) -> np.ndarray:
        out = np.empty((len(labels if free is None else free), self.network.n_sus))
        states = np.zeros((0, 0), bool) if free is None else free
        self._query(queries.value_partitions, labels, states, out)
        return out

    def partition(self, partition: PartitionLike) -> Partition:
        """Check a partition, and return it in its standard form.

        Args:
            partition: The coalitions as lists of SUs, such as `[[0, 2], [1]]`.

        Returns:
            The same coalitions as sorted tuples, in the order of their lowest members.
        """
        return partition_of(self._leaders(partition))

    def payoffs(self, partition: PartitionLike) -> np.ndarray:
        """Compute what each SU earns in a slot.

        Args:
            partition: The coalitions as lists of SUs, such as `[[0, 2], [1]]`.

        Returns:
            An array of N utilities.
        """
        return self._value(self._leaders(partition)[None])[0]

    def breakdown(self, partition: PartitionLike) -> Breakdown:
        """Compute the payoffs together with their components.

        Args:
            partition: The coalitions as lists of SUs, such as `[[0, 2], [1]]`.

        Returns:
            A named tuple of the arrays `payoffs`, `capacity`, `sensing_time` and `estimated`.
        """
        payoffs, sus = self.payoffs(partition), self._arrays.partition.sus
        return Breakdown(payoffs, *(sus[name].copy() for name in ("capacity", "time", "estimated")))

    def batch_payoffs(self, labels: ArrayLike) -> np.ndarray:
        """Compute the payoffs of many partitions at once, on all cores.

        Args:
            labels: One row of N whole numbers for each partition. SUs that have the same number in
                a row are in one coalition, so `[0, 1, 0]` stands for `[[0, 2], [1]]`.

        Returns:
            An array of shape (partitions, N).
        """
        given = real_array("labels", labels, ("partitions", self.network.n_sus), -1e15, 1e15)
        rows = given.astype(np.int64)
        if (rows != given).any():
            raise ValueError(f"labels holds {given[rows != given][0]}; it must hold whole numbers")
        cores = 1 if self._link.is_python else available_threads()
        threads = min(cores, 1 + len(rows) // _PARTITIONS_PER_THREAD)
        out = np.empty(rows.shape)

        def value_block(_thread: int, block: slice) -> None:
            out[block] = self._value(rows[block])

        on_threads(value_block, len(rows), threads)
        return out

    def slot_utilities(self, partition: PartitionLike, free: ArrayLike) -> np.ndarray:
        """Compute the realized utilities, given which channels are free in each slot.

        The SUs do not move, and make no sensing errors.

        Args:
            partition: The coalitions as lists of SUs, such as `[[0, 2], [1]]`.
            free: Whether each channel is free in each slot, of shape (slots, K).

        Returns:
            An array of shape (slots, N).
        """
        if not self.utility.uses_rates:
            raise ValueError(
                f"a realized slot needs the rates, and the utility {self.utility.name} has "
                "uses_rates=False; use payoffs instead"
            )
        states = flag_array("free", free, ("slots", self.network.n_channels))
        return self._value(self._leaders(partition)[None], states)

    def sensing_orders(self, coalition: Iterable[int]) -> np.ndarray:
        """Find the order in which each member of a coalition senses channels, by Algorithm 1.

        Args:
            coalition: Its members, such as `[0, 2]`.

        Returns:
            One row of channels for each member, in ascending order of SU.
        """
        members, buffers = members_of(coalition, self.network.n_sus), self._arrays.scratch.joined
        buffers.shape["size"] = len(members)
        buffers.members["su"][: len(members)] = members
        queries.order_channels(self._arrays.network, buffers)
        return buffers.orders[: len(members), : buffers.shape["ranks"][0]].copy()

    def switches(self, partition: PartitionLike, su: int | None = None) -> list[Switch]:
        """List every move that the range and the size cap allow, whether or not the SU gains.

        Args:
            partition: The coalitions as lists of SUs, such as `[[0, 2], [1]]`.
            su: List only this SU's moves. By default, those of all SUs are listed.

        Returns:
            Named tuples with `su`, `joins`, `gain`, `refused_by` and `action`. They are ordered by
            SU, then by the lowest member of the coalition joined, and going alone comes last.
        """
        return self._switches(partition, su, only_open=False)

    def open_switches(self, partition: PartitionLike, su: int | None = None) -> list[Switch]:
        """List the moves that raise the SU's payoff and have consent.

        A partition with no such move is individually stable.

        Args:
            partition: The coalitions as lists of SUs, such as `[[0, 2], [1]]`.
            su: List only this SU's moves. By default, those of all SUs are listed.

        Returns:
            The moves, in the form and order of `switches`.
        """
        return self._switches(partition, su, only_open=True)

    def _switches(self, partition: PartitionLike, su: int | None, only_open: bool) -> list[Switch]:
        leaders, n_sus = self._leaders(partition), self.network.n_sus
        movers = range(n_sus) if su is None else [whole_number("su", su, 0, n_sus - 1)]
        offers, refuses, found = np.zeros(n_sus + 1, OFFER), np.zeros(n_sus, bool), []
        for mover in movers:
            self._query(queries.make_offers, leaders, mover, offers, refuses)
            wanted = are_open(offers, self.config.consent) if only_open else offers["reachable"]
            # Going alone comes last. Seeded algorithms draw from this list, so keep its order.
            for place in sorted(wanted.nonzero()[0].tolist(), key=lambda place: place == 0):
                joins = tuple((leaders == ALONE + place).nonzero()[0].tolist())
                is_refused = self.config.consent and not offers["consent"][place]
                refused_by = tuple(member for member in joins if is_refused and refuses[member])
                found.append(Switch(mover, joins, offers["own_gain"].item(place), refused_by))
        return found

    def after(self, partition: PartitionLike, switch: Switch) -> Partition:
        """Return the partition that results from a move.

        Args:
            partition: The coalitions as lists of SUs, such as `[[0, 2], [1]]`.
            switch: One of the moves that `switches` lists for that partition.

        Returns:
            The new partition.
        """
        labels = self._leaders(partition)
        labels[switch.su] = labels[switch.joins[0]] if switch.joins else ALONE
        return partition_of(labels)

    def stability_gap(self, partition: PartitionLike) -> float:
        """Measure how far a partition is from being stable.

        Args:
            partition: The coalitions as lists of SUs, such as `[[0, 2], [1]]`.

        Returns:
            The best gain that each SU could get from a move with consent, summed over the SUs.
        """
        best = np.zeros(self.network.n_sus)
        for switch in self.open_switches(partition):
            best[switch.su] = max(best[switch.su], switch.gain)
        return float(best.sum())
