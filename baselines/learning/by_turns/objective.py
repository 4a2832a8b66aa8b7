"""What an episode is worth to the learner, and what it looks like being worth at each step."""

from typing import NamedTuple

import numpy as np

from baselines.learning.by_turns.rollout import PLAYS_OF_A_NETWORK, Rollout
from baselines.learning.settings import Training

_LEAST_PAYOFF = 1e-9  # so that an SU with nothing leaves Jain's index and logarithms defined


class Outlook(NamedTuple):
    """What an episode looks like being worth at each step.

    Each field is (steps, envs), or broadcasts to that.
    """

    left: np.ndarray  # the share of the episode that is not yet paid
    if_still: np.ndarray  # the episode's worth, if nobody moved again
    if_like_peers: np.ndarray  # and if it went on as the network's other plays did
    outcome: np.ndarray


def worth(settings: Training, rewards: np.ndarray, utilities: np.ndarray) -> np.ndarray:
    """Compute an episode's worth from each SU's mean reward and utility, on the last axis."""
    total = rewards.mean(axis=-1)
    if settings.jain_weight or settings.geometric_weight:
        if utilities.min() < -_LEAST_PAYOFF:
            raise ValueError(
                f"an SU's mean utility is {utilities.min():g}; with negative utilities jain_weight "
                "and geometric_weight must be 0"
            )
        utilities = utilities.clip(_LEAST_PAYOFF)
        # N times Jain's index, since a larger network needs more weight to stay as fair.
        total += settings.jain_weight * utilities.sum(-1) ** 2 / np.square(utilities).sum(-1)
        total += settings.geometric_weight * np.exp(np.log(utilities).mean(-1))
    return total


def outlook_of(settings: Training, rollout: Rollout) -> Outlook:
    """Work out what each episode looks like being worth at each step.

    Other plays of a network do not depend on this one's moves, so reading them adds no bias.
    """
    steps, envs, _ = rollout.payoffs.shape
    slots = len(rollout.rewards)
    slot = np.arange(steps) * slots // steps
    copies = np.arange(envs)
    left = (1 - slot / slots)[:, None]
    paid = np.stack([rollout.rewards, rollout.utilities]) / slots
    to_come = paid[:, ::-1].cumsum(axis=1)[:, ::-1][:, slot]
    past = to_come[:, :1] - to_come
    standing = np.stack([rollout.standing_rewards, rollout.standing_utilities])
    if_still = worth(settings, *(past + left[..., None] * standing))
    gaps = np.zeros_like(if_still)
    counts = np.zeros(envs)
    for shift in range(1, PLAYS_OF_A_NETWORK):
        peers = copies - copies % PLAYS_OF_A_NETWORK + (copies + shift) % PLAYS_OF_A_NETWORK
        exists = peers < envs
        gaps += exists * (worth(settings, *(past + to_come[:, :, peers * exists])) - if_still)
        counts += exists
    return Outlook(
        left, if_still, if_still + gaps / counts.clip(1), worth(settings, *to_come[:, 0])
    )
