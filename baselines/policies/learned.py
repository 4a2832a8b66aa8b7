"""A trained policy, played with NumPy alone."""

from pathlib import Path
from typing import Any

import numpy as np

from baselines.learning.candidates import candidates_of
from baselines.learning.weights import load_weights
from baselines.policies.seeded import SeededPolicy

SHIPPED_WEIGHTS = Path(__file__).parents[1] / "learning" / "trained" / "team-0.safetensors"


class Learned(SeededPolicy):
    """Score each action's row with one small network, and draw from the softmax, as in training."""

    def __init__(self, seed: int = 0, path: str | Path = SHIPPED_WEIGHTS) -> None:
        super().__init__(seed)
        self._layers, self.observation = load_weights(path)

    def scores(self, features: np.ndarray) -> np.ndarray:
        inputs = self._layers[0][0].shape[1]
        if features.shape[1] != inputs:
            raise ValueError(
                f"the observation gives {features.shape[1]} features, and these weights take "
                f"{inputs}; they need observation={self.observation!r} and, if that is 'local', "
                "the n_channels of their training"
            )
        for weight, bias in self._layers[:-1]:
            features = np.maximum(features @ weight.T + bias, 0)
        weight, bias = self._layers[-1]
        return features @ weight[0] + bias[0]

    def __call__(self, observation: Any, action_mask: np.ndarray) -> int:
        candidates = candidates_of(observation, action_mask)
        noise = self.rng.gumbel(size=len(candidates.actions))
        return int(candidates.actions[(self.scores(candidates.features) + noise).argmax()])
