"""The paper's reference: nobody cooperates."""

import numpy as np

from baselines.policies.base import Baseline, Streams


class NonCooperative(Baseline, shipped=True):
    """All SUs start alone, so staying keeps them so."""

    _needs_no_observation = True  # a subclass does not inherit this

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        return np.zeros(len(masks), np.int64)
