"""The payoffs of a partition: expected, by eq. (13), or realized in one slot."""

import numpy as np

from cr_coalition_env.compiled import by_reference, inlined, kernel
from cr_coalition_env.game.board import NOBODY, Board, Position, gather
from cr_coalition_env.radio.arrays import Physics, Radio
from cr_coalition_env.radio.outcomes import Tree, set_capacities
from cr_coalition_env.radio.sensing import Coalition, sensing_time, set_outside_interference
from cr_coalition_env.radio.slot import clear_air, take_the_air, write_utilities
from cr_coalition_env.radio.streams import absorb, scramble


@inlined
def _memo_key(board: Board, coalition: Coalition) -> np.uint64:
    """A hash of all that the capacities depend on: network, members and outside interference."""
    key = scramble(board.stamp[0]["network"])
    for member in range(coalition.shape[0]["size"]):
        key = scramble(key ^ np.uint64(coalition.members[member]["su"]))
    for rank in range(coalition.shape[0]["ranks"]):
        key = absorb(key, coalition.channels[coalition.orders[0, rank]]["noise"])
    return key


@kernel
def value(radio: Radio, physics: Physics, board: Board, coalition: Coalition, tree: Tree) -> None:
    """Set a gathered coalition's payoffs, against the board's emissions."""
    shape, members = coalition.shape[0], coalition.members
    set_outside_interference(coalition, board.emissions)
    key, last = _memo_key(board, coalition), len(board.memo) - 1
    first, remembered = np.int64(key & np.uint64(last)), True
    for member in range(shape["size"]):
        memo = board.memo[(first + member) & last]
        remembered &= memo["tag"] == key
        members[member]["capacity"], shape["estimated"] = memo["capacity"], memo["estimated"]
    if not remembered:
        set_capacities(radio, physics, coalition, tree)
    for member in range(shape["size"]):
        memo, row = board.memo[(first + member) & last], members[member]
        memo["tag"], memo["capacity"], memo["estimated"] = key, row["capacity"], shape["estimated"]
        row["time"] = sensing_time(radio, coalition, member, physics.sensing_fraction)
        row["payoff"] = row["capacity"] * max(0.0, 1.0 - row["time"])


@kernel
def _revalue(
    radio: Radio, physics: Physics, board: Board, coalition: Coalition, tree: Tree, leader: int
) -> None:
    gather(radio, board.sus, coalition, leader, NOBODY)
    value(radio, physics, board, coalition, tree)
    worth = 0.0
    for member in range(coalition.shape[0]["size"]):
        row = coalition.members[member]
        su = board.sus[row["su"]]
        su["capacity"], su["time"], su["payoff"] = row["capacity"], row["time"], row["payoff"]
        su["estimated"] = coalition.shape[0]["estimated"]
        worth += row["payoff"]
    board.sus[leader]["worth"], board.sus[leader]["valued"] = worth, board.stamp[0]["version"]


@inlined
def update_payoffs(position: Position, leader: int) -> None:
    """Make the board's payoffs for this coalition current. It may overwrite `scratch.joined`."""
    radio, physics, board, scratch = (
        position.radio,
        position.physics,
        position.board,
        position.scratch,
    )
    if board.sus[leader]["valued"] != board.stamp[0]["version"]:
        _revalue(radio, physics, board, scratch.joined, scratch.tree, leader)


@kernel
def update_all_payoffs(position: Position) -> None:
    for su in range(len(position.board.sus)):
        update_payoffs(position, position.board.sus[su]["leader"])


@kernel
def play_slot(position: Position, utilities: np.ndarray) -> None:
    """Write what each SU really gets when the channels marked 1 in `scratch.free` are free."""
    radio, physics, board, scratch = (
        position.radio,
        position.physics,
        position.board,
        position.scratch,
    )
    played, sent = by_reference(Radio(radio.links, scratch.free, radio.positions)), 0
    clear_air(scratch.air)
    for su in range(len(board.sus)):
        if board.sus[su]["leader"] == su:
            gather(radio, board.sus, scratch.joined, su, NOBODY)
            set_outside_interference(scratch.joined, board.emissions)
            sent = take_the_air(played, physics, scratch.joined, scratch.tree, scratch.air, sent)
    write_utilities(scratch.air, sent, physics.sensing_fraction, utilities)
