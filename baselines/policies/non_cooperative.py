"""The paper's reference: nobody cooperates."""

from typing import Any

import numpy as np


def non_cooperative(observation: Any, action_mask: np.ndarray) -> int:
    """All SUs start alone, so staying keeps them so."""
    return 0
