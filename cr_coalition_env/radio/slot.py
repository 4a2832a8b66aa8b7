"""One slot as it is really played, with the interference that all SUs really cause. SU i's rate is

    Σ_k log2(1 + g_ik P_ik / (σ² + Σ_{j≠i} g_jk P_jk))

where j runs over the whole network, and k over the channels that really are free. Its sensing time
is r_i α if it stopped at its r_i-th channel, and the whole slot if it found none.
"""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined
from cr_coalition_env.radio.arrays import NetworkArrays, Physics
from cr_coalition_env.radio.outcomes import Tree, follow_outcome
from cr_coalition_env.radio.sensing import Coalition
from cr_coalition_env.radio.transmissions import (
    Transmissions,
    begin_rates,
    new_transmissions,
    rate_of,
    transmit,
)


class Slot(NamedTuple):
    """The buffers of one slot.

    The caller writes the first three, and playing the slot overwrites the rest.
    """

    free: np.ndarray  # (K,): whether each channel is free
    looks_free: np.ndarray  # (N, K): what each SU would find on sensing it
    signalling: np.ndarray  # (N,): the share of the slot spent on a switch and on enquiries
    collided: np.ndarray  # (N,): whether the SU sent any power on a busy channel
    rates: np.ndarray  # (N,)
    times: np.ndarray  # (N,): the share of the slot spent in sensing
    sent: Transmissions  # the whole network's, with SUs for members


def new_slot(n_sus: int, n_channels: int) -> Slot:
    return Slot(
        free=np.zeros(n_channels, bool),
        looks_free=np.zeros((n_sus, n_channels), bool),
        signalling=np.zeros(n_sus),
        collided=np.zeros(n_sus, bool),
        rates=np.zeros(n_sus),
        times=np.zeros(n_sus),
        sent=new_transmissions(n_sus, n_channels),
    )


@inlined
def begin_slot(slot: Slot) -> None:
    for k in range(len(slot.free)):
        slot.sent.channels[k]["load"] = 1.0


@inlined
def play_coalition(
    network: NetworkArrays,
    physics: Physics,
    coalition: Coalition,
    tree: Tree,
    slot: Slot,
    count: int,
) -> int:
    """Push a coalition's transmissions on the network's stack, and return its new count."""
    for index in range(follow_outcome(network, physics, coalition, tree, slot.looks_free)):
        one = tree.sent.stack[index]
        su = coalition.members[one["member"]]["su"]
        count = transmit(slot.sent, count, su, one["channel"], one["rank"], one["received"])
    for place in range(coalition.shape[0]["size"]):
        search = tree.searches[place]
        has_stopped = search["stop_rank"] < coalition.shape[0]["ranks"]
        time = (search["stop_rank"] + 1) * physics.sensing_fraction if has_stopped else 1.0
        slot.times[coalition.members[search["member"]]["su"]] = time
    return count


@inlined
def write_rates(slot: Slot, count: int) -> None:
    """Overwrite `rates` and `collided`, once every coalition has been played."""
    for su in range(len(slot.rates)):
        slot.rates[su], slot.collided[su] = 0.0, False
    begin_rates(slot.sent, 0, count)
    for index in range(count - 1, -1, -1):
        one = slot.sent.stack[index]
        if slot.free[one["channel"]]:
            slot.rates[one["member"]] += rate_of(slot.sent, index)
        else:
            slot.collided[one["member"]] = True
