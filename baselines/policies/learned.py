"""A trained policy, played with NumPy alone."""

from pathlib import Path

import numpy as np

from baselines.learning.candidates import candidates_of
from baselines.learning.rows import rows_of
from baselines.learning.weights import load_weights
from baselines.policies.base import PAPERS_UTILITY, Baseline, Streams

TRAINED = Path(__file__).parents[1] / "learning" / "trained"


def _summaries(features: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    """For each decision: over its rows, the mean of half the features and the rest's maximum."""
    counts, half = np.bincount(decisions), (features.shape[1] + 1) // 2
    starts = counts.cumsum() - counts
    means = np.add.reduceat(features[:, :half], starts) / counts[:, None].astype(np.float32)
    return np.concatenate([means, np.maximum.reduceat(features[:, half:], starts)], axis=1)


class Learned(Baseline, shipped=True):
    """Score each action's row with one small network, and draw from the softmax, as in training."""

    # For one that release 0.1.0 pickled without them.
    _version = 1
    trained_on = PAPERS_UTILITY

    def __init__(self, seed: int, path: str | Path) -> None:
        super().__init__(seed)
        self._layers, self.observation, self._version, utility, rules = load_weights(path)
        self.trained_under = rules
        self.trained_on = utility or PAPERS_UTILITY

    def scores(self, features: np.ndarray, decisions: np.ndarray) -> np.ndarray:
        """A score for each row. `decisions` ascends, and tells which rows belong together."""
        inputs = self._layers[0][0].shape[1]
        if features.shape[1] != inputs:
            raise ValueError(
                f"the observation gives {features.shape[1]} features, and these weights take "
                f"{inputs}; they need observation={self.observation!r} and, if that is 'local', "
                "the n_channels of their training"
            )
        for depth, (weight, bias) in enumerate(self._layers[:-1]):
            features = np.maximum(features @ weight.T + bias, 0)
            if self._version > 1 and depth == 0:
                features = np.concatenate(
                    [features, _summaries(features, decisions)[decisions]], axis=1
                )
        weight, bias = self._layers[-1]
        return features @ weight[0] + bias[0]

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        rows = (
            candidates_of(observations, masks)
            if self._version == 1
            else rows_of(observations, masks, with_proportions=self._version > 2)
        )
        counts = np.bincount(rows.decisions).tolist()
        noise = [rng.gumbel(size=count) for rng, count in zip(streams, counts, strict=True)]
        scores = np.full(masks.shape, -np.inf)
        scores[rows.decisions, rows.actions] = self.scores(
            rows.features, rows.decisions
        ) + np.concatenate(noise)
        return np.where(masks, scores, -np.inf).argmax(axis=1)
