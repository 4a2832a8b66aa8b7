"""Exact upper bounds, from the graph whose nodes are partitions and whose edges are switches."""

from collections.abc import Iterable, Iterator

import numpy as np

import cr_coalition_env as cr
from baselines.planners.formation import Partition
from baselines.planners.partitions import every_partition, gains_of, near_pairs, partition_of
from baselines.planners.planner import planner


class Graph:
    """All partitions of a game, with their payoffs and the switches between them.

    A coalition is a bit set of SUs. A partition's key, Σ_i (lowest SU with i) · N^i, is a sum over
    its coalitions, so a switch changes it by four terms.
    """

    def __init__(self, game: cr.Game) -> None:
        self._game = game
        n_sus = game.network.n_sus
        self._cap = game.config.max_coalition_size or n_sus
        labels = np.concatenate(list(every_partition(n_sus, self._cap)))
        bits = 1 << np.arange(n_sus)
        self._members = (np.arange(2**n_sus)[:, None] & bits) > 0  # [coalition, SU]
        self._terms = self._members.argmax(axis=1) * (self._members @ n_sus ** np.arange(n_sus))
        # [partition, label]. Unless all are alone, some label has the empty coalition.
        coalitions = np.stack([(labels == label) @ bits for label in range(n_sus)], axis=1)
        keys = self._terms[coalitions].sum(axis=1)
        order = keys.argsort()
        self.labels = labels[order]
        self._coalitions = coalitions[order]
        self._keys = keys[order]
        self._near = near_pairs(game) @ bits
        self.payoffs = game.batch_payoffs(self.labels)

    def node_of(self, partition: Iterable[Iterable[int]]) -> int:
        key = sum(self._terms[sum(1 << su for su in members)] for members in partition)
        return int(self._keys.searchsorted(key))

    def explore(self, start: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Mark `start` and the nodes that switches reach from it, and list those switches.

        Each SU has an array of them, with a row (from, to) for each.
        """
        reached = np.zeros(len(self.labels), bool)
        found: list[list[np.ndarray]] = [[] for _ in self._near]
        frontier = np.array([start])
        while len(frontier):
            reached[frontier] = True
            is_next = np.zeros_like(reached)
            for su, starts, ends in self.switches(frontier):
                is_next[ends] = True
                found[su].append(np.stack([starts, ends], axis=1, dtype=np.int32))
            frontier = np.flatnonzero(is_next & ~reached)
        return reached, [*map(np.concatenate, found)]

    def switches(self, nodes: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield (SU, from, to) for the switches that range, the size cap and consent allow."""
        coalitions, n_sus = self._coalitions[nodes], len(self._near)
        sizes = self._members.sum(axis=1)
        first_empty = np.arange(n_sus) == (coalitions > 0).sum(axis=1, keepdims=True)
        for su, near in enumerate(self._near):
            bit = 1 << su
            own = coalitions[np.arange(len(nodes)), self.labels[nodes, su]]
            joins = (
                (coalitions & near > 0) & (coalitions & bit == 0) & (sizes[coalitions] < self._cap)
            )
            rows, label = np.nonzero(joins | (first_empty & (own != bit)[:, None]))
            start = nodes[rows]
            left = own[rows]
            target = coalitions[rows, label]
            terms = self._terms
            change = terms[left ^ bit] - terms[left] + terms[target | bit] - terms[target]
            end = self._keys.searchsorted(self._keys[start] + change)
            if self._game.config.consent:
                switch, asked = np.divmod(np.flatnonzero(self._members.take(target, 0)), n_sus)
                after, before = (
                    self.payoffs.take(at[switch] * n_sus + asked) for at in (end, start)
                )
                if self._game.config.consent_rule == "total":
                    after, before = np.bincount(switch, after), np.bincount(switch, before)
                    switch = np.arange(len(after))
                consents = np.ones(len(start), bool)
                consents[switch[gains_of(after, before) < 0]] = False
                start, end = start[consents], end[consents]
            yield su, start, end

    def best_of(self, allowed: np.ndarray) -> Partition:
        return partition_of(
            self.labels[np.where(allowed, self.payoffs.sum(axis=1), -np.inf).argmax()]
        )


@planner(most_sus=10)
def best_reachable_partition(game: cr.Game) -> Partition:
    """Find the best partition that single moves with consent can reach.

    All SUs start alone, and the SU that moves may itself lose. On a static network, no policy can
    end an episode with a higher mean payoff.

    Args:
        game: A game of at most 10 SUs.

    Returns:
        The reachable partition of greatest mean payoff.
    """
    graph = Graph(game)
    reached, _ = graph.explore(graph.node_of([su] for su in range(game.network.n_sus)))
    return graph.best_of(reached)


@planner(most_sus=10)
def best_stable_partition(game: cr.Game) -> Partition | None:
    """Find the best individually stable partition, in which no SU gains by a move with consent.

    Args:
        game: A game of at most 10 SUs.

    Returns:
        The stable partition of greatest mean payoff, or None if no partition is stable.
    """
    graph = Graph(game)
    is_stable = np.ones(len(graph.labels), bool)
    for su, starts, ends in graph.switches(np.arange(len(is_stable))):
        is_stable[starts[gains_of(graph.payoffs[ends, su], graph.payoffs[starts, su]) > 0]] = False
    return graph.best_of(is_stable) if is_stable.any() else None
