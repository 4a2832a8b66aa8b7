"""Features of each move, computed from the channels in an SU's local observation.

Each feature sums over the channels, so that their numbering and their count do not matter.
"""

import numpy as np

import cr_coalition_env as cr
from baselines.learning.rows import log_payoff


def _chances_of_sending(
    channels: np.ndarray, availability: np.ndarray, snr: np.ndarray
) -> np.ndarray:
    """Give the chance of sending on each of `channels`, for an SU that has them all to itself.

    It senses them by the weights of eq. (1), and sends on the first that is free.
    """
    order = np.argsort(-availability * snr, axis=1)[:, None]
    is_free = np.take_along_axis(channels * availability[:, None], order, axis=2)
    is_free[:, :, 1:] *= np.cumprod(1 - is_free, axis=2)[:, :, :-1]
    return np.take_along_axis(is_free, order.argsort(axis=2), axis=2)


def prospects(
    view: cr.ObservationView, availability: np.ndarray, is_unseen: np.ndarray
) -> list[np.ndarray]:
    """Make features that each broadcast to (decisions, actions).

    `availability` is the SU's estimate for each channel, which is a prior where `is_unseen`.
    """
    snr = view["snr"]
    interference = view["interference"]
    present = view["coalition_knows"][:, None]
    theirs = view["channels"].copy()
    theirs[:, :1] = present
    pooled = theirs | view["known"][:, None]
    chances = _chances_of_sending(pooled, availability, snr)
    heard = np.log1p(interference)

    def total(weights: np.ndarray, by_channel: np.ndarray) -> np.ndarray:
        return (weights @ by_channel[:, :, None])[:, :, 0]

    capacity = total(chances, np.log2(1 + snr / (1 + interference)))
    # With no channel at all, use the highest interference that the SU hears.
    quietest = np.where(pooled, heard[:, None], heard.max(axis=1)[:, None, None]).min(axis=2)
    return [
        log_payoff(capacity),
        log_payoff(capacity) - log_payoff(capacity[:, :1]),
        np.arcsinh(capacity - capacity[:, :1]),
        total(chances, np.log1p(snr)),
        total(chances, heard),
        chances.sum(axis=2),
        (chances * chances[:, :1]).sum(axis=2),
        (chances * theirs).sum(axis=2),
        theirs.sum(axis=2),
        (theirs & present).sum(axis=2),
        total(theirs, availability),
        total(view["known"][:, None] & ~theirs, availability),
        (theirs & is_unseen[:, None]).sum(axis=2),
        total(theirs, heard) / theirs.sum(axis=2).clip(1),
        (theirs * heard[:, None]).max(axis=2),
        quietest,
        heard.mean(axis=1, keepdims=True),
        heard.max(axis=1, keepdims=True),
    ]
