"""The part of a game's graph of partitions that a search has explored, and a plan on it."""

from collections.abc import Callable

import numba
import numpy as np

import cr_coalition_env as cr
from baselines.planners.partitions import gains_of

_MOVE = np.dtype([("start", "i4"), ("su", "i4"), ("action", "i4"), ("end", "i4")])
_LARGEST_BATCH = 32  # of nodes that are expanded together
_SELFISH_MOVES = 20  # how far the switch rule is followed


def leaders_of(labels: np.ndarray) -> np.ndarray:
    """Relabel partitions, so that each SU has the number of its coalition's lowest member."""
    return (labels[..., None] == labels[..., None, :]).argmax(axis=-1).astype(np.int8)


class SearchGraph:
    """Partitions that have been valued, and the moves with consent out of the expanded ones.

    Attributes:
        leaders, payoffs: A row of N for each partition. The row's number is its *node*.
        moves: Their start, su, action and end. Those of one SU from one node are adjacent.
        work: An estimate of the time spent so far, which is the same on every machine.
    """

    def __init__(self, game: cr.Game, movers: np.ndarray) -> None:
        self.game, self._movers, n_sus = game, movers, game.network.n_sus
        self._nodes: dict[bytes, int] = {}
        self.leaders, self.payoffs = np.empty((0, n_sus), np.int8), np.empty((0, n_sus))
        self.is_expanded, self.moves, self.work = np.empty(0, bool), np.empty(0, _MOVE), 0.0

    def nodes_of(self, leaders: np.ndarray) -> np.ndarray:
        """Find the node of each row, and value the partitions that are new."""
        known, keys = self._nodes, leaders.view(f"V{leaders.shape[1]}").ravel().tolist()
        nodes = np.array([known.setdefault(key, len(known)) for key in keys], int)
        if len(known) > len(self.leaders):
            distinct, rows = np.unique(nodes, return_index=True)
            new = leaders[rows[distinct >= len(self.leaders)]]
            self.leaders = np.concatenate([self.leaders, new])
            self.payoffs = np.concatenate([self.payoffs, self.game.batch_payoffs(new)])
            self.is_expanded = np.append(self.is_expanded, np.zeros(len(new), bool))
            sizes = (new[:, :, None] == new[:, None]).sum(axis=2)
            self.work += (2.0 ** np.minimum(sizes, 10)).sum()  # outcomes double with each member
        return nodes

    def expand(self, nodes: np.ndarray) -> None:
        """Add every move from these nodes that the size cap and consent allow."""
        config, leaders = self.game.config, self.leaders[nodes]
        sus = np.arange(config.n_sus)
        sizes = (leaders[:, None, :] == sus[:, None]).sum(axis=2)  # [node, leader]
        has_room = (sizes > 0) & (sizes < (config.max_coalition_size or config.n_sus))
        can_leave = np.take_along_axis(sizes, leaders, axis=1) > 1
        can_join = has_room[:, None, :] & (leaders[:, :, None] != sus)
        row, su, place = (np.dstack([can_leave, can_join]) & self._movers[:, None]).nonzero()
        labels, target = leaders[row], place - 1  # -1 is a coalition of its own
        is_asked = labels == target[:, None]
        labels[np.arange(len(row)), su] = target
        ends = self.nodes_of(leaders_of(labels))
        moves: np.ndarray = np.rec.fromarrays([nodes[row], su, 2 + target, ends], _MOVE)
        if config.consent:
            after, before = self.payoffs[ends] * is_asked, self.payoffs[nodes[row]] * is_asked
            if config.consent_rule == "total":
                after, before = after.sum(axis=1, keepdims=True), before.sum(axis=1, keepdims=True)
            moves = moves[(gains_of(after, before) >= 0).all(axis=1)]
        self.moves = np.concatenate([self.moves, moves])
        self.is_expanded[nodes] = True
        self.work += labels.size

    def search(self, worth: Callable[[np.ndarray], np.ndarray], work: float) -> None:
        """Expand the best nodes that moves lead to, until so much work has been done in all."""
        worths = np.empty(0)
        while self.work < work:
            worths = np.append(worths, worth(self.payoffs[len(worths) :]))
            is_reached = np.bincount(self.moves["end"], minlength=len(worths)) > 0
            frontier = np.flatnonzero(is_reached & ~self.is_expanded)
            if not len(frontier):
                break
            count = min(_LARGEST_BATCH, 2 + self.is_expanded.sum() // 4)  # go deep at first
            self.expand(frontier[np.argsort(-worths[frontier], kind="stable")[:count]])

    def lasting_payoffs(self) -> np.ndarray:
        """Estimate the mean payoff at which the switch rule ends, from each node.

        Histories are ignored, and a path that does not soon end at an expanded node counts as 0.
        """
        start, su, end = self.moves["start"], self.moves["su"], self.moves["end"]
        is_open = gains_of(self.payoffs[end, su], self.payoffs[start, su]) > 0
        start, end, count = start[is_open], end[is_open], len(self.payoffs)
        ways_out = np.bincount(start, minlength=count)
        values = stable = self.payoffs.mean(axis=1) * (self.is_expanded & (ways_out == 0))
        for _ in range(_SELFISH_MOVES):
            values = stable + np.bincount(start, values[end], count) / np.maximum(1, ways_out)
        return values


@numba.njit(nogil=True)
def values_by_turn(
    worths: np.ndarray, moves: np.ndarray, costs: np.ndarray, n_sus: int, slots: int
) -> np.ndarray:
    """Compute the sum of worths that is to come, as [turns left, node], by backward induction.

    A slot pays the worth of its last node. In each turn, a random SU stays or makes its best move.
    """
    values = np.empty((slots * n_sus, len(worths)))
    for node in range(len(worths)):
        values[0, node] = worths[node]
    for turns in range(1, len(values)):
        now, later = values[turns], values[turns - 1]
        for node in range(len(worths)):
            now[node] = later[node] + worths[node] * (turns % n_sus == 0)
        start, su, best = -1, -1, 0.0
        for place, move in enumerate(moves):
            if move["start"] != start or move["su"] != su:
                start, su, best = move["start"], move["su"], 0.0
            gain = later[move["end"]] - costs[place] - later[start]
            if gain > best:
                now[start] += (gain - best) / n_sus
                best = gain
    return values
