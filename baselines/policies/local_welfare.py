"""A greedy altruist."""

from typing import Any

import numpy as np

from baselines.policies.offers import new_moves, view_of

# The gains arrive as float32, so a sum this small a share of its terms may really be 0.
_ROUNDING = 1e-6


class LocalWelfare:
    """Take the move with consent, outside the history, that most raises the summed payoff of the
    two coalitions that it touches."""

    observation = "offers"

    def __call__(self, observation: Any, action_mask: np.ndarray) -> int:
        view = view_of(observation, action_mask, needs_terms=False)
        moves = new_moves(view, action_mask)
        if len(moves) == 0:
            return 0
        gains = np.array([view[name][moves] for name in ("own_gain", "target_gain", "left_gain")])
        welfare = gains.sum(axis=0)
        best = welfare.argmax()
        return int(moves[best]) if welfare[best] > _ROUNDING * np.abs(gains[:, best]).max() else 0
