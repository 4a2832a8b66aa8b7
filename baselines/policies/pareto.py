"""The switch rule, with the consent of those left behind too."""

from typing import Any

import numpy as np

from baselines.policies.offers import new_moves, view_of


class Pareto:
    """Of the moves outside the history by which the SU gains and no partner, old or new, loses,
    take the one that gains it most."""

    observation = "terms"

    def __call__(self, observation: Any, action_mask: np.ndarray) -> int:
        view = view_of(observation, action_mask, needs_terms=True)
        moves = new_moves(view, action_mask)
        gains = (view["own_gain"] * (view["consent"] & view["left_consent"]))[moves]
        return int(moves[gains.argmax()]) if (gains > 0).any() else 0
