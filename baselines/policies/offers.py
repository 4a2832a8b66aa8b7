"""What the classical policies read from an observation."""

from typing import Any

import numpy as np

import cr_coalition_env as cr


def new_moves(observation: Any, action_mask: np.ndarray) -> tuple[cr.ObservationView, np.ndarray]:
    """The view, and one action for each allowed move that is outside the history."""
    view = cr.ObservationView(observation, action_mask)
    if not view["has_offers"]:
        raise ValueError("observation is 'local'; this policy reads offers, so it must be 'offers'")
    is_new = np.asarray(action_mask, bool) & view["first_member"] & ~view["in_history"]
    is_new[0] = False
    return view, is_new.nonzero()[0]
