"""The return of an episode, and its estimated return at each step."""

from typing import NamedTuple

import numpy as np

from baselines.learning.by_turns.rollout import ROLLOUTS_PER_NETWORK, Rollout
from baselines.learning.settings import Training

_LEAST_PAYOFF = 1e-9  # keeps Jain's index and logarithms defined at a payoff of 0


class Returns(NamedTuple):
    """Estimates of an episode's return at each step.

    Each field is (steps, envs), or broadcasts to that.
    """

    share_left: np.ndarray  # the share of the episode that is not yet paid
    if_no_moves: np.ndarray  # the return if nobody moved again
    peer_baseline: np.ndarray  # the return if it continued as the network's other rollouts did
    actual: np.ndarray


def episode_return(settings: Training, rewards: np.ndarray, utilities: np.ndarray) -> np.ndarray:
    """Compute an episode's return from each SU's mean reward and utility, on the last axis."""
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


def estimate_returns(settings: Training, rollout: Rollout) -> Returns:
    """Estimate each episode's return at each step.

    A network's other rollouts are independent of this one's actions, so this baseline adds no bias.
    """
    steps, envs, _ = rollout.payoffs.shape
    slots = len(rollout.rewards)
    slot = np.arange(steps) * slots // steps
    copies = np.arange(envs)
    share_left = (1 - slot / slots)[:, None]
    paid = np.stack([rollout.rewards, rollout.utilities]) / slots
    to_come = paid[:, ::-1].cumsum(axis=1)[:, ::-1][:, slot]
    past = to_come[:, :1] - to_come
    current = np.stack([rollout.current_rewards, rollout.current_utilities])
    if_no_moves = episode_return(settings, *(past + share_left[..., None] * current))
    gaps = np.zeros_like(if_no_moves)
    counts = np.zeros(envs)
    for shift in range(1, ROLLOUTS_PER_NETWORK):
        peers = copies - copies % ROLLOUTS_PER_NETWORK + (copies + shift) % ROLLOUTS_PER_NETWORK
        exists = peers < envs
        peer_return = episode_return(settings, *(past + to_come[:, :, peers * exists]))
        gaps += exists * (peer_return - if_no_moves)
        counts += exists
    actual = episode_return(settings, *to_come[:, 0])
    return Returns(share_left, if_no_moves, if_no_moves + gaps / counts.clip(1), actual)
