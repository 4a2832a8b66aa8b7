"""Who transmits what in one outcome, and the capacities of eqs. (10) and (12) that follow."""

import math
from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined
from cr_coalition_env.radio.arrays import Radio
from cr_coalition_env.radio.power.group import LEAST_SNR, Group
from cr_coalition_env.radio.power.pairs import solve_pair
from cr_coalition_env.radio.power.solver import split_power
from cr_coalition_env.radio.sensing import Coalition

_TRANSMISSION = np.dtype(
    [
        ("member", "i8"),
        ("channel", "i8"),
        ("rank", "i8"),
        ("received", "f8"),
        ("before", "f8"),  # the channel's load before this transmission
        ("against", "f8"),  # all that interferes with it, as of the last pass of `rate_of`
        ("rate", "f8"),
    ]
)
_BAND = np.dtype([("load", "f8"), ("after", "f8")])


class Air(NamedTuple):
    """A stack of transmissions in rank order, and what they put on each channel."""

    stack: np.ndarray
    bands: np.ndarray


def new_air(n_sus: int, n_channels: int) -> Air:
    return Air(np.zeros(n_sus * n_channels + 1, _TRANSMISSION), np.zeros(n_channels, _BAND))


@inlined
def transmit(air: Air, sent: int, member: int, channel: int, rank: int, received: float) -> int:
    """Push a transmission, unless silent, onto a stack of height `sent`; return the new height."""
    top = air.stack[sent]
    top["member"], top["channel"], top["rank"], top["received"] = member, channel, rank, received
    top["before"] = air.bands[channel]["load"]
    air.bands[channel]["load"] += received
    return sent + (received > 0.0)


@inlined
def withdraw(air: Air, sent: int, down_to: int) -> None:
    for index in range(sent - 1, down_to - 1, -1):
        air.bands[air.stack[index]["channel"]]["load"] = air.stack[index]["before"]


@inlined
def _pose_problem(
    radio: Radio, coalition: Coalition, air: Air, group: Group, size: int, rank: int
) -> int:
    width = 0
    for i in range(size):
        channel, column = coalition.orders[group.members[i]["label"], rank], 0
        while column < width and group.channels[column]["label"] != channel:
            column += 1
        group.members[i]["found"] = column
        group.channels[column]["label"] = channel
        group.channels[column]["noise"] = air.bands[channel]["load"]
        width = max(width, column + 1)
    for i in range(size):
        su = coalition.members[group.members[i]["label"]]["su"]
        for k in range(width):
            group.snr[i, k] = max(radio.links[su, group.channels[k]["label"]]["snr"], LEAST_SNR)
    return width


@inlined
def _transmit_as_pair(
    radio: Radio, coalition: Coalition, air: Air, a: int, b: int, rank: int, sent: int
) -> int:
    """The commonest group, two members on two channels, without the solver's buffers."""
    first, second = coalition.orders[a, rank], coalition.orders[b, rank]
    a_links, b_links = (
        radio.links[coalition.members[a]["su"]],
        radio.links[coalition.members[b]["su"]],
    )
    a0, a1 = max(a_links[first]["snr"], LEAST_SNR), max(a_links[second]["snr"], LEAST_SNR)
    b0, b1 = max(b_links[first]["snr"], LEAST_SNR), max(b_links[second]["snr"], LEAST_SNR)
    scale0, scale1 = 1.0 / air.bands[first]["load"], 1.0 / air.bands[second]["load"]
    a_share, b_share = solve_pair(a0 * scale0, a1 * scale1, b0 * scale0, b1 * scale1)
    sent = transmit(air, sent, a, first, rank, a0 * a_share)
    sent = transmit(air, sent, a, second, rank, a1 * (1.0 - a_share))
    sent = transmit(air, sent, b, first, rank, b0 * b_share)
    return transmit(air, sent, b, second, rank, b1 * (1.0 - b_share))


@inlined
def transmit_together(
    radio: Radio, coalition: Coalition, air: Air, group: Group, size: int, rank: int, sent: int
) -> int:
    """The group's members share the channels that they found. Earlier groups are noise to them."""
    a, b = group.members[0]["label"], group.members[1]["label"]
    if size == 2 and coalition.orders[a, rank] != coalition.orders[b, rank]:
        return _transmit_as_pair(radio, coalition, air, a, b, rank, sent)
    width = _pose_problem(radio, coalition, air, group, size, rank)
    split_power(group, size, width)
    for i in range(size):
        for k in range(width):
            member, channel = group.members[i]["label"], group.channels[k]["label"]
            sent = transmit(air, sent, member, channel, rank, group.snr[i, k] * group.best[i, k])
    return sent


@inlined
def mark_top(air: Air, first: int, last: int) -> None:
    """Begin a pass of `rate_of` down the stack."""
    for index in range(first, last):
        air.bands[air.stack[index]["channel"]]["after"] = 0.0


@inlined
def rate_of(air: Air, index: int) -> float:
    """Eq. (10) in bit/s/Hz, against all below it and all that this pass has met above it."""
    sending = air.stack[index]
    band = air.bands[sending["channel"]]
    sending["against"] = sending["before"] + band["after"]
    sending["rate"] = math.log2(1.0 + sending["received"] / sending["against"])
    band["after"] += sending["received"]
    return sending["rate"]


@inlined
def add_capacities(air: Air, members: np.ndarray, first: int, last: int, weight: float) -> None:
    mark_top(air, first, last)
    for index in range(last - 1, first - 1, -1):
        members[air.stack[index]["member"]]["capacity"] += weight * rate_of(air, index)


@inlined
def charge_latecomer(
    air: Air, members: np.ndarray, sent: int, channel: int, received: float, weight: float
) -> None:
    """Correct the capacities just added for one more transmission on this channel."""
    for index in range(sent):
        sending = air.stack[index]
        if sending["channel"] == channel:
            rate = math.log2(1.0 + sending["received"] / (sending["against"] + received))
            members[sending["member"]]["capacity"] += weight * (rate - sending["rate"])
