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
        ("promise", "f8"),  # its best SNR: the lower, the likelier it is to be crowded
        ("loss", "f8"),  # what its owner would lose with it
        ("owner", "i8"),
        ("kept_owner", "i8", LAYOUTS),  # its owner in each layout that was kept
    ]
)
_MEMBER = np.dtype(
    [
        ("label", "i8"),  # its row in the coalition
        ("found", "i8"),
        ("owned", "i8"),  # how many channels it has to itself
        ("worth", "f8"),  # its rate on those
        ("loss", "f8"),  # what the crowd would lose with it
        # For each set of channels in a small group:
        ("filled", "f8", 2**SMALL),  # exp(its rate) alone on them
        ("totals", "f8", 2**SMALL),  # 1 + the sum of their floors
        ("floors", "f8", 2**SMALL),  # the product of their floors
        ("highest", "f8", 2**SMALL),  # their highest floor
    ]
)
_SET = np.dtype([("count", "i8"), ("load", "f8"), ("value", "f8")])
_LAYOUT = np.dtype([("rate", "f8"), ("crowded", "i8")])


class Group(NamedTuple):
    """A problem of `size` SUs and `width` channels uses the first rows and columns."""

    snr: np.ndarray
    power: np.ndarray
    best: np.ndarray
    slopes: np.ndarray
    lone_rates: np.ndarray  # at full power and with no interference
    channels: np.ndarray
    members: np.ndarray
    layouts: np.ndarray
    sets: np.ndarray  # by bit set, in a small group


def new_group(n_sus: int, n_channels: int) -> Group:
    matrices = np.zeros((5, n_sus, n_channels))
    channels, members = np.zeros(n_channels, _CHANNEL), np.zeros(n_sus, _MEMBER)
    tables = np.zeros(LAYOUTS, _LAYOUT), np.zeros(2**SMALL, _SET)
    return Group._make((*matrices, channels, members, *tables))


@inlined
def strongest_on(group: Group, size: int, channel: int) -> int:
    strongest = 0
    for i in range(1, size):
        if group.snr[i, channel] > group.snr[strongest, channel]:
            strongest = i
    return strongest


@inlined
def sort_strongest_first(group: Group, size: int, width: int) -> None:
    """Reorder SUs and channels, labels and all, so that their given order cannot matter."""
    snr, members, channels = group.snr, group.members, group.channels
    for i in range(size):
        members[i]["worth"] = 0.0
        for k in range(width):
            members[i]["worth"] += snr[i, k] / channels[k]["noise"]
        for low in range(i, 0, -1):
            a, b = members[low - 1], members[low]
            if a["worth"] < b["worth"]:
                a["worth"], b["worth"] = b["worth"], a["worth"]
                a["label"], b["label"] = b["label"], a["label"]
                a["found"], b["found"] = b["found"], a["found"]
                for k in range(width):
                    snr[low - 1, k], snr[low, k] = snr[low, k], snr[low - 1, k]
    for k in range(width):
        for low in range(k, 0, -1):
            a, b = channels[low - 1], channels[low]
            if snr[0, low - 1] * b["noise"] < snr[0, low] * a["noise"]:
                a["noise"], b["noise"] = b["noise"], a["noise"]
                a["label"], b["label"] = b["label"], a["label"]
                for i in range(size):
                    snr[i, low - 1], snr[i, low] = snr[i, low], snr[i, low - 1]
                    found = members[i]["found"]
                    members[i]["found"] += (found == low - 1) - (found == low)
