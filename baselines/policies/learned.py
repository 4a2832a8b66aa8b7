"""A trained policy, played with NumPy alone."""

from pathlib import Path
from typing import Any

import numpy as np

from baselines.learning.candidates import candidates_of
from baselines.learning.rows import rows_of
from baselines.learning.weights import load_weights
from baselines.policies.seeded import SeededPolicy

SHIPPED = Path(__file__).parents[1] / "learning" / "trained"
SHIPPED_WEIGHTS = SHIPPED / "team-0.safetensors"


def _summaries(features: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    """For each decision: over its rows, the mean of half the features and the rest's maximum."""
    counts, half = np.bincount(decisions), (features.shape[1] + 1) // 2
    starts = counts.cumsum() - counts
    means = np.add.reduceat(features[:, :half], starts) / counts[:, None].astype(np.float32)
    return np.concatenate([means, np.maximum.reduceat(features[:, half:], starts)], axis=1)


class Learned(SeededPolicy):
    """Score each action's row with one small network, and draw from the softmax, as in training."""

    def __init__(self, seed: int = 0, path: str | Path = SHIPPED_WEIGHTS) -> None:
        super().__init__(seed)
        self._layers, self.observation, self._has_summary = load_weights(path)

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
            if self._has_summary and depth == 0:
                features = np.concatenate(
                    [features, _summaries(features, decisions)[decisions]], axis=1
                )
        weight, bias = self._layers[-1]
        return features @ weight[0] + bias[0]

    def choose_many(self, observations: Any, masks: np.ndarray) -> np.ndarray:
        """An action for each observation; there may be any leading axes, or none."""
        rows = (rows_of if self._has_summary else candidates_of)(observations, masks)
        scores: np.ndarray = np.full(np.shape(masks), -np.inf)
        scores.reshape(-1, scores.shape[-1])[rows.decisions, rows.actions] = self.scores(
            rows.features, rows.decisions
        ) + self.rng.gumbel(size=len(rows.actions))
        return np.where(masks, scores, -np.inf).argmax(axis=-1)

    def __call__(self, observation: Any, action_mask: np.ndarray) -> int:
        return int(self.choose_many(observation, action_mask))
