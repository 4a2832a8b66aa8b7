"""The actor and the critic. Both score rows, so both take any number of SUs."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

import cr_coalition_env as cr
from baselines.learning.candidates import candidates_of
from baselines.learning.layers import RowAgent, perceptron


class Batch(NamedTuple):
    """A batch of decisions, in which each N in a row belong to one network in one slot."""

    features: Tensor  # (rows, features)
    decisions: Tensor  # (rows,)
    actions: Tensor  # (rows,)
    current_rewards: Tensor  # (networks, N): the reward that would be paid if nobody moved


def batch_of(observations: np.ndarray, masks: np.ndarray, config: cr.Config) -> Batch:
    payoffs = cr.ObservationView(observations, masks)["payoff"].reshape(-1, masks.shape[-2])
    current_rewards = config.rewards(payoffs)
    arrays = (*candidates_of(observations, masks), current_rewards.astype(np.float32))
    return Batch(*(torch.from_numpy(np.ascontiguousarray(array)) for array in arrays))


def sum_by_decision(values: Tensor, batch: Batch) -> Tensor:
    totals = values.new_zeros(batch.current_rewards.numel(), *values.shape[1:])
    return totals.index_add(0, batch.decisions, values)


def max_by_decision(values: Tensor, batch: Batch) -> Tensor:
    lowest = values.new_full((batch.current_rewards.numel(),), -torch.inf)
    return lowest.scatter_reduce(0, batch.decisions, values, "amax")


class Agent(RowAgent):
    def __init__(self, sample: Tensor, hidden: int) -> None:
        super().__init__(sample)
        summary = hidden // 4
        self.actor = perceptron(sample.shape[1], hidden, 1, 0.01)
        self.row_critic = perceptron(sample.shape[1], hidden, 1 + summary, 0.3)
        self.state_critic = perceptron(2 * summary, hidden // 2, 1, 0.1)

    def log_probabilities(self, batch: Batch) -> Tensor:
        """Give the log-probability of each row's action, within its decision."""
        scores = self.actor(self.scaled(batch.features))[:, 0]
        scores = scores - max_by_decision(scores.detach(), batch)[batch.decisions]
        return scores - sum_by_decision(scores.exp(), batch).log()[batch.decisions]

    def criticise(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Estimate each SU's value, and each row's effect on the team's value.

        A value is the discounted mean reward, and the values have shape (networks, N).
        """
        rows = self.row_critic(self.scaled(batch.features))
        own = sum_by_decision(rows[:, 1:], batch).unflatten(0, batch.current_rewards.shape)
        both = torch.cat([own, own.mean(1, keepdim=True).expand_as(own)], dim=2)
        return batch.current_rewards + self.state_critic(both)[..., 0], 0.1 * rows[:, 0]
