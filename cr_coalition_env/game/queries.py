"""The compiled calls behind `Game`. Each takes partitions as labels, equal within a coalition."""

import numpy as np

from cr_coalition_env.compiled import by_reference, entry, kernel, with_fixed_types
from cr_coalition_env.game.arrays import GameArrays, install_all
from cr_coalition_env.game.payoffs import begin_period, play_slot, write_payoffs
from cr_coalition_env.game.switches import (
    ALONE,
    OWN_GAIN,
    gain_of,
    mark_reachable,
    offer_for,
    value_switch,
)
from cr_coalition_env.radio.arrays import NetworkArrays
from cr_coalition_env.radio.sensing import Coalition, set_sensing_orders


@kernel
def _set_partition(game: GameArrays, labels: np.ndarray) -> None:
    sus, has_changed = game.partition.sus, False
    for su in range(len(labels)):
        leader = 0
        while labels[leader] != labels[su]:
            leader += 1
        has_changed |= sus[su]["leader"] != leader
        sus[su]["leader"] = leader
    if has_changed:
        install_all(game, not game.rules.holds_interference)


@entry
def begin(arrays: GameArrays) -> None:
    """Begin a period. Under "held", the current partition's interference is kept throughout it."""
    begin_period(by_reference(arrays))


@entry
def order_channels(network: NetworkArrays, coalition: Coalition) -> None:
    set_sensing_orders(by_reference(network), by_reference(coalition))


@entry
def value_partitions(
    arrays: GameArrays, labels: np.ndarray, free: np.ndarray, out: np.ndarray
) -> None:
    """Overwrite `out`, (rows, N), with the payoffs of each partition in `labels`, (rows, N).

    If `free`, (rows, K), is not empty, write instead the utilities in each of those slots, all
    under the first partition.
    """
    game = by_reference(arrays)
    for row in range(len(out)):
        if len(free) == 0:
            _set_partition(game, labels[row])
            write_payoffs(game, out[row])
        else:
            _set_partition(game, labels[0])
            for k in range(free.shape[1]):
                game.scratch.slot.free[k] = free[row, k]
                for su in range(out.shape[1]):
                    game.scratch.slot.looks_free[su, k] = free[row, k]
            play_slot(game, out[row])


@with_fixed_types
@entry
def make_offers(
    arrays: GameArrays, labels: np.ndarray, su: int, offers: np.ndarray, refuses: np.ndarray
) -> None:
    """Write the `offers` within the SU's reach, and mark in `refuses`, (N,), who would lose."""
    game = by_reference(arrays)
    _set_partition(game, labels)
    sus, joined = game.partition.sus, game.scratch.joined
    mark_reachable(game, su, offers)
    for target in range(ALONE, len(sus)):
        offer = offer_for(offers, target)
        if offer["reachable"]:
            value_switch(game, su, target, offer, OWN_GAIN)
            for member in range(joined.shape[0]["size"]):
                row = joined.members[member]
                refuses[row["su"]] = gain_of(row["payoff"], sus[row["su"]]["payoff"]) < 0.0
