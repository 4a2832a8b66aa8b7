"""The compiled calls behind `Game`. Each takes partitions as labels, equal within a coalition."""

import numpy as np

from cr_coalition_env.compiled import by_reference, entry, kernel, with_fixed_types
from cr_coalition_env.game.board import Board, Position, install_all
from cr_coalition_env.game.payoffs import play_slot, update_all_payoffs
from cr_coalition_env.game.switches import OWN_GAIN, appraise, gain_of, mark_reachable
from cr_coalition_env.radio.arrays import Radio
from cr_coalition_env.radio.sensing import Coalition, set_sensing_orders


@kernel
def _set_partition(position: Position, labels: np.ndarray) -> None:
    radio, rules, board, scratch = position.radio, position.rules, position.board, position.scratch
    changed = False
    for su in range(len(labels)):
        leader = 0
        while labels[leader] != labels[su]:
            leader += 1
        changed |= board.sus[su]["leader"] != leader
        board.sus[su]["leader"] = leader
    if changed:
        install_all(radio, board, scratch.joined, not rules.holds_interference)


@entry
def begin_period(radio: Radio, board: Board, coalition: Coalition) -> None:
    """Take the board's partition as the one whose interference the "held" reading keeps."""
    install_all(by_reference(radio), by_reference(board), by_reference(coalition), True)


@entry
def order_channels(radio: Radio, coalition: Coalition) -> None:
    set_sensing_orders(by_reference(radio), by_reference(coalition))


@entry
def value_partitions(
    bundle: Position, labels: np.ndarray, free: np.ndarray, out: np.ndarray
) -> None:
    """Write a row of payoffs for each row of `labels`, or of utilities for each row of `free`."""
    position = by_reference(bundle)
    for row in range(len(out)):
        _set_partition(position, labels[0 if len(free) else row])
        if len(free):
            for k in range(free.shape[1]):
                position.scratch.free[k] = free[row, k]
            play_slot(position, out[row])
        else:
            update_all_payoffs(position)
            for su in range(out.shape[1]):
                out[row, su] = position.board.sus[su]["payoff"]


@with_fixed_types
@entry
def make_offers(
    bundle: Position, labels: np.ndarray, su: int, offers: np.ndarray, refuses: np.ndarray
) -> None:
    """Appraise each move that `su` can reach, and mark every SU that would refuse to take it in."""
    position = by_reference(bundle)
    _set_partition(position, labels)
    sus, joined = position.board.sus, position.scratch.joined
    mark_reachable(position.radio, position.rules, sus, su, offers)
    for target in range(-1, len(sus)):
        if offers[target]["reachable"]:
            appraise(position, su, target, offers[target], OWN_GAIN)
            for member in range(joined.shape[0]["size"]):
                row = joined.members[member]
                refuses[row["su"]] = gain_of(row["payoff"], sus[row["su"]]["payoff"]) < 0.0
