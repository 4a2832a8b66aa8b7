"""What the classical policies read from an observation."""

from typing import Any

import numpy as np

import cr_coalition_env as cr


def view_of(observation: Any, action_mask: np.ndarray, needs_terms: bool) -> cr.ObservationView:
    view = cr.ObservationView(observation, action_mask)
    if view.kind == "local" or (needs_terms and view.kind != "terms"):
        needed = "terms" if needs_terms else "offers"
        raise ValueError(
            f"observation is {view.kind!r}; this policy reads {needed}, so it must be {needed!r}"
        )
    return view


def new_moves(view: cr.ObservationView, action_mask: np.ndarray) -> np.ndarray:
    """One action for each allowed move that is outside the history."""
    is_new = np.asarray(action_mask, bool) & view["first_member"] & ~view["in_history"]
    is_new[0] = False
    return is_new.nonzero()[0]
