"""Partitions as users write them, and as leaders: each SU's coalition, named by its lowest SU."""

import reprlib
from collections.abc import Iterable

import numpy as np

from cr_coalition_env.checks import whole_number

PartitionLike = Iterable[Iterable[int]]
Partition = tuple[tuple[int, ...], ...]


def members_of(coalition: Iterable[int], n_sus: int, field: str = "coalition") -> list[int]:
    """Check a coalition, and list its members in ascending order."""
    try:
        given = list(coalition)
    except TypeError:
        raise ValueError(
            f"{field} is {reprlib.repr(coalition)}; it must be a list of SUs, such as [0, 2]"
        ) from None
    name = f"an SU in {field}"
    members = sorted([whole_number(name, su, 0, n_sus - 1) for su in given])
    if not members:
        raise ValueError(f"{field} is empty; it must hold at least one SU")
    if len(set(members)) < len(members):
        repeated = next(su for su in members if members.count(su) > 1)
        raise ValueError(f"{field} repeats SU {repeated}; each SU must appear once")
    return members


def leaders_of(partition: PartitionLike, n_sus: int) -> np.ndarray:
    if not isinstance(partition, Iterable):
        raise ValueError(
            f"partition is {partition!r}; it must be lists of SUs, such as [[0, 2], [1]]"
        )
    leaders = [-1] * n_sus
    for coalition in partition:
        members = members_of(coalition, n_sus, "a coalition of the partition")
        for su in members:
            if leaders[su] >= 0:
                raise ValueError(f"the partition repeats SU {su}; each SU must appear once")
            leaders[su] = members[0]
    if -1 in leaders:
        raise ValueError(
            f"the partition is missing SU {leaders.index(-1)}; "
            f"each SU from 0 to {n_sus - 1} must appear once"
        )
    return np.array(leaders, np.int64)


def partition_of(leaders: np.ndarray) -> Partition:
    """Turn leaders into coalitions. Members ascend, and coalitions go by their lowest."""
    coalitions: dict[int, list[int]] = {}
    for su, leader in enumerate(leaders.tolist()):
        coalitions.setdefault(leader, []).append(su)
    return tuple(map(tuple, coalitions.values()))
