"""Features of each move, computed from the channels in an SU's local observation.

Each feature sums over the channels, so that their numbering and their count do not matter.
"""

import math

import numpy as np

from baselines.learning.rows import log_payoff, write
from cr_coalition_env.toolkit import BY_CHANNEL, CHANNEL_FLAGS_START, OWN_WIDTH, ROW, entry

PROSPECTS = 18
_UNSEEN_AVAILABILITY = 0.5


def by_channel(own: np.ndarray) -> np.ndarray:
    """Take the own block's fields of the channels, as (decisions, fields, channels)."""
    return own[:, OWN_WIDTH:].reshape(len(own), len(BY_CHANNEL), -1).copy()


@entry
def _write(
    out: np.ndarray,
    channels: np.ndarray,
    moves: np.ndarray,
    remembered: np.ndarray,
    estimates: np.ndarray,
    orders: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Overwrite `scratch`, (4, channels), and the prospects in `out`. Staying is the first move."""
    row, start = 0, out.shape[1] - PROSPECTS
    rates, strengths, heard, chances_now = scratch[0], scratch[1], scratch[2], scratch[3]
    for decision in range(len(moves)):
        own = channels[decision]
        mean_heard = loudest = capacity_now = 0.0
        for k in range(own.shape[1]):
            snr, interference = own[BY_CHANNEL.snr.place, k], own[BY_CHANNEL.interference.place, k]
            rates[k] = math.log2(1 + snr / (1 + interference))
            strengths[k], heard[k] = math.log1p(snr), math.log1p(interference)
            mean_heard += heard[k] / own.shape[1]
            loudest = max(loudest, heard[k])
        for action in range(moves.shape[1]):
            if not moves[decision, action, ROW.first_member.place] > 0:
                continue
            capacity = strength = noise = sends = overlap = sends_on_theirs = 0.0
            count = common = gained = given = unseen = their_noise = their_loudest = 0.0
            quietest = loudest  # which it stays if there is no channel at all
            all_busy = 1.0
            # The SU senses by the weights of eq. (1), and sends on the first channel that is free.
            for rank in range(own.shape[1]):
                k = orders[decision, rank]
                availability = estimates[decision, k]
                is_present = own[BY_CHANNEL.coalition_knows.place, k] > 0
                is_theirs = (
                    moves[decision, action, CHANNEL_FLAGS_START + k] > 0 if action else is_present
                )
                is_pooled = is_theirs or own[BY_CHANNEL.known.place, k] > 0
                chance = is_pooled * availability * all_busy  # if it has the channels to itself
                if action == 0:
                    chances_now[k] = chance
                if is_pooled:
                    all_busy *= 1 - availability
                    capacity += chance * rates[k]
                    strength += chance * strengths[k]
                    noise += chance * heard[k]
                    sends += chance
                    overlap += chance * chances_now[k]
                    quietest = min(quietest, heard[k])
                if is_theirs:
                    sends_on_theirs += chance
                    count += 1
                    common += is_present
                    gained += availability
                    unseen += math.isnan(remembered[decision, k])
                    their_noise += heard[k]
                    their_loudest = max(their_loudest, heard[k])
                elif is_pooled:
                    given += availability
            if action == 0:
                capacity_now = capacity
            features = (
                log_payoff(capacity),
                log_payoff(capacity) - log_payoff(capacity_now),
                math.asinh(capacity - capacity_now),
                strength,
                noise,
                sends,
                overlap,
                sends_on_theirs,
                count,
                common,
                gained,
                given,
                unseen,
                their_noise / max(count, 1.0),
                their_loudest,
                quietest,
                mean_heard,
                loudest,
            )
            write(out[row], start, features)
            row += 1


def write_prospects(
    out: np.ndarray, channels: np.ndarray, moves: np.ndarray, remembered: np.ndarray
) -> None:
    """Overwrite the last `PROSPECTS` columns of `out`, which has a row for each distinct move.

    `remembered` is the availability of each channel, or NaN where the SU has not seen it.
    """
    estimates = np.where(np.isnan(remembered), _UNSEEN_AVAILABILITY, remembered)
    orders = (-estimates * channels[:, BY_CHANNEL.snr.place]).argsort(axis=1)
    scratch = np.zeros((4, orders.shape[1]))
    _write(out, channels, moves, remembered, estimates, orders, scratch)
