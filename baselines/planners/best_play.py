"""Best play: the most that any policy can expect over an episode under the AEC rules.

Such a policy knows the whole network and obeys consent, but does not know the order of the turns
to come. Let W(R, Π) be the expected sum of the mean payoffs of this slot and all later ones, when
the SUs in R have yet to move and the partition is Π. Each of them is as likely to be next, so

    W(R, Π) = mean over i in R of  max over Π' that i can reach, Π too, of  W(R − {i}, Π')
    W(∅, Π) = the mean payoff of Π  +  W(all SUs, Π) of the next slot

It is found backwards from the last slot, over every partition that can be reached.
"""

import numba
import numpy as np

import cr_coalition_env as cr
from baselines.planners.formation import Partition
from baselines.planners.graph import Graph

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
    for name, needed in _NEEDED.items():
        if getattr(config, name) != needed:
            raise ValueError(
                f"{name} is {getattr(config, name)!r}; best play is exact only if it is {needed!r}"
            )
    if config.n_sus > MOST_SUS:
        raise ValueError(
            f"n_sus is {config.n_sus}; best play is exact, and limited to {MOST_SUS}. The policy "
            "lookahead goes further"
        )


@numba.njit(nogil=True)
def _fill(table: np.ndarray, sus: np.ndarray, firsts: np.ndarray, edges: np.ndarray) -> None:
    """Overwrite every row of W but the first. Bit b of a row's number stands for `sus[b]`."""
    best = np.empty(table.shape[1])
    for waiting in range(1, len(table)):
        row, count = table[waiting], 0
        row[:] = 0.0
        for bit in range(len(sus)):
            if waiting >> bit & 1:
                later, count = table[waiting ^ 1 << bit], count + 1
                for node in range(len(best)):
                    best[node] = later[node]
                for edge in range(firsts[sus[bit]], firsts[sus[bit] + 1]):
                    best[edges[edge, 0]] = max(best[edges[edge, 0]], later[edges[edge, 1]])
                row += best
        row /= count


class Solution:
    """The exact solution of the game, for every partition reachable from `start`."""

    def __init__(self, game: cr.Game, start: Partition) -> None:
        check_exact(game.config)
        self._graph = graph = Graph(game)
        self._nodes = np.flatnonzero(graph.reachable_from(graph.node_of(start)))
        by_su = [self._nodes.searchsorted(ends).T for _, *ends in graph.switches(self._nodes)]
        self._firsts = np.cumsum([0, *map(len, by_su)])
        self._edges = np.concatenate(by_su).astype(np.uint32, order="C")
        means = graph.payoffs[self._nodes].mean(axis=1)
        everyone = list(range(game.network.n_sus))
        to_come = np.zeros(len(means))
        self._at_end = []  # W(∅, ·), from the last slot back
        for _ in range(game.config.max_cycles):
            self._at_end.append(means + to_come)
            to_come = self.table(-1, everyone)[-1].copy()
        self._at_end.reverse()
        self.value = float(to_come[self.place_of(start)]) / game.config.max_cycles

    def place_of(self, partition: Partition) -> int | None:
        """Find a partition's column in a table, or None if it is unreachable from the start."""
        places = np.flatnonzero(self._nodes == self._graph.node_of(partition))
        return int(places[0]) if len(places) else None

    def table(self, slot: int, sus: list[int]) -> np.ndarray:
        """Compute W in this slot, with a row for each set of these SUs."""
        table = np.empty((2 ** len(sus), len(self._nodes)))
        table[0] = self._at_end[slot]
        _fill(table, np.array(sus, np.int64), self._firsts, self._edges)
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
    return Solution(game, tuple((su,) for su in range(game.network.n_sus))).value
