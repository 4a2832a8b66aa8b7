"""Best play: the most that any policy can expect over an episode under the AEC rules.

Such a policy knows the whole network and obeys consent, but does not know the order of the turns
to come. Let W(R, Π) be the expected sum of the mean payoffs of this slot and all later ones, when
the SUs in R have yet to move and the partition is Π. Each of them is as likely to be next, so

    W(R, Π) = mean over i in R of  max over Π' that i can reach, Π too, of  W(R − {i}, Π')
    W(∅, Π) = the mean payoff of Π  +  W(all SUs, Π) of the next slot

It is found backwards from the last slot, over every partition that can be reached.
"""

import functools
from typing import NamedTuple

import numba
import numpy as np

import cr_coalition_env as cr
from baselines.planners.formation import Partition
from baselines.planners.graph import Graph
from baselines.policies.base import check_settings

MOST_SUS = 10
# With any other value of these, a slot's payoff would depend on more than its last partition.
_NEEDED = {
    "speed_kmh": 0,
    "traffic_every_s": None,
    "fading_every_s": None,
    "external_interference": "current",
    "reward": "expected",
    "switch_cost": 0,
}


def check_exact(config: cr.Config) -> None:
    check_settings(config, _NEEDED, "best play is exact")
    if config.n_sus > MOST_SUS:
        raise ValueError(
            f"n_sus is {config.n_sus}; best play is exact, and limited to {MOST_SUS}. The policy "
            "lookahead goes further"
        )


class _Choices(NamedTuple):
    """The sets of partitions that one SU can move to, each listed once.

    The first sets are the single partitions. Each later one is an earlier set and one partition.
    """

    earlier: np.ndarray  # by later set
    added: np.ndarray  # by later set
    set_of: np.ndarray  # by the partition that the SU moves from


def _choices(starts: np.ndarray, ends: np.ndarray, count: int) -> _Choices:
    """Gather the switches of one SU among `count` partitions.

    Partitions that differ only in its place offer it much the same moves. To let them share sets,
    one that can be moved to counts as a move from itself, and the commonest ends come first.
    """
    ways_in = np.bincount(ends, minlength=count)
    starts, ends = (np.concatenate([each, np.flatnonzero(ways_in)]) for each in (starts, ends))
    order = np.lexsort((ends, -ways_in[ends], starts))
    starts, ends = starts[order], ends[order]
    ranks = np.arange(len(starts)) - starts.searchsorted(starts)
    set_of, keys = np.arange(count), np.zeros(0, np.int64)
    set_of[starts[ranks == 0]] = ends[ranks == 0]
    for rank in range(1, ranks.max(initial=0) + 1):
        growing, added = starts[ranks == rank], ends[ranks == rank]
        new, places = np.unique(set_of[growing] * count + added, return_inverse=True)
        set_of[growing] = count + len(keys) + places
        keys = np.concatenate([keys, new])
    return _Choices(*(each.astype(np.uint32) for each in (*np.divmod(keys, count), set_of)))


@numba.njit(nogil=True)
def _add_best(
    total: np.ndarray,
    later: np.ndarray,
    best: np.ndarray,
    earlier: np.ndarray,
    added: np.ndarray,
    set_of: np.ndarray,
) -> None:
    """Add to `total` the most of `later` that the SU can reach. It overwrites `best`, by set."""
    for node in range(len(later)):  # memory gives a row far faster in order than at random
        best[node] = later[node]
    of_later_sets = best[len(later) :]
    for place in range(len(earlier)):
        old, new = best[earlier[place]], best[added[place]]
        of_later_sets[place] = old if old > new else new
    for node in range(len(later)):
        staying, moving = best[node], best[set_of[node]]
        total[node] += staying if staying > moving else moving


class Solution:
    """The exact solution of the game, for every partition reachable from `start`."""

    def __init__(self, game: cr.Game, start: Partition) -> None:
        check_exact(game.config)
        self._graph = graph = Graph(game)
        reached, by_su = graph.explore(graph.node_of(start))
        self._nodes = np.flatnonzero(reached)
        self._firsts = np.cumsum([0, *map(len, by_su)])
        self._edges = (reached.cumsum() - 1).astype(np.uint32)[np.concatenate(by_su)]
        means = graph.payoffs[self._nodes].mean(axis=1)
        self._at_end = [means]  # W(∅, ·), by slot
        for _ in range(game.config.max_cycles - 1):
            self._at_end.insert(0, means + self.at_start(0))

    def is_settled(self, slot: int, place: int | None) -> bool:
        """Tell that no order of turns makes a move pay in this slot, where that needs no table."""
        if slot == 0:
            return False
        staying = self._at_end[-1][place] + self._at_end[slot][place]
        return bool(np.isclose(self._at_end[slot - 1][place], staying, rtol=1e-14, atol=0))

    def at_start(self, slot: int) -> np.ndarray:
        """Compute W(all SUs, ·) in this slot."""
        return self.table(slot, list(range(len(self._choices_by_su))))[-1]

    def place_of(self, partition: Partition) -> int | None:
        """Find a partition's column in a table, or None if it is unreachable from the start."""
        places = np.flatnonzero(self._nodes == self._graph.node_of(partition))
        return int(places[0]) if len(places) else None

    @functools.cached_property
    def _choices_by_su(self) -> list[_Choices]:
        by_su = np.split(self._edges, self._firsts[1:-1])
        return [_choices(edges[:, 0], edges[:, 1], len(self._nodes)) for edges in by_su]

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return np.empty((2 ** (len(self._choices_by_su) - 1), len(self._nodes)))

    def table(self, slot: int, sus: list[int]) -> np.ndarray:
        """Compute W in this slot. Bit b of a row's number stands for `sus[b]`.

        Every call overwrites the same table, which has rows for all SUs but one. If all are given,
        a set with the last SU is written over the set without it, which nothing reads again.
        """
        table, choices, rows = self._table, self._choices_by_su, len(self._table)
        best = np.empty(len(self._nodes) + max(len(each.added) for each in choices))
        table[0] = self._at_end[slot]
        for waiting in range(1, 2 ** len(sus)):
            bits = [bit for bit in range(len(sus)) if waiting >> bit & 1]
            total = np.zeros(len(self._nodes))
            for bit in bits:
                _add_best(total, table[(waiting ^ 1 << bit) % rows], best, *choices[sus[bit]])
            np.divide(total, len(bits), out=table[waiting % rows])
        return table


def best_play_value(game: cr.Game) -> float:
    """Find the greatest mean episode payoff that any policy can expect under the AEC rules.

    The SUs start alone. It follows the game's utility, consent rule, range, size cap and
    `max_cycles`. The policy "best-play" earns it.

    Args:
        game: Of at most 10 SUs. A setting under which the value would not be exact is refused.

    Returns:
        The expected payoff per SU per slot, over the random orders of the turns.

    Examples:
        >>> game = cr.Game(cr.Network.random(cr.Config(n_sus=4), seed=0))
        >>> bool(baselines.best_play_value(game) >= game.payoffs([[0], [1], [2], [3]]).mean())
        True
    """
    alone = tuple((su,) for su in range(game.network.n_sus))
    solution = Solution(game, alone)
    return float(solution.at_start(0)[solution.place_of(alone)]) / game.config.max_cycles
