"""What a policy is."""

from collections.abc import Callable
from typing import Any

import numpy as np

Policy = Callable[[Any, np.ndarray], Any]


def check_policy(field: str, policy: object) -> None:
    if not callable(policy):
        raise ValueError(
            f"{field} is {policy!r}; it must be a callable (observation, action_mask) -> action"
        )


def reset_policy(policy: Policy, seed: int) -> None:
    """Call the optional `reset(seed)`."""
    if hasattr(policy, "reset"):
        policy.reset(seed)
