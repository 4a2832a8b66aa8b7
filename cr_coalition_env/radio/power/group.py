"""The buffers of one power problem.

A power is a share of the SU's budget. `snr[i, k]` is what the base station receives from SU i at
full power on channel k, in the unit of that channel's noise field.
"""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined

NOBODY = -1
SMALL = 4  # up to this many SUs and channels, every layout is tried
LAYOUTS = 2 * SMALL
# The solver divides by gains. A gain this small carries no rate that a float64 can show.
LEAST_SNR = 1e-30

_CHANNEL = np.dtype(
    [
        ("label", "i8"),  # its number in the network
        ("noise", "f8"),  # everything received here that the group does not control
        ("floor", "f8"),  # noise and interference over the gain of the SU being filled
        ("price", "f8"),  # rate that the others lose for each unit of that SU's power
        ("share", "f8"),
        ("promise", "f8"),  # how good it looks as the crowded channel
        ("owner", "i8"),
        ("kept_owner", "i8", LAYOUTS),  # its owner in each layout that was kept
    ]
)
_MEMBER = np.dtype(
    [
        ("label", "i8"),  # its row in the coalition
        ("found", "i8"),
        ("owned", "i8"),  # its channels: a count in large groups, a bit set in small ones
        ("worth", "f8"),  # its rate on those
        ("filled", "f8", 2**SMALL),  # exp(rate) alone on each set of channels
    ]
)
_LAYOUT = np.dtype([("rate", "f8"), ("crowded", "i8")])


class Group(NamedTuple):
    """A problem of `size` SUs and `width` channels uses the first rows and columns."""

    snr: np.ndarray
    power: np.ndarray
    best: np.ndarray
    channels: np.ndarray
    members: np.ndarray
    layouts: np.ndarray


def new_group(n_sus: int, n_channels: int) -> Group:
    snr, power, best = np.zeros((3, n_sus, n_channels))
    channels, members = np.zeros(n_channels, _CHANNEL), np.zeros(n_sus, _MEMBER)
    return Group(snr, power, best, channels, members, np.zeros(LAYOUTS, _LAYOUT))


@inlined
def keep_layout(group: Group, width: int, place: int, crowded: int, rate: float) -> None:
    """Store the channels' present owners as layout number `place`."""
    group.layouts[place]["rate"] = rate
    group.layouts[place]["crowded"] = crowded
    for k in range(width):
        group.channels[k]["kept_owner"][place] = group.channels[k]["owner"]


@inlined
def strongest_on(group: Group, size: int, channel: int) -> int:
    strongest = 0
    for i in range(1, size):
        if group.snr[i, channel] > group.snr[strongest, channel]:
            strongest = i
    return strongest


@inlined
def crowd_on(group: Group, size: int, crowded: int, over: float) -> tuple[float, float]:
    """What the SUs that own nothing deliver there, and exp(their rate) under `over` more noise."""
    noise = group.channels[crowded]["noise"] + over
    load, value = 0.0, 1.0
    for i in range(size):
        if group.members[i]["owned"] == 0:
            load += group.snr[i, crowded]
    for i in range(size):
        if group.members[i]["owned"] == 0:
            value *= (noise + load) / (noise + (load - group.snr[i, crowded]))
    return load, value
