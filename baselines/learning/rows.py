"""The input of a scorer that sees its rows together: one row for each distinct reachable move."""

from typing import Any, NamedTuple

import numpy as np

import cr_coalition_env as cr
from baselines.learning.candidates import own_features

_SMALL_PAYOFF = 0.01  # added before dividing by a payoff or taking its logarithm


class Rows(NamedTuple):
    features: np.ndarray
    decisions: np.ndarray  # the index of each row's observation, ascending
    actions: np.ndarray
    allowed: np.ndarray  # a refused move cannot be chosen, but is context for the others


def log_payoff(payoff: np.ndarray) -> np.ndarray:
    return np.log(payoff.clip(0) + _SMALL_PAYOFF)


def _summed_gains(view: cr.ObservationView, shown: np.ndarray) -> list[np.ndarray]:
    """Add up the gains of the mover, the coalition that it joins and the one that it leaves.

    Each gain is stored as its asinh, so a neural network would otherwise have to learn this sum.
    """
    fields = view.keys()
    names = [name for name in ("gain", "sqrt_gain", "log_gain") if f"own_{name}" in fields]
    sums = [(view[f"own_{n}"] + view[f"target_{n}"] + view[f"left_{n}"])[shown] for n in names]
    return [np.arcsinh(4 * total) for total in sums]


def _proportions(
    view: cr.ObservationView, shown: np.ndarray, decisions: np.ndarray
) -> list[np.ndarray]:
    """Divide payoffs and gains by the totals in the offers, since networks differ in scale."""
    own, coalition, n_sus = (
        np.ravel(view[name])[decisions] for name in ("payoff", "coalition_payoff", "n_sus")
    )
    own_gain = view["own_gain"][shown]
    target_gain = view["target_gain"][shown]
    left_gain = view["left_gain"][shown]
    outside_gain = view["outside_gain"][shown]
    target = view["target_payoff"][shown]
    size = view["size"][shown]
    consent = view["consent"][shown]

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(decisions, values)[decisions]

    def relative(gain: np.ndarray, payoff: np.ndarray) -> np.ndarray:
        return np.arcsinh(10 * gain / (payoff.clip(0) + _SMALL_PAYOFF))

    total = np.abs(coalition + summed(target)) + _SMALL_PAYOFF  # a user's utility may be negative
    gain = own_gain + target_gain + left_gain
    return [
        log_payoff(total / n_sus),
        log_payoff(own),
        own / total,
        coalition / total,
        target / total,
        summed(np.ones_like(own)) / n_sus,
        summed(consent) / n_sus,
        log_payoff(target / (size - 1).clip(1)) * (target > 0),
        log_payoff(own + own_gain) - log_payoff(own),
        relative(gain, total),
        relative(outside_gain, total),
        relative(target_gain, target),
        relative(left_gain, coalition - own),
        np.arcsinh(4 * gain + 2 * outside_gain),
    ]


def rows_of(observation: Any, action_mask: np.ndarray, with_proportions: bool) -> Rows:
    """Make a row of features for each distinct reachable move.

    Leading axes are flattened. Staying is always allowed, so each decision starts with it.
    """
    view = cr.ObservationView(observation, action_mask)
    shown = view["first_member"]
    decisions, actions = shown.reshape(-1, shown.shape[-1]).nonzero()
    derived = _summed_gains(view, shown)
    if with_proportions and view.kind != "local":
        derived += _proportions(view, shown, decisions)
    features = np.column_stack([own_features(view)[decisions], view.rows[shown], *derived])
    allowed = np.asarray(action_mask)[shown] > 0
    return Rows(features.astype(np.float32), decisions, actions, allowed)
