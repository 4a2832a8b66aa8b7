"""The random baseline."""

from typing import Any

import numpy as np

from baselines.policies.seeded import SeededPolicy


class Uniform(SeededPolicy):
    """Every unmasked action is as likely as any other."""

    def __call__(self, observation: Any, action_mask: np.ndarray) -> int:
        allowed = np.flatnonzero(action_mask)
        return int(allowed[self.rng.integers(len(allowed))])
