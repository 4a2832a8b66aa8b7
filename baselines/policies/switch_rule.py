"""The paper's switch rule, as a policy that sees only its observation."""

import numpy as np

from baselines.policies.base import Baseline, Streams, new_moves, view_of
from cr_coalition_env.evaluation import World


class SwitchRule(Baseline, shipped=True):
    """Take a move with consent, outside the history, that raises the SU's own payoff.

    It takes the first in a random order, or with `best_move` the one that gains most.
    """

    observation = "offers"

    def __init__(self, seed: int = 0, best_move: bool = False) -> None:
        super().__init__(seed)
        self._best_move = best_move
        if type(self) is SwitchRule:  # reports use it as the baseline
            self.is_switch_rule = not best_move

    def report_notes(self, world: World, seed: int) -> list[str]:
        if self._seed != 0 or seed == 0 or self._best_move:
            return []
        return [
            f"was made with seed 0, where the commands and baselines.compare would use {seed}. "
            "Its random choices, and so its scores, differ from theirs by chance."
        ]

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        view = view_of(observations, masks, "offers")
        gains = view["own_gain"] * new_moves(view, masks)
        actions = gains.argmax(axis=1)  # staying comes first, and gains 0
        if not self._best_move:
            for row in actions.nonzero()[0]:
                actions[row] = streams[row].choice(np.flatnonzero(gains[row] > 0))
        return actions
