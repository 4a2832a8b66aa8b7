"""PPO for a team in AEC mode, or for one selfish SU among others that do not learn.

It maximises the episode's undiscounted return, as `evaluate` scores it. A turn's value estimate is
the return if nobody moved again, plus a learned improvement for the share of the episode that is
left. So a move's immediate effect is exact.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

import cr_coalition_env as cr
from baselines.learning.by_turns.lasting import LastingReward
from baselines.learning.by_turns.model import Agent, Batch, batch_of
from baselines.learning.by_turns.objective import Returns, estimate_returns
from baselines.learning.by_turns.rollout import Rollout, play
from baselines.learning.layers import clipped_objective
from baselines.learning.rows import Rows
from baselines.learning.settings import Training, first_network_seed


class Minibatch(NamedTuple):
    batch: Batch  # only the decisions that had a choice
    chosen: Tensor  # the index of each chosen action among `batch.options`
    log_probabilities: Tensor
    advantages: Tensor
    critic_inputs: Tensor  # of all decisions, as are the targets
    improvements: Tensor


def _critic_inputs(rollout: Rollout, estimates: Returns) -> Tensor:
    """Build each decision's critic input: privileged features, then the actor's summary."""
    steps = len(rollout.payoffs)
    slots = len(rollout.rewards)
    decisions = rollout.decisions
    payoffs = np.copysign(np.log1p(np.abs(rollout.payoffs)), rollout.payoffs)
    columns = (
        (estimates.peer_baseline - estimates.if_no_moves) / estimates.share_left,
        estimates.share_left,
        (np.arange(steps) * slots % steps / steps)[:, None],
        payoffs.mean(axis=2),
        payoffs.max(axis=2) / 2,
        payoffs.std(axis=2),
    )
    privileged = np.stack(np.broadcast_arrays(*columns), axis=2)[decisions.steps, decisions.copies]
    return torch.from_numpy(np.concatenate([privileged, decisions.summaries], 1, dtype=np.float32))


class Learner:
    def __init__(
        self, model: dict[str, Any], settings: Training, others: object, with_proportions: bool
    ) -> None:
        model = model | {"mode": "aec", "mask_in_observation": False}
        self._envs: list[Any] = [cr.vector_env(settings.num_envs, **model)]
        config = self._envs[0].config
        if others is None and config.reward_sharing != 1:
            raise ValueError(
                f"reward_sharing is {config.reward_sharing}; in the mode 'aec' it must be 1, "
                "unless one SU learns --among others"
            )
        if settings.memory and config.observation != "local":
            raise ValueError(
                f"observation is {config.observation!r}; with --memory it must be 'local'"
            )
        self._settings = settings
        self._others = others
        self._with_proportions = with_proportions
        second = settings.second_n_sus
        if second:
            if model.get("network") is not None:
                raise ValueError(f"second_n_sus is {second}; with a given network it must be 0")
            if second == config.n_sus:
                raise ValueError(f"second_n_sus is {second}; it must differ from n_sus, or be 0")
            copies = max(1, settings.num_envs * config.n_sus // second)
            model["n_sus"] = second
            self._envs.append(cr.vector_env(copies, **model))
        if settings.lasting_reward:
            self._envs = [*map(LastingReward, self._envs)]
        sample = self._play(None, settings.iterations)
        self.agent = Agent(torch.from_numpy(sample.rows.features), settings.hidden)

    def play(self, iteration: int) -> Rollout:
        return self._play(self.agent, iteration)

    def _play(self, agent: Agent | None, iteration: int) -> Rollout:
        seed = first_network_seed(self._settings, iteration)
        plays_second_size = iteration % 3 == 2 and agent is not None
        env = self._envs[-1] if plays_second_size else self._envs[0]
        return play(env, agent, self._others, seed, self._with_proportions, self._settings.memory)

    @torch.no_grad()
    def _targets(self, rollout: Rollout, estimates: Returns, inputs: Tensor) -> list[np.ndarray]:
        """Compute each decision's advantage, and the critic's target for the improvement."""
        places = rollout.decisions.steps, rollout.decisions.copies
        improvements = np.zeros_like(estimates.if_no_moves)
        improvements[places] = self.agent.improvement(inputs).numpy()
        values = estimates.if_no_moves + estimates.share_left * improvements
        advantages = np.vstack([values[1:], estimates.actual]) - values
        for step in reversed(range(len(advantages) - 1)):
            advantages[step] += self._settings.gae_lambda * advantages[step + 1]
        return [advantages[places], (improvements + advantages / estimates.share_left)[places]]

    def minibatches(self, rollout: Rollout) -> list[Minibatch]:
        rows = rollout.rows
        decisions = rollout.decisions
        estimates = estimate_returns(self._settings, rollout)
        inputs = _critic_inputs(rollout, estimates)
        advantages, improvements = self._targets(rollout, estimates, inputs)
        # Each minibatch gets a share of every step and of every copy.
        parts = (decisions.steps + decisions.copies) % self._settings.minibatches
        has_choice = np.bincount(rows.decisions, rows.allowed) > 1
        numbers, firsts = np.unique(parts, return_index=True)
        has_choice[firsts] = True  # so that no minibatch is empty
        minibatches = []
        for number in numbers:
            is_in = parts == number
            kept = is_in & has_choice
            own_rows = np.flatnonzero(kept[rows.decisions])
            part = Rows(*(array[own_rows] for array in rows))
            is_taken = (part.actions == decisions.actions[part.decisions])[part.allowed]
            minibatches.append(
                Minibatch(
                    batch=batch_of(part._replace(decisions=kept.cumsum()[part.decisions] - 1)),
                    chosen=torch.from_numpy(np.flatnonzero(is_taken)),
                    log_probabilities=torch.from_numpy(decisions.log_probabilities[kept]),
                    advantages=torch.from_numpy(advantages[kept]).float(),
                    critic_inputs=inputs[is_in],
                    improvements=torch.from_numpy(improvements[is_in]).float(),
                )
            )
        return minibatches

    def loss(self, minibatch: Minibatch, remaining: float) -> tuple[Tensor, Tensor]:
        """Compute the loss, and the mean entropy of the decisions that had a choice."""
        settings = self._settings
        advantages = minibatch.advantages
        log_probabilities, _ = self.agent(minibatch.batch)
        advantages = advantages / (advantages.square().mean().sqrt() + 1e-8)
        ratio = (log_probabilities[minibatch.chosen] - minibatch.log_probabilities).exp()
        objective = clipped_objective(ratio, advantages, settings.clip).mean()
        entropy = -(log_probabilities.exp() * log_probabilities).sum() / minibatch.batch.size
        errors = self.agent.improvement(minibatch.critic_inputs) - minibatch.improvements
        bonus = remaining * settings.entropy_bonus * entropy
        return errors.square().mean() - objective - bonus, entropy.detach()
