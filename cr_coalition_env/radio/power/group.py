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
    channels: np.ndarray
    members: np.ndarray
    layouts: np.ndarray
    sets: np.ndarray  # by bit set, in a small group


def new_group(n_sus: int, n_channels: int) -> Group:
    snr, power, best, slopes = np.zeros((4, n_sus, n_channels))
    channels, members = np.zeros(n_channels, _CHANNEL), np.zeros(n_sus, _MEMBER)
    return Group(
        snr,
        power,
        best,
        slopes,
        channels,
        members,
        np.zeros(LAYOUTS, _LAYOUT),
        np.zeros(2**SMALL, _SET),
    )


@inlined
def strongest_on(group: Group, size: int, channel: int) -> int:
    strongest = 0
    for i in range(1, size):
        if group.snr[i, channel] > group.snr[strongest, channel]:
            strongest = i
    return strongest
