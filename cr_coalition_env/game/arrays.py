"""A game in the form that compiled code works on, and how a partition is put in force.

A coalition is named by its *leader*, its lowest SU.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.config import Config
from cr_coalition_env.game.calls import Calls, new_calls
from cr_coalition_env.radio.arrays import NetworkArrays, Physics
from cr_coalition_env.radio.outcomes import Tree, new_tree
from cr_coalition_env.radio.sensing import (
    Coalition,
    new_coalition,
    set_sensing_orders,
    write_emissions,
)
from cr_coalition_env.radio.slot import Slot, new_slot
from cr_coalition_env.radio.streams import scramble

NOBODY = -1
OWN, EQUAL, PROPORTIONAL, SURPLUS = range(4)  # see division.py

_SU = np.dtype(
    [
        ("leader", "i8"),
        ("capacity", "f8"),  # eq. (11)
        ("time", "f8"),  # eq. (2)
        ("payoff", "f8"),  # the utility of those two, or its share of the coalition's total
        ("alone", "f8"),  # its payoff when all SUs are alone, if the division needs that
        ("estimated", "?"),
        # The rest describe a coalition, and count only in its leader's record.
        ("size", "i8"),
        ("ranks", "i8"),  # how many channels its members know
        ("key", "u8"),  # a hash of its members
        ("total_payoff", "f8"),
        ("valued_at", "i8"),  # the version at which its members' payoffs were computed
    ],
    align=True,
)
_CHANGES = np.dtype(
    [
        ("version", "i8"),  # rises with each change of network or partition
        ("network", "u8"),  # a unique id of this network
        ("summed_at", "i8"),  # the version at which `total_emissions` was computed
        ("copy", "i8"),  # which of the copies this is, so that a utility gets the right network
    ]
)
_MEMO = np.dtype(
    [("key", "u8"), ("capacity", "f8"), ("estimated", "?"), ("is_bound", "?")], align=True
)


class Rules(NamedTuple):
    needs_consent: bool
    consents_by_total: bool
    holds_interference: bool  # whether `emissions` stay as they were when the period began
    neighbor_range_m: float
    max_coalition_size: int
    division: int = OWN


class PartitionArrays(NamedTuple):
    """The current partition Π, and the values cached for it."""

    changes: np.ndarray  # (1,) of _CHANGES
    sus: np.ndarray  # (N,) of _SU
    pooled: np.ndarray  # (N, K): whether the coalition of [leader] knows [channel]
    emissions: np.ndarray  # (N, K): e_jk, what outsiders hear of SU j on average
    total_emissions: np.ndarray  # (K,): Σ_j e_jk
    memo: np.ndarray  # (a power of 2,) of _MEMO: capacities already computed


class Scratch(NamedTuple):
    """Buffers that any kernel may overwrite. Each thread has its own."""

    joined: Coalition  # the coalition being valued, such as the one that a switch would form
    left: Coalition  # what a switch would leave behind
    tree: Tree
    saved_emissions: np.ndarray  # (N, K): the true rows, while a switch is tried out
    interference: np.ndarray  # (K,): what the observing SU hears from outsiders
    slot: Slot
    shared_memo: np.ndarray  # of _MEMO. Unless it is empty, all copies use it, and not their own
    calls: Calls


class GameArrays(NamedTuple):
    network: NetworkArrays
    physics: Physics
    rules: Rules
    partition: PartitionArrays
    scratch: Scratch


def rules_of(config: Config) -> Rules:
    reach = config.neighbor_range_m
    return Rules(
        needs_consent=bool(config.consent),
        consents_by_total=config.consent_rule == "total",
        holds_interference=config.external_interference == "held",
        neighbor_range_m=math.inf if reach is None else float(reach),
        max_coalition_size=int(config.max_coalition_size or config.n_sus),
        division=("own", "equal", "proportional", "surplus").index(config.division),
    )


def new_memo(entries: int) -> np.ndarray:
    return np.zeros(entries, _MEMO)


def new_partitions(copies: int, n_sus: int, n_channels: int) -> PartitionArrays:
    """Allocate the arrays of several partitions, each with a first axis of `copies`."""
    memo_size = 2 ** min(16, (8 * n_sus**2).bit_length())
    changes = np.zeros((copies, 1), _CHANGES)
    changes["copy"][:, 0] = range(copies)
    return PartitionArrays(
        changes=changes,
        sus=np.zeros((copies, n_sus), _SU),
        pooled=np.zeros((copies, n_sus, n_channels), bool),
        emissions=np.zeros((copies, n_sus, n_channels)),
        total_emissions=np.zeros((copies, n_channels)),
        memo=np.zeros((copies, memo_size), _MEMO),
    )


@inlined
def partition_at(partitions: PartitionArrays, copy: int) -> PartitionArrays:
    return PartitionArrays(
        partitions.changes[copy],
        partitions.sus[copy],
        partitions.pooled[copy],
        partitions.emissions[copy],
        partitions.total_emissions[copy],
        partitions.memo[copy],
    )


def new_scratch(n_sus: int, n_channels: int) -> Scratch:
    shape = (n_sus, n_channels)
    return Scratch(
        joined=new_coalition(*shape),
        left=new_coalition(*shape),
        tree=new_tree(*shape),
        saved_emissions=np.zeros(shape),
        interference=np.zeros(n_channels),
        slot=new_slot(*shape),
        shared_memo=new_memo(0),
        calls=new_calls(n_sus),
    )


@kernel
def su_key(su: int) -> np.uint64:
    """Hash an SU. A coalition's key is the XOR of its members' keys."""
    return scramble(np.uint64(su))


@kernel
def load_coalition(game: GameArrays, coalition: Coalition, leader: int, mover: int) -> None:
    """Overwrite `coalition` with the leader's members and their sensing orders.

    The `mover` is put in if it is outside, and left out if it is inside. Either may be NOBODY.
    """
    sus, size = game.partition.sus, 0
    for su in range(len(sus)):
        if (sus[su]["leader"] == leader) != (su == mover):
            coalition.members[size]["su"], coalition.members[size]["needed"] = su, 0.0
            size += 1
    coalition.shape[0]["size"] = size
    set_sensing_orders(game.network, coalition)


@kernel
def install(game: GameArrays, coalition: Coalition, renews_emissions: bool) -> None:
    """Make a loaded coalition part of the partition."""
    partition, size, key = game.partition, coalition.shape[0]["size"], np.uint64(0)
    if size == 0:
        return
    leader = coalition.members[0]["su"]
    for member in range(size):
        partition.sus[coalition.members[member]["su"]]["leader"] = leader
        key ^= su_key(coalition.members[member]["su"])
    record = partition.sus[leader]
    record["size"], record["ranks"], record["key"] = size, coalition.shape[0]["ranks"], key
    for k in range(len(coalition.channels)):
        partition.pooled[leader, k] = coalition.channels[k]["known"]
    if renews_emissions:
        write_emissions(game.network, coalition, partition.emissions)
    partition.changes[0]["version"] += 1


@kernel
def install_all(game: GameArrays, renews_emissions: bool) -> None:
    """Bring the partition's arrays in line with the leaders written in them."""
    for su in range(len(game.partition.sus)):
        if game.partition.sus[su]["leader"] == su:
            load_coalition(game, game.scratch.joined, su, NOBODY)
            install(game, game.scratch.joined, renews_emissions)


@inlined
def update_total_emissions(partition: PartitionArrays) -> None:
    changes = partition.changes[0]
    if changes["summed_at"] != changes["version"]:
        changes["summed_at"] = changes["version"]
        for k in range(len(partition.total_emissions)):
            total = 0.0
            for su in range(len(partition.sus)):
                total += partition.emissions[su, k]
            partition.total_emissions[k] = total
