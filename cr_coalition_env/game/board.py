"""The partition in force, and everything that compiled code needs to work on it."""

import math
from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.config import Config
from cr_coalition_env.radio.arrays import Physics, Radio
from cr_coalition_env.radio.outcomes import Tree, new_tree
from cr_coalition_env.radio.sensing import (
    Coalition,
    new_coalition,
    set_sensing_orders,
    write_emissions,
)
from cr_coalition_env.radio.streams import scramble
from cr_coalition_env.radio.transmissions import Air, new_air

NOBODY = -1

SU = np.dtype(
    [
        ("leader", "i8"),
        ("capacity", "f8"),
        ("time", "f8"),
        ("payoff", "f8"),
        ("estimated", "?"),
        # The rest describe a coalition, and count only in its leader's record.
        ("size", "i8"),
        ("ranks", "i8"),
        ("key", "u8"),  # a hash of its members
        ("worth", "f8"),  # their summed payoff
        ("valued", "i8"),  # the version for which their payoffs stand
    ],
    align=True,
)
_STAMP = np.dtype(
    [
        ("version", "i8"),  # rises with each change of network or partition
        ("network", "u8"),  # rises with each change of network
        ("summed", "i8"),  # the version for which `total_emissions` stands
    ]
)
_MEMO = np.dtype([("tag", "u8"), ("capacity", "f8"), ("estimated", "?")], align=True)


class Rules(NamedTuple):
    needs_consent: bool
    holds_interference: bool
    neighbor_range_m: float
    max_coalition_size: int


class Board(NamedTuple):
    stamp: np.ndarray  # one record
    sus: np.ndarray
    pooled: np.ndarray  # [leader, channel]: whether the coalition knows it
    emissions: np.ndarray  # [SU, channel]: what outsiders hear on average
    total_emissions: np.ndarray
    memo: np.ndarray  # a fixed number of capacities already computed


class Scratch(NamedTuple):
    """Buffers that hold nothing between calls. Each thread has its own."""

    joined: Coalition
    left: Coalition
    tree: Tree
    saved_emissions: np.ndarray
    air: Air
    free: np.ndarray


class Position(NamedTuple):
    radio: Radio
    physics: Physics
    rules: Rules
    board: Board
    scratch: Scratch


def rules_of(config: Config) -> Rules:
    return Rules(
        config.consent,
        config.external_interference == "held",
        math.inf if config.neighbor_range_m is None else config.neighbor_range_m,
        config.max_coalition_size or config.n_sus,
    )


def new_boards(copies: int, n_sus: int, n_channels: int) -> Board:
    """Room for several boards: each array gains a first axis."""
    memo_size = 2 ** min(16, (8 * n_sus**2).bit_length())
    return Board(
        np.zeros((copies, 1), _STAMP),
        np.zeros((copies, n_sus), SU),
        np.zeros((copies, n_sus, n_channels), bool),
        np.zeros((copies, n_sus, n_channels)),
        np.zeros((copies, n_channels)),
        np.zeros((copies, memo_size), _MEMO),
    )


@inlined
def board_at(boards: Board, copy: int) -> Board:
    return Board(
        boards.stamp[copy],
        boards.sus[copy],
        boards.pooled[copy],
        boards.emissions[copy],
        boards.total_emissions[copy],
        boards.memo[copy],
    )


def new_scratch(n_sus: int, n_channels: int) -> Scratch:
    shape = (n_sus, n_channels)
    coalitions = new_coalition(*shape), new_coalition(*shape)
    return Scratch(
        *coalitions, new_tree(*shape), np.zeros(shape), new_air(*shape), np.zeros(n_channels)
    )


@kernel
def su_key(su: int) -> np.uint64:
    """A coalition's key is the XOR of its members' keys."""
    return scramble(np.uint64(su))


@kernel
def gather(radio: Radio, sus: np.ndarray, coalition: Coalition, leader: int, mover: int) -> None:
    """Load the leader's coalition and its orders, with `mover` put in if out and left out if in."""
    size = 0
    for su in range(len(sus)):
        if (sus[su]["leader"] == leader) != (su == mover):
            coalition.members[size]["su"] = su
            size += 1
    coalition.shape[0]["size"] = size
    set_sensing_orders(radio, coalition)


@kernel
def install(radio: Radio, board: Board, coalition: Coalition, emits: bool) -> None:
    """Make a gathered coalition part of the partition."""
    size, key = coalition.shape[0]["size"], np.uint64(0)
    if size == 0:
        return
    leader = coalition.members[0]["su"]
    for member in range(size):
        board.sus[coalition.members[member]["su"]]["leader"] = leader
        key ^= su_key(coalition.members[member]["su"])
    record = board.sus[leader]
    record["size"], record["ranks"], record["key"] = size, coalition.shape[0]["ranks"], key
    for k in range(len(coalition.channels)):
        board.pooled[leader, k] = coalition.channels[k]["known"]
    if emits:
        write_emissions(radio, coalition, board.emissions)
    board.stamp[0]["version"] += 1


@kernel
def install_all(radio: Radio, board: Board, coalition: Coalition, emits: bool) -> None:
    """Bring the board in line with the leaders written in it."""
    for su in range(len(board.sus)):
        if board.sus[su]["leader"] == su:
            gather(radio, board.sus, coalition, su, NOBODY)
            install(radio, board, coalition, emits)


@inlined
def sum_emissions(board: Board) -> None:
    stamp = board.stamp[0]
    if stamp["summed"] != stamp["version"]:
        stamp["summed"] = stamp["version"]
        for k in range(len(board.total_emissions)):
            total = 0.0
            for su in range(len(board.sus)):
                total += board.emissions[su, k]
            board.total_emissions[k] = total
