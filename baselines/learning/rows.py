"""The input of a scorer that sees its rows together: one row for each distinct reachable move."""

import math
from typing import NamedTuple

import numpy as np

import cr_coalition_env as cr
from baselines.learning.candidates import own_features
from cr_coalition_env.toolkit import OFFER_ROW, OWN, ROW, TERMS_ROW, entry, kernel, unscaled_blocks

Features = tuple[float, ...]

_SMALL_PAYOFF = 0.01  # added before dividing by a payoff or taking its logarithm
_PROPORTIONS = 14
_GAINS = [
    (OFFER_ROW.own_gain, OFFER_ROW.target_gain, OFFER_ROW.left_gain),
    (TERMS_ROW.own_sqrt_gain, TERMS_ROW.target_sqrt_gain, TERMS_ROW.left_sqrt_gain),
    (TERMS_ROW.own_log_gain, TERMS_ROW.target_log_gain, TERMS_ROW.left_log_gain),
]
_TERMS = np.array([[field.place for field in fields] for fields in _GAINS])
_SUMS = {"offers": _TERMS[:1], "terms": _TERMS}  # the places of the terms of each summed gain


class Rows(NamedTuple):
    features: np.ndarray
    decisions: np.ndarray  # the index of each row's observation, ascending
    actions: np.ndarray
    allowed: np.ndarray  # a refused move cannot be chosen, but is context for the others


@kernel
def log_payoff(payoff: float) -> float:
    return math.log(max(payoff, 0.0) + _SMALL_PAYOFF)


@kernel
def write(out: np.ndarray, start: int, features: Features) -> int:
    """Overwrite `out` from `start` on, and give the place after the last feature."""
    for place in range(len(features)):
        out[start + place] = features[place]
    return start + len(features)


@kernel
def _relative(gain: float, payoff: float) -> float:
    return math.asinh(10 * gain / (max(payoff, 0.0) + _SMALL_PAYOFF))


@kernel
def _proportions(own: np.ndarray, moves: np.ndarray, action: int) -> Features:
    """Divide payoffs and gains by the totals in the offers, since networks differ in scale."""
    targets = offers = consents = 0.0
    for other in range(len(moves)):
        if moves[other, ROW.first_member.place] > 0:
            targets += moves[other, OFFER_ROW.target_payoff.place]
            offers += 1
            consents += moves[other, OFFER_ROW.consent.place] > 0
    payoff, coalition = own[OWN.payoff.place], own[OWN.coalition_payoff.place]
    n_sus, move = own[OWN.n_sus.place], moves[action]
    own_gain = move[OFFER_ROW.own_gain.place]
    target_gain = move[OFFER_ROW.target_gain.place]
    left_gain = move[OFFER_ROW.left_gain.place]
    outside_gain = move[OFFER_ROW.outside_gain.place]
    target = move[OFFER_ROW.target_payoff.place]
    total = abs(coalition + targets) + _SMALL_PAYOFF  # a user's utility may be negative
    gain = own_gain + target_gain + left_gain
    return (
        log_payoff(total / n_sus),
        log_payoff(payoff),
        payoff / total,
        coalition / total,
        target / total,
        offers / n_sus,
        consents / n_sus,
        log_payoff(target / max(move[ROW.size.place] - 1, 1.0)) * (target > 0),
        log_payoff(payoff + own_gain) - log_payoff(payoff),
        _relative(gain, total),
        _relative(outside_gain, total),
        _relative(target_gain, target),
        _relative(left_gain, coalition - payoff),
        math.asinh(4 * gain + 2 * outside_gain),
    )


@entry
def _derive(
    out: np.ndarray,
    own: np.ndarray,
    moves: np.ndarray,
    decisions: np.ndarray,
    actions: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Overwrite each row of `out` with the summed gains and, if it has room, the proportions.

    A sum has the gains of the mover, the coalition that it joins and the one that it leaves. Each
    is stored as its asinh, so a neural network would otherwise have to learn to add them.
    """
    for row in range(len(out)):
        decision, action = decisions[row], actions[row]
        for column in range(len(sums)):
            gain = 0.0
            for term in range(sums.shape[1]):
                gain += moves[decision, action, sums[column, term]]
            out[row, column] = math.asinh(4 * gain)
        if out.shape[1] > len(sums):
            write(out[row], len(sums), _proportions(own[decision], moves[decision], action))


def positions_of(shown: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the decision and the action of each row. They are contiguous, unlike `nonzero`'s."""
    return np.divmod(shown.ravel().nonzero()[0], shown.shape[-1])


def rows_of(
    observation: np.ndarray | dict, action_mask: np.ndarray, with_proportions: bool
) -> Rows:
    """Make a row of features for each distinct reachable move.

    Leading axes are flattened. Staying is always allowed, so each decision starts with it.
    """
    view = cr.ObservationView(observation, action_mask)
    shown = view["first_member"]
    decisions, actions = positions_of(shown)
    blocks = [own_features(view).take(decisions, axis=0), view.rows[shown]]
    if view.kind != "local":
        sums = _SUMS[view.kind]
        blocks.append(np.empty((len(actions), len(sums) + with_proportions * _PROPORTIONS)))
        _derive(blocks[-1], *unscaled_blocks(view), decisions, actions, sums)
    features = np.concatenate(blocks, axis=1, dtype=np.float32)
    return Rows(features, decisions, actions, np.asarray(action_mask)[shown] > 0)
