"""The learner's input: one row of features for each distinct allowed action."""

from typing import Any, NamedTuple

import numpy as np

import cr_coalition_env as cr

# Of the own block's first four fields only episode_progress is used. The others hardly vary in
# training, and n_sus would tie the weights to one N.
_EPISODE_PROGRESS = 1
_FIRST_OWN_FEATURE = 4


class Candidates(NamedTuple):
    features: np.ndarray
    decisions: np.ndarray  # the index of each row's observation, ascending
    actions: np.ndarray


def own_features(view: cr.ObservationView) -> np.ndarray:
    """Take the features that describe the SU itself, as (decisions, features)."""
    own = view.own.reshape(-1, view.own.shape[-1])
    return np.concatenate([own[:, _EPISODE_PROGRESS, None], own[:, _FIRST_OWN_FEATURE:]], axis=1)


def candidates_of(observation: Any, action_mask: np.ndarray) -> Candidates:
    """Make a row of features for each distinct allowed action.

    Leading axes are flattened. Staying is always allowed, so each decision starts with it.
    """
    view = cr.ObservationView(observation, action_mask)
    distinct = np.asarray(action_mask, bool) & view["first_member"]
    decisions, actions = distinct.reshape(-1, distinct.shape[-1]).nonzero()
    blocks = own_features(view)[decisions], view.rows[distinct]
    return Candidates(np.concatenate(blocks, axis=1), decisions, actions)
