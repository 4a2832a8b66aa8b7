"""Merge-and-split under the Pareto order, and the grand coalition."""

import itertools
from collections.abc import Iterator

import numpy as np

import cr_coalition_env as cr
from baselines.planners.formation import Partition, canonical
from baselines.planners.partitions import gains_of, near_pairs
from baselines.planners.planner import planner
from baselines.policies.base import checked_seed

Change = tuple[list[tuple[int, ...]], list[tuple[int, ...]]]  # coalitions removed, and added


def _changes(game: cr.Game, partition: Partition, rng: np.random.Generator) -> Iterator[Change]:
    """Yield every merge of two coalitions, then every split in two, each in a random order."""
    near = near_pairs(game)
    cap = game.config.max_coalition_size or game.network.n_sus
    pairs = list(itertools.combinations(partition, 2))
    for first, second in (pairs[index] for index in rng.permutation(len(pairs))):
        if len(first) + len(second) <= cap and near[np.ix_(first, second)].any():
            yield [first, second], [first + second]
    for members in (partition[index] for index in rng.permutation(len(partition))):
        for size in range(1, len(members)):
            for leaving in itertools.combinations(members[1:], size):
                yield [members], [leaving, tuple(su for su in members if su not in leaving)]


@planner()
def merge_and_split(game: cr.Game, seed: int = 0) -> Partition:
    """Merge two coalitions, or split one in two, for as long as that helps.

    All SUs start alone. A change is made if one of the SUs involved gains and none of them loses.
    Other SUs may lose, which could cause a cycle, so no partition is visited twice.

    Args:
        game: The game to plan for.
        seed: The seed for the order in which changes are tried.

    Returns:
        The last partition.
    """
    rng = np.random.default_rng([checked_seed(seed), 4])
    partition = canonical([su] for su in range(game.network.n_sus))
    visited = {partition}
    while True:
        payoffs = game.payoffs(partition)
        for removed, added in _changes(game, partition, rng):
            changed = canonical([*(set(partition) - set(removed)), *added])
            gains = gains_of(game.payoffs(changed), payoffs)[np.concatenate(removed)]
            if gains.min() >= 0 and gains.max() > 0 and changed not in visited:
                partition = changed
                visited.add(partition)
                break
        else:
            return partition


@planner()
def grand_coalition(game: cr.Game) -> Partition:
    n_sus = game.network.n_sus
    cap = game.config.max_coalition_size
    if cap is not None and cap < n_sus:
        raise ValueError(f"max_coalition_size is {cap}; the grand coalition needs {n_sus}, or None")
    return (tuple(range(n_sus)),)
