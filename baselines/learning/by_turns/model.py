"""The actor, which scores each move given a summary of all moves, and the critic."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from baselines.learning.layers import RowAgent, perceptron
from baselines.learning.rows import Rows

CRITIC_INPUTS = 6  # see `_critic_inputs` in ppo.py


class Batch(NamedTuple):
    features: Tensor  # (rows, features)
    decisions: Tensor  # (rows,): the decision that each belongs to
    options: Tensor  # the rows that are allowed
    size: int  # the number of decisions


def batch_of(rows: Rows) -> Batch:
    arrays = rows.features, rows.decisions, np.flatnonzero(rows.allowed)
    return Batch._make([*map(torch.from_numpy, arrays), int(rows.decisions[-1]) + 1])


def _pooled(values: Tensor, decisions: Tensor, count: int, how: str) -> Tensor:
    lengths = torch.bincount(decisions, minlength=count)
    return torch.segment_reduce(values, how, lengths=lengths, unsafe=True)


class Agent(RowAgent):
    def __init__(self, sample: Tensor, hidden: int) -> None:
        super().__init__(sample)
        self.actor = nn.ModuleList(
            [nn.Linear(sample.shape[1], hidden), perceptron(2 * hidden, hidden, 1, 0.01)]
        )
        self.critic = perceptron(hidden + CRITIC_INPUTS, hidden, 2, 0.1)

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Give each option's log-probability, and each decision's summary of its rows.

        The summary is the mean of half of the encoded features, and the maximum of the rest.
        """
        encoder, head = self.actor
        encoded = encoder(self.scaled(batch.features)).relu()
        halves = zip(encoded.tensor_split(2, dim=1), ("mean", "max"), strict=True)
        summary = torch.cat(
            [_pooled(half.contiguous(), batch.decisions, batch.size, how) for half, how in halves],
            1,
        )
        decisions = batch.decisions[batch.options]
        # The head's input is (row, summary). Its summary term is computed once for each decision.
        of_row, of_summary = head[0].weight.tensor_split(2, dim=1)
        shared = torch.addmm(head[0].bias, summary, of_summary.T).index_select(0, decisions)
        scores = head[1:](shared.addmm(encoded.index_select(0, batch.options), of_row.T))[:, 0]
        scores = scores - _pooled(scores.detach(), decisions, batch.size, "max")[decisions]
        totals = _pooled(scores.exp(), decisions, batch.size, "sum")
        return scores - totals.log()[decisions], summary

    def improvement(self, inputs: Tensor) -> Tensor:
        """Estimate by how much the mean reward from now on will exceed the current one.

        The first input is that improvement in the network's other rollouts; the critic weights it.
        """
        offset, weight = self.critic(inputs).unbind(-1)
        return 0.1 * offset + (0.5 + weight) * inputs[..., 0]
