"""The paper's switch rule, as a policy that sees only its observation."""

from typing import Any

import numpy as np

from baselines.policies.offers import new_moves, view_of
from baselines.policies.seeded import SeededPolicy


class SwitchRule(SeededPolicy):
    """Take a move with consent, outside the history, that raises the SU's own payoff.

    It takes the first in a random order, or with `best_move` the one that gains most.
    """

    observation = "offers"

    def __init__(self, seed: int = 0, best_move: bool = False) -> None:
        super().__init__(seed)
        self._best_move = best_move
        self.is_switch_rule = not best_move

    def __call__(self, observation: Any, action_mask: np.ndarray) -> int:
        view = view_of(observation, action_mask, needs_terms=False)
        moves = new_moves(view, action_mask)
        gains = view["own_gain"][moves]
        gaining = moves[gains > 0]
        if len(gaining) == 0:
            return 0
        return int(moves[gains.argmax()] if self._best_move else self.rng.choice(gaining))

    def choose_many(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """The same rule for a batch, (decisions, ...), as training among such SUs needs."""
        view = view_of(observations, masks, needs_terms=False)
        gains = view["own_gain"] * ((masks > 0) & view["first_member"] & ~view["in_history"])
        return ((gains > 0) * (gains if self._best_move else self.rng.random(gains.shape))).argmax(
            axis=1
        )
