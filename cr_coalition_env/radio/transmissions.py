"""Who transmits what in one outcome, and the capacities that follow.

    eq. (10)   C_ik = log2(1 + g_ik P_ik / (σ² + Ī_Sk + Σ_{j∈S, j≠i} g_jk P_jk))
    eq. (12)   C_i  = Σ_k C_ik

Transmissions are pushed on a stack in rank order, so that a walk of the outcome tree can take the
latest ones back. Callers keep the stack's height, which they call `count`.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined
from cr_coalition_env.radio.arrays import NetworkArrays
from cr_coalition_env.radio.power.group import LEAST_SNR, Group
from cr_coalition_env.radio.power.pairs import solve_pair
from cr_coalition_env.radio.power.solver import split_power
from cr_coalition_env.radio.sensing import Coalition

_TRANSMISSION = np.dtype(
    [
        ("member", "i8"),
        ("channel", "i8"),
        ("rank", "i8"),  # at which the member stopped sensing
        ("received", "f8"),  # g_ik P_ik
        ("below", "f8"),  # the channel's load before this was pushed
        ("against", "f8"),  # the denominator of eq. (10), as `rate_of` last found it
        ("rate", "f8"),  # C_ik, likewise
    ]
)
_CHANNEL = np.dtype(
    [
        ("load", "f8"),  # noise, outside interference and every transmission on the stack
        ("above", "f8"),  # the transmissions that `rate_of` has passed on its way down
    ]
)


class Transmissions(NamedTuple):
    stack: np.ndarray  # (N K + 1,) of _TRANSMISSION
    channels: np.ndarray  # (K,) of _CHANNEL


def new_transmissions(n_sus: int, n_channels: int) -> Transmissions:
    stack = np.zeros(n_sus * n_channels + 1, _TRANSMISSION)
    return Transmissions(stack, np.zeros(n_channels, _CHANNEL))


@inlined
def transmit(
    sent: Transmissions, count: int, member: int, channel: int, rank: int, received: float
) -> int:
    """Push a transmission, add it to the channel's load, and return the new count."""
    top = sent.stack[count]
    top["member"], top["channel"], top["rank"], top["received"] = member, channel, rank, received
    top["below"] = sent.channels[channel]["load"]
    sent.channels[channel]["load"] += received
    return count + 1 if received > 0.0 else count


@inlined
def withdraw(sent: Transmissions, count: int, down_to: int) -> None:
    """Restore the loads to what they were when the stack held `down_to` transmissions."""
    for index in range(count - 1, down_to - 1, -1):
        sent.channels[sent.stack[index]["channel"]]["load"] = sent.stack[index]["below"]


@inlined
def _pose_problem(
    network: NetworkArrays,
    coalition: Coalition,
    sent: Transmissions,
    group: Group,
    size: int,
    rank: int,
) -> int:
    """Write eq. (9) for the group's members into `group`, and return its number of channels."""
    width = 0
    for i in range(size):
        channel, column = coalition.orders[group.members[i]["label"], rank], 0
        while column < width and group.channels[column]["label"] != channel:
            column += 1
        group.members[i]["found"] = column
        group.channels[column]["label"] = channel
        group.channels[column]["noise"] = sent.channels[channel]["load"]
        width = max(width, column + 1)
    for i in range(size):
        su = coalition.members[group.members[i]["label"]]["su"]
        for k in range(width):
            group.snr[i, k] = max(network.links[su, group.channels[k]["label"]]["snr"], LEAST_SNR)
    return width


@inlined
def _transmit_as_pair(
    network: NetworkArrays,
    coalition: Coalition,
    sent: Transmissions,
    a: int,
    b: int,
    rank: int,
    count: int,
) -> int:
    """Let members a and b share two channels.

    This is the commonest group, and needs none of the solver's buffers.
    """
    first, second = coalition.orders[a, rank], coalition.orders[b, rank]
    a_links = network.links[coalition.members[a]["su"]]
    b_links = network.links[coalition.members[b]["su"]]
    a0, a1 = max(a_links[first]["snr"], LEAST_SNR), max(a_links[second]["snr"], LEAST_SNR)
    b0, b1 = max(b_links[first]["snr"], LEAST_SNR), max(b_links[second]["snr"], LEAST_SNR)
    scale0, scale1 = 1.0 / sent.channels[first]["load"], 1.0 / sent.channels[second]["load"]
    a_share, b_share = solve_pair(a0 * scale0, a1 * scale1, b0 * scale0, b1 * scale1)
    count = transmit(sent, count, a, first, rank, a0 * a_share)
    count = transmit(sent, count, a, second, rank, a1 * (1.0 - a_share))
    count = transmit(sent, count, b, first, rank, b0 * b_share)
    return transmit(sent, count, b, second, rank, b1 * (1.0 - b_share))


@inlined
def transmit_together(
    network: NetworkArrays,
    coalition: Coalition,
    sent: Transmissions,
    group: Group,
    size: int,
    rank: int,
    count: int,
) -> int:
    """Let the `size` members labelled in `group` share the channels that they found, by eq. (9).

    Earlier groups are noise to them. It overwrites `group`, and returns the new count.
    """
    a, b = group.members[0]["label"], group.members[1]["label"]
    if size == 2 and coalition.orders[a, rank] != coalition.orders[b, rank]:
        return _transmit_as_pair(network, coalition, sent, a, b, rank, count)
    width = _pose_problem(network, coalition, sent, group, size, rank)
    split_power(group, size, width)
    for i in range(size):
        for k in range(width):
            member, channel = group.members[i]["label"], group.channels[k]["label"]
            count = transmit(sent, count, member, channel, rank, group.snr[i, k] * group.best[i, k])
    return count


@inlined
def begin_rates(sent: Transmissions, first: int, last: int) -> None:
    """Prepare to call `rate_of` on the transmissions from `last` - 1 down to `first`."""
    for index in range(first, last):
        sent.channels[sent.stack[index]["channel"]]["above"] = 0.0


@inlined
def rate_of(sent: Transmissions, index: int) -> float:
    """Compute one transmission's rate by eq. (10).

    Its interference is all that lies below it on the stack, and all already visited above it.
    """
    one = sent.stack[index]
    channel = sent.channels[one["channel"]]
    one["against"] = one["below"] + channel["above"]
    one["rate"] = math.log2(1.0 + one["received"] / one["against"])
    channel["above"] += one["received"]
    return one["rate"]


@inlined
def add_capacities(
    sent: Transmissions, members: np.ndarray, first: int, last: int, weight: float
) -> None:
    """Add one term of eq. (11), `weight` times eq. (12), to the members' capacities."""
    begin_rates(sent, first, last)
    for index in range(last - 1, first - 1, -1):
        members[sent.stack[index]["member"]]["capacity"] += weight * rate_of(sent, index)


@inlined
def add_late_interference(
    sent: Transmissions,
    members: np.ndarray,
    count: int,
    channel: int,
    received: float,
    weight: float,
) -> None:
    """Correct the capacities just added for one more transmission on this channel."""
    for index in range(count):
        one = sent.stack[index]
        if one["channel"] == channel:
            rate = math.log2(1.0 + one["received"] / (one["against"] + received))
            members[one["member"]]["capacity"] += weight * (rate - one["rate"])
