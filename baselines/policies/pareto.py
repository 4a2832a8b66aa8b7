"""The switch rule, with the consent of those left behind too."""

import numpy as np

from baselines.policies.base import Baseline, Streams, new_moves, view_of


class Pareto(Baseline, shipped=True):
    """Take the best move outside the history that gains and hurts no partner, old or new.

    Unless a history blocks a move, it stops at the contractually individually stable partitions of
    Bogomolnaia and Jackson (2002).
    """

    observation = "terms"

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        view = view_of(observations, masks, "terms")
        is_harmless = new_moves(view, masks) & view["consent"] & view["left_consent"]
        return (view["own_gain"] * is_harmless).argmax(axis=1)
