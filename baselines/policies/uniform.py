"""The random baseline."""

import numpy as np

from baselines.policies.base import Baseline, Streams


class Uniform(Baseline, shipped=True):
    """Choose uniformly among the unmasked actions."""

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        counts = masks.cumsum(axis=1)
        picks = [rng.integers(n) for rng, n in zip(streams, counts[:, -1].tolist(), strict=True)]
        return (counts > np.array(picks)[:, None]).argmax(axis=1)
