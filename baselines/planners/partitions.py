"""What planners share: partitions as rows of labels, and the rules as arrays."""

from collections.abc import Iterator

import numpy as np

import cr_coalition_env as cr
from baselines.planners.formation import Partition, canonical

_BATCH = 4096
_ROUNDING = 1e-12  # as in the game's own switches


def partition_of(labels: np.ndarray) -> Partition:
    return canonical(np.flatnonzero(labels == label) for label in set(labels.tolist()))


def every_partition(n_sus: int, cap: int, begun: np.ndarray | None = None) -> Iterator[np.ndarray]:
    """Yield, in batches, every completion of the partial rows of labels `begun`.

    Each further SU joins an earlier SU's coalition, or starts a new one.
    """
    labels = np.zeros((1, 1), np.int8) if begun is None else begun
    if labels.shape[1] == n_sus:
        yield labels
        return
    choices = np.arange(labels.shape[1] + 1, dtype=np.int8)
    sizes = (labels[:, :, None] == choices).sum(axis=1)
    rows, label = np.nonzero((choices <= labels.max(axis=1, keepdims=True) + 1) & (sizes < cap))
    longer = np.column_stack([labels[rows], choices[label]])
    for start in range(0, len(longer), _BATCH):
        yield from every_partition(n_sus, cap, longer[start : start + _BATCH])


def gains_of(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Subtract `before` from `after`, with 0 for a difference that is only rounding error."""
    change = after - before
    return change * (np.abs(change) > _ROUNDING * np.maximum(1, np.abs(before)))


def near_pairs(game: cr.Game) -> np.ndarray:
    """Whether SUs i and j are within `neighbor_range_m`, (N, N)."""
    positions = game.network.positions
    reach = game.config.neighbor_range_m
    if positions is None or reach is None:
        return np.ones((game.network.n_sus,) * 2, bool)
    return ((positions[:, None] - positions) ** 2).sum(axis=2) <= reach**2
