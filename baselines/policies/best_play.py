"""The policy that earns `best_play_value`."""

import numpy as np

import cr_coalition_env as cr
from baselines.planners.best_play import Solution, check_exact
from baselines.planners.formation import Partition
from baselines.policies.base import Centralised, sole_mover
from cr_coalition_env.evaluation import World


class BestPlay(Centralised, shipped=True):
    """Make the move of greatest expected team return, by the exact solution of the game."""

    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        self.settings = {"mode": "aec"}
        if type(self) is BestPlay:  # reports give each policy's share of it
            self.is_best_play = True

    def report_notes(self, world: World, seed: int) -> list[str]:
        check_exact(world.config)
        if world.dynamics is not None:
            raise ValueError(
                "dynamics is given; best play is exact only on a network that does not change"
            )
        return []

    def forget(self) -> None:
        self._solution: Solution | None = None
        self._slot, self._waiting = -1, set[int]()

    def move(self, game: cr.Game, partition: Partition, su: int, slot: int) -> int:
        if self._solution is None or self._solution.place_of(partition) is None:
            self._solution, self._slot = Solution(game, partition), -1
        if slot != self._slot or su not in self._waiting:  # it is the first turn of a slot
            self._others = [other for other in range(game.network.n_sus) if other != su]
            self._slot, self._waiting = slot, set(self._others)
            self._table: np.ndarray | None = None
        self._waiting.discard(su)
        place_of = self._solution.place_of
        if self._solution.is_settled(slot, place_of(partition)):
            return 0
        if self._table is None:
            self._table = self._solution.table(slot, self._others)
        values = self._table[sum(1 << self._others.index(other) for other in self._waiting)]
        moves = self.moves(game, partition, su)
        return max(moves, key=lambda action: values[place_of(moves[action])])

    def act(
        self, observations: dict, rewards: dict, infos: dict, game: cr.Game, partition: Partition
    ) -> dict[str, int]:
        sole_mover(observations, "best play")
        return super().act(observations, rewards, infos, game, partition)
