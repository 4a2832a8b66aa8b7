"""A search a few moves ahead, written on `game` and `partition` as your own algorithm can be."""

import numpy as np

import cr_coalition_env as cr
from baselines.planners.formation import Partition
from baselines.policies.base import Centralised

_DISCOUNT = 0.005  # the share of a payoff's magnitude that each further move costs


def _labels_after(partition: Partition, switches: list) -> np.ndarray:
    """Give the partition after each move as a row of labels, as `batch_payoffs` takes it."""
    label_of = {su: members[0] for members in partition for su in members}
    rows = np.tile([label_of[su] for su in range(len(label_of))], (len(switches), 1))
    for row, switch in zip(rows, switches, strict=True):
        row[switch.su] = switch.joins[0] if switch.joins else -1
    return rows


class Lookahead(Centralised, shipped=True):
    """Make the first move of the best sequence of at most `depth` moves.

    A sequence is worth the mean payoff of its last partition. Any SU may make the later moves, and
    every move needs consent.
    """

    def __init__(self, seed: int = 0, depth: int = 2) -> None:
        if isinstance(depth, bool) or not isinstance(depth, int) or depth < 1:
            raise ValueError(f"depth is {depth!r}; it must be a whole number of at least 1")
        self.depth = depth
        super().__init__()

    def forget(self) -> None:
        self._worths: dict[tuple[Partition, int], float] = {}

    def move(self, game: cr.Game, partition: Partition, su: int, slot: int) -> int:
        moves = self.moves(game, partition, su)
        return max(moves, key=lambda action: self.worth(game, moves[action], self.depth - 1))

    def worth(self, game: cr.Game, partition: Partition, moves_left: int) -> float:
        """Find the best discounted mean payoff that is reachable within `moves_left` moves."""
        if (partition, moves_left) not in self._worths:
            best = float(game.payoffs(partition).mean())
            switches = game.switches(partition) if moves_left else ()
            allowed = [switch for switch in switches if not switch.refused_by]
            if allowed:
                further = self._best_after(game, partition, allowed, moves_left - 1)
                best = max(best, further - _DISCOUNT * abs(further))
            self._worths[partition, moves_left] = best
        return self._worths[partition, moves_left]

    def _best_after(
        self, game: cr.Game, partition: Partition, switches: list, moves_left: int
    ) -> float:
        if not moves_left:  # these partitions are most of the work, so they go in one batch
            return float(game.batch_payoffs(_labels_after(partition, switches)).mean(axis=1).max())
        return max(self.worth(game, game.after(partition, each), moves_left) for each in switches)
