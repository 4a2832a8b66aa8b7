"""The partition of greatest mean payoff: exact for small N, and the best found for any N.

Both ignore consent and the neighbour range, as a central planner can, and keep the size cap.
"""

import numbers

import numpy as np

import cr_coalition_env as cr
from baselines.planners.formation import Partition
from baselines.planners.partitions import every_partition, partition_of
from baselines.planners.planner import planner
from baselines.policies.base import checked_seed

_LEAST_PAYOFF = 1e-300  # floor under the logarithm; it first minimises the SUs that earn 0


@planner(most_sus=12)
def optimal_partition(game: cr.Game, fairness: float = 0.0) -> Partition:
    """Find the partition of greatest mean payoff by trying all of them, ignoring consent.

    Args:
        game: A game of at most 12 SUs.
        fairness: φ, from 0 to 1. Above 0 it maximises Σ u^(1−φ), and at 1 it maximises Σ log u.

    Returns:
        The best partition that respects `max_coalition_size`.

    Examples:
        >>> game = cr.Game(cr.Network.random(cr.Config(n_sus=3), seed=0))
        >>> best = baselines.optimal_partition(game)
        >>> bool(game.payoffs(best).mean() >= game.payoffs([[0, 1, 2]]).mean())
        True
    """
    if (
        isinstance(fairness, bool)
        or not isinstance(fairness, numbers.Real)
        or not 0 <= float(fairness) <= 1
    ):
        raise ValueError(f"fairness is {fairness!r}; it must be a number from 0 to 1")
    n_sus = game.network.n_sus
    best, best_labels = -np.inf, np.arange(n_sus)
    is_alone_paid = game.batch_payoffs([best_labels]).min() >= 0
    for labels in every_partition(n_sus, game.config.max_coalition_size or n_sus):
        payoffs = game.batch_payoffs(labels)
        if fairness and game.config.division == "surplus" and is_alone_paid:
            # A negative share is infinitely unfair, so such a partition cannot be the best.
            is_paid = payoffs.min(axis=1) >= 0
            labels, payoffs = labels[is_paid], payoffs[is_paid]
            if not len(labels):
                continue
        if fairness and payoffs.min() < 0:
            raise ValueError(
                f"fairness is {fairness:g}, and a payoff is {payoffs.min():g}; with negative "
                "payoffs it must be 0"
            )
        values = np.log(payoffs.clip(_LEAST_PAYOFF)) if fairness == 1 else payoffs ** (1 - fairness)
        means = values.mean(axis=1)
        if means.max() > best:
            best, best_labels = means.max(), labels[means.argmax()]
    return partition_of(best_labels)


def _neighbours(labels: np.ndarray, su: int, cap: int, swaps: bool) -> np.ndarray:
    """List the partition itself, then those where `su` moves or, with `swaps`, trades places."""
    if swaps:
        others = su + np.flatnonzero(labels[su:] != labels[su])
        rows = np.tile(labels, (1 + len(others), 1))
        rows[1:, su] = labels[others]
        rows[1 + np.arange(len(others)), others] = labels[su]
        return rows
    sizes = np.bincount(labels, minlength=len(labels) + 1)
    targets = [t for t in np.flatnonzero((sizes > 0) & (sizes < cap)) if t != labels[su]]
    if sizes[labels[su]] > 1:
        targets.append(sizes.argmin())  # an unused label, under which it is alone
    rows = np.tile(labels, (1 + len(targets), 1))
    rows[1:, su] = targets
    return rows


def _climb(game: cr.Game, labels: np.ndarray, rng: np.random.Generator) -> tuple[float, np.ndarray]:
    cap = game.config.max_coalition_size or len(labels)
    swaps = False
    while True:
        improved = False
        for su in rng.permutation(len(labels)):
            rows = _neighbours(labels, su, cap, swaps)
            means = game.batch_payoffs(rows).mean(axis=1)
            if means.max() > means[0] + 1e-12 * abs(means[0]):
                labels = rows[means.argmax()]
                improved = True
        if swaps and not improved:
            return float(means[0]), labels
        swaps = not improved


@planner()
def best_found_partition(game: cr.Game, seed: int = 0, restarts: int = 2) -> Partition:
    """Search locally for a partition of high mean payoff, at any N and ignoring consent.

    It starts with all SUs alone, and moves or swaps SUs for as long as the mean payoff rises. It
    finds large coalitions, which are slow to evaluate, so set `max_coalition_size` if N is large.

    Args:
        game: The game to plan for.
        seed: The seed for the order of the search.
        restarts: How many times it separates a random half of the SUs and searches again.

    Returns:
        The best partition found, whose mean payoff is a lower bound on the optimum.
    """
    if not isinstance(restarts, int) or restarts < 0:
        raise ValueError(f"restarts is {restarts!r}; it must be a whole number of at least 0")
    n_sus = game.network.n_sus
    rng = np.random.default_rng([checked_seed(seed), 3])
    best, best_labels = _climb(game, np.arange(n_sus), rng)
    for _ in range(restarts):
        perturbed = np.where(rng.random(n_sus) < 0.5, n_sus + 1 + np.arange(n_sus), best_labels)
        mean, labels = _climb(game, np.unique(perturbed, return_inverse=True)[1], rng)
        if mean > best:
            best, best_labels = mean, labels
    return partition_of(best_labels)
