"""Algorithm 1, the sensing time of eq. (2), and the interference that a search causes.

A *rank* is a place in an SU's sensing order. Here it counts from 0; in the paper, from 1.
"""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel, new_work, spend
from cr_coalition_env.radio.arrays import NetworkArrays

_NOT_YET = -1

_MEMBER = np.dtype(
    [
        ("su", "i8"),
        ("bid", "i8"),  # the place in its order of the channel that it bids for
        ("settled", "i8"),  # the last rank at which it has a channel
        ("capacity", "f8"),  # C̄_i, eq. (11)
        ("needed", "f8"),  # if its capacity is less than this, the caller needs to know no more
        ("time", "f8"),  # τ_i, eq. (2)
        ("payoff", "f8"),  # v_i, eq. (13), or its share of the coalition's total
    ]
)
_CHANNEL = np.dtype(
    [
        ("known", "?"),  # whether it is in K_S, the channels that some member knows
        ("held", "i8"),  # the last rank at which a member holds it
        ("bidder", "i8"),  # the member with the highest bid so far
        ("noise", "f8"),  # σ² + Ī_Sk: noise and outside interference
    ],
    align=True,
)
_SHAPE = np.dtype(
    [
        ("size", "i8"),  # |S|
        ("ranks", "i8"),  # |K_S|
        ("estimated", "?"),  # whether the capacities come from a sample of the outcomes
        ("is_bound", "?"),  # whether they are only upper bounds, of which one is below `needed`
    ],
    align=True,
)


class Coalition(NamedTuple):
    """Buffers for one coalition S. Only the first `size` members and `ranks` ranks count."""

    shape: np.ndarray  # (1,) of _SHAPE
    members: np.ndarray  # (N,) of _MEMBER, in ascending order of SU
    channels: np.ndarray  # (K,) of _CHANNEL
    orders: np.ndarray  # (N, K): the channel that [member, rank] senses
    work: np.ndarray  # for `spend`


def new_coalition(n_sus: int, n_channels: int) -> Coalition:
    members = np.zeros(n_sus, _MEMBER)
    channels = np.zeros(n_channels, _CHANNEL)
    orders = np.zeros((n_sus, n_channels), np.int64)
    return Coalition(np.zeros(1, _SHAPE), members, channels, orders, new_work())


@inlined
def _sort_by_weight(network: NetworkArrays, coalition: Coalition) -> int:
    """Pool the known channels, give each member its own order of them, and return how many."""
    size, channels = coalition.shape[0]["size"], coalition.channels
    for k in range(len(channels)):
        known = False
        for member in range(size):
            known |= network.links[coalition.members[member]["su"], k]["known"]
        channels[k]["known"] = known
        channels[k]["held"] = channels[k]["bidder"] = _NOT_YET
    ranks = 0
    for member in range(size):
        su, ranks = coalition.members[member]["su"], 0
        coalition.members[member]["settled"] = _NOT_YET
        for place in range(len(channels)):
            channel = network.links[su, place]["preferred"]
            coalition.orders[member, ranks] = channel
            ranks += channels[channel]["known"]  # the next channel overwrites an unknown one
    return ranks


@inlined
def _place_bid(network: NetworkArrays, coalition: Coalition, member: int, rank: int) -> None:
    """Bid for the best channel that nobody holds. From `rank` on, an order is best first."""
    bidder, place, ranks = coalition.members[member], rank, coalition.shape[0]["ranks"]
    while place < ranks and coalition.channels[coalition.orders[member, place]]["held"] == rank:
        place += 1
    if place == ranks:
        bidder["settled"] = rank  # every channel left is held: it keeps its best
        return
    bidder["bid"] = place
    channel = coalition.orders[member, place]
    rival = coalition.channels[channel]["bidder"]
    if rival == _NOT_YET or (
        network.links[bidder["su"], channel]["weight"]
        > network.links[coalition.members[rival]["su"], channel]["weight"]
    ):
        coalition.channels[channel]["bidder"] = member


@inlined
def _take_if_won(coalition: Coalition, member: int, rank: int) -> bool:
    """If the member's bid won, move that channel forward to `rank` in its order."""
    bidder = coalition.members[member]
    channel = coalition.orders[member, bidder["bid"]]
    if coalition.channels[channel]["bidder"] != member:
        return False
    coalition.channels[channel]["held"], coalition.channels[channel]["bidder"] = rank, _NOT_YET
    for place in range(bidder["bid"], rank, -1):
        coalition.orders[member, place] = coalition.orders[member, place - 1]
    coalition.orders[member, rank], bidder["settled"] = channel, rank
    return True


@kernel
def set_sensing_orders(network: NetworkArrays, coalition: Coalition) -> None:
    """Run Algorithm 1. Given the members, write `orders`, `ranks` and which channels are known.

    At each rank, members bid for their best unused channel, the greatest weight wins, and the
    losers bid again. Ties go to the lower channel, then to the lower SU.
    """
    size = coalition.shape[0]["size"]
    if size == 0:
        coalition.shape[0]["ranks"] = 0
        return
    coalition.shape[0]["ranks"] = ranks = _sort_by_weight(network, coalition)
    if size == 1:
        return
    for rank in range(ranks - 1):  # at the last rank, each has one channel left
        somebody_lost = True
        while somebody_lost:
            somebody_lost = False
            spend(coalition.work, size * size)
            for member in range(size):
                if coalition.members[member]["settled"] < rank:
                    _place_bid(network, coalition, member, rank)
            for member in range(size):
                if coalition.members[member]["settled"] < rank:
                    somebody_lost |= not _take_if_won(coalition, member, rank)


@inlined
def sensing_time(network: NetworkArrays, coalition: Coalition, member: int, alpha: float) -> float:
    """Compute a member's mean sensing time along its order, by eq. (2).

    It is τ = Σ_j j α θ_j Π_{m<j} (1 − θ_m)  +  Π_j (1 − θ_j).
    """
    time, all_busy = 0.0, 1.0
    for rank in range(coalition.shape[0]["ranks"]):
        theta = network.availability[coalition.orders[member, rank]]
        time += (rank + 1) * alpha * theta * all_busy
        all_busy *= 1.0 - theta
    return time + all_busy


@kernel
def write_emissions(network: NetworkArrays, coalition: Coalition, emissions: np.ndarray) -> None:
    """Overwrite the members' rows of `emissions`, (N, K), with what outsiders hear on average:

    e_jk = g_jk P_j · θ_k Π_{m before k} (1 − θ_m)
    """
    for member in range(coalition.shape[0]["size"]):
        su, all_busy = coalition.members[member]["su"], 1.0
        for k in range(emissions.shape[1]):
            emissions[su, k] = 0.0
        for rank in range(coalition.shape[0]["ranks"]):
            k = coalition.orders[member, rank]
            emissions[su, k] = network.links[su, k]["snr"] * network.availability[k] * all_busy
            all_busy *= 1.0 - network.availability[k]


@kernel
def set_outside_interference(coalition: Coalition, emissions: np.ndarray) -> None:
    """Write the `noise` of each channel that the coalition knows:

        σ² + Ī_Sk = 1 + Σ_{j∉S} e_jk

    It is summed afresh, since subtracting the members from a total would lose weak outsiders.
    """
    size = coalition.shape[0]["size"]
    spend(coalition.work, len(emissions) * len(coalition.channels))
    for rank in range(coalition.shape[0]["ranks"]):
        k, noise, first_outsider = coalition.orders[0, rank], 1.0, 0
        for member in range(size):
            for su in range(first_outsider, coalition.members[member]["su"]):
                noise += emissions[su, k]
            first_outsider = coalition.members[member]["su"] + 1
        for su in range(first_outsider, len(emissions)):
            noise += emissions[su, k]
        coalition.channels[k]["noise"] = noise
