"""Who transmits what in one outcome, and the capacities of eqs. (10) and (12) that follow."""

import math
from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.radio.arrays import Radio
from cr_coalition_env.radio.power.group import LEAST_SNR, Group
from cr_coalition_env.radio.power.solver import split_power
from cr_coalition_env.radio.sensing import Coalition

_TRANSMISSION = np.dtype(
    [
        ("member", "i8"),
        ("channel", "i8"),
        ("rank", "i8"),
        ("received", "f8"),
        ("before", "f8"),  # the channel's load before this transmission
    ]
)
_BAND = np.dtype([("load", "f8"), ("after", "f8")])


class Air(NamedTuple):
    """A stack of transmissions in rank order, and what they put on each channel."""

    stack: np.ndarray
    bands: np.ndarray


def new_air(n_sus: int, n_channels: int) -> Air:
    return Air(np.zeros(n_sus * n_channels, _TRANSMISSION), np.zeros(n_channels, _BAND))


@inlined
def transmit(air: Air, sent: int, member: int, channel: int, rank: int, received: float) -> int:
    """Push one transmission onto a stack of height `sent`, and return the new height."""
    top = air.stack[sent]
    top["member"], top["channel"], top["rank"], top["received"] = member, channel, rank, received
    top["before"] = air.bands[channel]["load"]
    air.bands[channel]["load"] += received
    return sent + 1


@inlined
def withdraw(air: Air, sent: int, down_to: int) -> None:
    for index in range(sent - 1, down_to - 1, -1):
        air.bands[air.stack[index]["channel"]]["load"] = air.stack[index]["before"]


@inlined
def _pose_problem(radio: Radio, coalition: Coalition, air: Air, group: Group, size: int, rank: int) -> int:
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
def transmit_together(
    radio: Radio, coalition: Coalition, air: Air, group: Group, size: int, rank: int, sent: int
) -> int:
    """The group's members share the channels that they found. Earlier groups are noise to them."""
    width = _pose_problem(radio, coalition, air, group, size, rank)
    split_power(group, size, width)
    for i in range(size):
        for k in range(width):
            if group.best[i, k] > 0.0:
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
    interference = sending["before"] + band["after"]
    band["after"] += sending["received"]
    return math.log2(1.0 + sending["received"] / interference)


@kernel
def add_capacities(air: Air, members: np.ndarray, first: int, last: int, weight: float) -> None:
    mark_top(air, first, last)
    for index in range(last - 1, first - 1, -1):
        members[air.stack[index]["member"]]["capacity"] += weight * rate_of(air, index)
