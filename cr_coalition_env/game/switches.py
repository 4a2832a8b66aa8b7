"""Moves: which an SU can reach, what each would bring, who consents, and making one.

A move's target is the leader of the coalition to join, or ALONE.
"""

import math

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.game.board import (
    NOBODY,
    Board,
    Position,
    Rules,
    gather,
    install,
    sum_emissions,
)
from cr_coalition_env.game.payoffs import update_payoffs, value
from cr_coalition_env.radio.arrays import Radio
from cr_coalition_env.radio.sensing import Coalition, write_emissions

ALONE = NOBODY
ROUNDING = 1e-12
# How much of an offer to work out. Each level includes those before it.
CONSENT, OWN_GAIN, IN_FULL = range(3)

OFFER = np.dtype(
    [
        ("version", "i8"),  # of the board that it was made on
        ("mover", "i8"),
        ("own_gain", "f8"),
        ("target_gain", "f8"),
        ("left_gain", "f8"),
        ("outside_gain", "f8"),
        ("consent", "?"),
        ("reachable", "?"),
    ],
    align=True,
)


@kernel
def gain_of(after: float, before: float) -> float:
    """The difference, or 0 if it is only rounding error."""
    return after - before if abs(after - before) > ROUNDING * max(1.0, before) else 0.0


@inlined
def is_current(offer: np.void, board: Board, su: int) -> bool:
    return offer["version"] == board.stamp[0]["version"] and offer["mover"] == su


@kernel
def mark_reachable(
    radio: Radio, rules: Rules, sus: np.ndarray, su: int, offers: np.ndarray
) -> None:
    """Neighbour discovery and the size cap, in `offers[target]`. ALONE indexes the last entry."""
    own = sus[su]["leader"]
    for other in range(len(sus)):
        offers[other]["reachable"] = False
    for other in range(len(sus)):
        leader = sus[other]["leader"]
        east = radio.positions[other, 0] - radio.positions[su, 0]
        north = radio.positions[other, 1] - radio.positions[su, 1]
        near = east * east + north * north <= rules.neighbor_range_m**2
        if near and leader != own and sus[leader]["size"] < rules.max_coalition_size:
            offers[leader]["reachable"] = True
    offers[ALONE]["reachable"] = sus[own]["size"] > 1


@kernel
def _copy_rows(source: np.ndarray, target: np.ndarray, coalition: Coalition) -> None:
    for member in range(coalition.shape[0]["size"]):
        su = coalition.members[member]["su"]
        for k in range(source.shape[1]):
            target[su, k] = source[su, k]


@inlined
def _outside_gain(position: Position) -> float:
    """Roughly what outsiders gain, from measured interference alone, were they one transmitter."""
    radio, board, scratch = position.radio, position.board, position.scratch
    gain = 0.0
    for k in range(len(radio.availability)):
        before, after, theta = 0.0, 0.0, radio.availability[k]
        for coalition in (scratch.joined, scratch.left):
            for member in range(coalition.shape[0]["size"]):
                before += scratch.saved_emissions[coalition.members[member]["su"], k]
                after += board.emissions[coalition.members[member]["su"], k]
        outside = board.total_emissions[k] - before
        if outside > 1e-9 * before and after != before:
            ratio = (1.0 + outside / (theta + after)) / (1.0 + outside / (theta + before))
            gain += theta * math.log2(ratio)
    return gain


@kernel
def _record_gains(board: Board, coalition: Coalition, su: int, offer: np.void) -> None:
    offer["target_gain"], offer["consent"] = 0.0, True
    for member in range(coalition.shape[0]["size"]):
        row = coalition.members[member]
        gain = gain_of(row["payoff"], board.sus[row["su"]]["payoff"])
        if row["su"] == su:
            offer["own_gain"] = gain
        else:
            offer["target_gain"] += gain
            offer["consent"] &= gain >= 0.0


@kernel
def appraise(position: Position, su: int, target: int, offer: np.void, detail: int) -> None:
    """Value a move without making it."""
    radio, physics, rules, board, scratch = (
        position.radio,
        position.physics,
        position.rules,
        position.board,
        position.scratch,
    )
    joined, left, own = scratch.joined, scratch.left, board.sus[su]["leader"]
    if target != ALONE:
        update_payoffs(position, target)
    if detail >= OWN_GAIN:
        update_payoffs(position, own)
    if detail == IN_FULL:
        sum_emissions(board)
    gather(radio, board.sus, left, own, su)
    gather(radio, board.sus, joined, target, su)
    for coalition in (left, joined):
        _copy_rows(board.emissions, scratch.saved_emissions, coalition)
        if not rules.holds_interference:
            write_emissions(radio, coalition, board.emissions)
    value(radio, physics, board, joined, scratch.tree)
    _record_gains(board, joined, su, offer)
    offer["version"] = 0
    if detail == IN_FULL:
        offer["version"], offer["left_gain"] = board.stamp[0]["version"], 0.0
        offer["mover"] = su
        offer["outside_gain"] = _outside_gain(position)
        if left.shape[0]["size"] > 0:
            value(radio, physics, board, left, scratch.tree)
        for member in range(left.shape[0]["size"]):
            row = left.members[member]
            offer["left_gain"] += gain_of(row["payoff"], board.sus[row["su"]]["payoff"])
    for coalition in (left, joined):
        _copy_rows(scratch.saved_emissions, board.emissions, coalition)


@inlined
def move(position: Position, su: int, target: int) -> None:
    radio, rules, board, scratch = position.radio, position.rules, position.board, position.scratch
    gather(radio, board.sus, scratch.left, board.sus[su]["leader"], su)
    gather(radio, board.sus, scratch.joined, target, su)
    install(radio, board, scratch.left, not rules.holds_interference)
    install(radio, board, scratch.joined, not rules.holds_interference)
