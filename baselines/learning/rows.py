"""The input of a scorer that sees its rows together: one row for each distinct reachable move."""

from typing import Any, NamedTuple

import numpy as np

import cr_coalition_env as cr
from baselines.learning.candidates import own_features


class Rows(NamedTuple):
    features: np.ndarray
    decisions: np.ndarray  # the index of each row's observation, ascending
    actions: np.ndarray
    allowed: np.ndarray  # a refused move is no choice, but it tells what the others are like


def _summed_gains(view: cr.ObservationView, shown: np.ndarray) -> list[np.ndarray]:
    """Each gain is stored as its asinh, from which a network would have to learn to add."""
    names = {"local": [], "offers": ["gain"], "terms": ["gain", "sqrt_gain", "log_gain"]}[view.kind]
    sums = [(view[f"own_{n}"] + view[f"target_{n}"] + view[f"left_{n}"])[shown] for n in names]
    return [np.arcsinh(4 * total)[:, None] for total in sums]


def rows_of(observation: Any, action_mask: np.ndarray) -> Rows:
    """Leading axes are flattened. Staying is always allowed, so each decision starts with it."""
    view = cr.ObservationView(observation, action_mask)
    shown = view["first_member"]
    decisions, actions = shown.reshape(-1, shown.shape[-1]).nonzero()
    blocks = [own_features(view)[decisions], view.rows[shown], *_summed_gains(view, shown)]
    features = np.concatenate(blocks, axis=1, dtype=np.float32)
    return Rows(features, decisions, actions, np.asarray(action_mask)[shown] > 0)
