"""A greedy altruist."""

import numpy as np

from baselines.policies.base import Baseline, Streams, new_moves, view_of

# The gains arrive as float32, so a sum this small a share of its terms may really be 0.
_ROUNDING = 1e-6


class LocalWelfare(Baseline, shipped=True):
    """Take the move with consent, outside the history, that most raises the summed payoff of the
    two coalitions that it touches."""

    observation = "offers"

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        view, rows = view_of(observations, masks, "offers"), np.arange(len(masks))
        gains = np.array([view[name] for name in ("own_gain", "target_gain", "left_gain")])
        welfare = gains.sum(axis=0) * new_moves(view, masks)
        best = welfare.argmax(axis=1)
        return best * (welfare[rows, best] > _ROUNDING * np.abs(gains[:, rows, best]).max(axis=0))
