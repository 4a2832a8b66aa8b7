"""Algorithm 1, the sensing time of eq. (2), and the interference that a search causes."""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.radio.arrays import Radio

_MEMBER = np.dtype(
    [
        ("su", "i8"),
        ("bid", "i8"),  # the place in its order of the channel that it bids for
        ("settled", "i8"),  # the last rank at which it has a channel
        ("capacity", "f8"),  # eq. (11)
        ("time", "f8"),  # eq. (2)
        ("payoff", "f8"),  # eq. (13)
    ]
)
_CHANNEL = np.dtype(
    [
        ("known", "?"),
        ("held", "i8"),  # the last rank at which somebody holds it
        ("bidder", "i8"),
        ("noise", "f8"),  # noise and outside interference
    ],
    align=True,
)
_SHAPE = np.dtype([("size", "i8"), ("ranks", "i8"), ("estimated", "?")], align=True)


class Coalition(NamedTuple):
    """Buffers for one coalition. The first `size` members count, in ascending order of SU."""

    shape: np.ndarray  # one record
    members: np.ndarray
    channels: np.ndarray
    orders: np.ndarray  # [member, rank], for the first `ranks` ranks


def new_coalition(n_sus: int, n_channels: int) -> Coalition:
    members, channels = np.zeros(n_sus, _MEMBER), np.zeros(n_channels, _CHANNEL)
    return Coalition(
        np.zeros(1, _SHAPE), members, channels, np.zeros((n_sus, n_channels), np.int64)
    )


@inlined
def _sort_by_weight(radio: Radio, coalition: Coalition) -> int:
    size, channels = coalition.shape[0]["size"], coalition.channels
    for k in range(len(channels)):
        known = False
        for member in range(size):
            known |= radio.links[coalition.members[member]["su"], k]["known"]
        channels[k]["known"], channels[k]["held"], channels[k]["bidder"] = known, -1, -1
    ranks = 0
    for member in range(size):
        su, ranks = coalition.members[member]["su"], 0
        coalition.members[member]["settled"] = -1
        for place in range(len(channels)):
            channel = radio.links[su, place]["preferred"]
            coalition.orders[member, ranks] = channel
            ranks += channels[channel]["known"]
    return ranks


@inlined
def _place_bid(radio: Radio, coalition: Coalition, member: int, rank: int) -> None:
    """Past `rank`, a member's order holds its unused channels, best first."""
    bidder, place, ranks = coalition.members[member], rank, coalition.shape[0]["ranks"]
    while place < ranks and coalition.channels[coalition.orders[member, place]]["held"] == rank:
        place += 1
    if place == ranks:
        bidder["settled"] = rank  # every channel left is held: it keeps its best
        return
    bidder["bid"] = place
    channel = coalition.orders[member, place]
    rival = coalition.channels[channel]["bidder"]
    if rival < 0 or (
        radio.links[bidder["su"], channel]["weight"]
        > radio.links[coalition.members[rival]["su"], channel]["weight"]
    ):
        coalition.channels[channel]["bidder"] = member


@inlined
def _take_if_won(coalition: Coalition, member: int, rank: int) -> bool:
    bidder = coalition.members[member]
    channel = coalition.orders[member, bidder["bid"]]
    if coalition.channels[channel]["bidder"] != member:
        return False
    coalition.channels[channel]["held"], coalition.channels[channel]["bidder"] = rank, -1
    for place in range(bidder["bid"], rank, -1):
        coalition.orders[member, place] = coalition.orders[member, place - 1]
    coalition.orders[member, rank], bidder["settled"] = channel, rank
    return True


@kernel
def set_sensing_orders(radio: Radio, coalition: Coalition) -> None:
    """Algorithm 1. Ties go to the lower channel, then to the lower SU."""
    size = coalition.shape[0]["size"]
    if size == 0:
        coalition.shape[0]["ranks"] = 0
        return
    coalition.shape[0]["ranks"] = ranks = _sort_by_weight(radio, coalition)
    for rank in range(ranks - 1 if size > 1 else 0):
        bidding = True
        while bidding:
            bidding = False
            for member in range(size):
                if coalition.members[member]["settled"] < rank:
                    _place_bid(radio, coalition, member, rank)
            for member in range(size):
                if coalition.members[member]["settled"] < rank:
                    bidding |= not _take_if_won(coalition, member, rank)


@inlined
def sensing_time(radio: Radio, coalition: Coalition, member: int, alpha: float) -> float:
    """Eq. (2): τ = Σ_j j α θ_j Π_{m<j} (1 - θ_m) + Π_j (1 - θ_j), along the member's order."""
    time, all_busy = 0.0, 1.0
    for rank in range(coalition.shape[0]["ranks"]):
        theta = radio.availability[coalition.orders[member, rank]]
        time += (rank + 1) * alpha * theta * all_busy
        all_busy *= 1.0 - theta
    return time + all_busy


@kernel
def write_emissions(radio: Radio, coalition: Coalition, emissions: np.ndarray) -> None:
    """Set each member's row to g_jk P Pr(j stops on k): what outsiders hear of it on average."""
    for member in range(coalition.shape[0]["size"]):
        su, all_busy = coalition.members[member]["su"], 1.0
        for k in range(emissions.shape[1]):
            emissions[su, k] = 0.0
        for rank in range(coalition.shape[0]["ranks"]):
            k = coalition.orders[member, rank]
            emissions[su, k] = radio.links[su, k]["snr"] * radio.availability[k] * all_busy
            all_busy *= 1.0 - radio.availability[k]


@kernel
def set_outside_interference(coalition: Coalition, emissions: np.ndarray) -> None:
    """Sum the outsiders' emissions afresh: subtracting from a total would lose weak ones."""
    size = coalition.shape[0]["size"]
    for rank in range(coalition.shape[0]["ranks"]):
        k, noise, first = coalition.orders[0, rank], 1.0, 0
        for member in range(size + 1):
            last = coalition.members[member]["su"] if member < size else len(emissions)
            for su in range(first, last):
                noise += emissions[su, k]
            first = last + 1
        coalition.channels[k]["noise"] = noise
