"""The buffers of one power problem. The package's docstring explains the words."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from cr_coalition_env.compiled import inlined, kernel, new_work

NOBODY = -1
SMALL = 4  # up to this many SUs and channels, every layout is tried
LAYOUTS = 2 * SMALL
# The solver divides by gains. A gain this small carries no rate that a float64 can show.
LEAST_SNR = 1e-30

_CHANNEL = np.dtype(
    [
        # The problem:
        ("label", "i8"),  # its number in the network
        ("noise", "f8"),  # n_k: everything received here that the group does not control
        # While one SU water-fills:
        ("floor", "f8"),  # noise and interference, over that SU's gain
        ("price", "f8"),  # rate that the others lose for each unit of its power
        ("share", "f8"),  # its new power
        # In the search of a large group:
        ("owner", "i8"),
        ("owners_noise", "f8"),  # n_k, plus the crowd if the owner fills over one
        ("best_snr", "f8"),  # over n_k; infinite once it has been tried as the crowded channel
        ("loss", "f8"),  # what its owner would lose with it
        # The result of either search:
        ("kept_owner", "i8", LAYOUTS),  # its owner in each layout that was kept
    ]
)
_MEMBER = np.dtype(
    [
        # The problem:
        ("label", "i8"),  # its row in the coalition
        ("found", "i8"),  # the channel that it found free
        # In a layout:
        ("owned", "i8"),  # how many channels it has to itself
        ("water", "f8"),  # 1 + the sum of their floors, which is `owned` times the level
        ("rate", "f8"),  # its rate on them
        ("loss", "f8"),  # what the crowd would lose with it
        ("strength", "f8"),  # Σ_k s_ik / n_k
        # In a small group, for each set of channels, were it alone on them:
        ("filled", "f8", 2**SMALL),  # exp(its rate)
        ("totals", "f8", 2**SMALL),  # 1 + the sum of their floors
        ("floors", "f8", 2**SMALL),  # the product of their floors
        ("highest", "f8", 2**SMALL),  # their highest floor
    ]
)
_SET = np.dtype(
    [
        ("count", "i8"),  # how many it holds
        ("load", "f8"),  # as a crowd: Σ_i s_ik / n_k on the crowded channel
        ("value", "f8"),  # as a crowd: exp(its summed rate)
    ]
)
_LAYOUT = np.dtype([("rate", "f8"), ("crowded", "i8")])


class Group(NamedTuple):
    """The buffers of eq. (9) for one group.

    A problem of `size` SUs and `width` channels uses the first rows and columns.

    The caller writes `snr` and the fields marked as the problem. The solver overwrites the rest.
    """

    snr: np.ndarray  # (N, K): s_ik, what is received from SU i at full power on channel k
    power: np.ndarray  # (N, K): x_ik, as it is being climbed
    best: np.ndarray  # (N, K): x_ik at the highest peak so far, and so the answer
    slopes: np.ndarray  # (N, K): ∂(sum rate) / ∂x_ik
    lone_rates: np.ndarray  # (N, K): log(1 + s_ik / n_k)
    channels: np.ndarray  # (K,) of _CHANNEL
    members: np.ndarray  # (N,) of _MEMBER
    layouts: np.ndarray  # (LAYOUTS,) of _LAYOUT: those kept, to be climbed from
    sets: np.ndarray  # (2**SMALL,) of _SET, by bit set
    work: np.ndarray  # for `spend`


def new_group(n_sus: int, n_channels: int) -> Group:
    matrices = np.zeros((5, n_sus, n_channels))
    channels = np.zeros(n_channels, _CHANNEL)
    members = np.zeros(n_sus, _MEMBER)
    tables = np.zeros(LAYOUTS, _LAYOUT), np.zeros(2**SMALL, _SET)
    return Group._make((*matrices, channels, members, *tables, new_work()))


_Result = TypeVar("_Result")


def unrolled(
    function: Callable[[Group, int, int], _Result],
) -> Callable[[Group, int, int], _Result]:
    """Make a kernel of (group, size, width) that is also compiled for the commonest sizes.

    With constant sizes the compiler unrolls every loop.
    """
    body = inlined(function)

    def by_size(group: Group, size: int, width: int) -> _Result:
        if size == 3 and width == 3:
            return body(group, 3, 3)
        if size == 4 and width == 4:
            return body(group, 4, 4)
        return body(group, size, width)

    by_size.__qualname__ = f"{function.__name__}_by_size"  # cached code is linked by name
    return kernel(by_size)


@inlined
def place_of_layout(attempt: int, over_the_crowd: bool) -> int:
    """Give a layout's index in `group.layouts`.

    Each crowded channel tried keeps two layouts: without and with an SU over the crowd.
    """
    return 2 * attempt + over_the_crowd


@inlined
def is_over_the_crowd(place: int) -> bool:
    return place % 2 == 1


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
        members[i]["strength"] = 0.0
        for k in range(width):
            members[i]["strength"] += snr[i, k] / channels[k]["noise"]
        for low in range(i, 0, -1):
            a, b = members[low - 1], members[low]
            if a["strength"] < b["strength"]:
                a["strength"], b["strength"] = b["strength"], a["strength"]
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
                    if members[i]["found"] == low - 1:
                        members[i]["found"] = low
                    elif members[i]["found"] == low:
                        members[i]["found"] = low - 1
