"""PPO with one network shared by all SUs. It learns from reward alone, from random weights."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

import cr_coalition_env as cr
from baselines.learning.by_slots.model import (
    Agent,
    Batch,
    batch_of,
    max_by_decision,
    sum_by_decision,
)
from baselines.learning.layers import clipped_objective
from baselines.learning.settings import Training, first_network_seed


class Rollout(NamedTuple):
    """One episode of every copy. The observations include the one after the last slot."""

    observations: np.ndarray  # (slots + 1, envs, N, size)
    masks: np.ndarray
    actions: np.ndarray  # (slots + 1, envs, N); the last slot's are 0 and never played
    rewards: np.ndarray  # (slots, envs, N)
    utilities: np.ndarray


class Minibatch(NamedTuple):
    """A minibatch, with its log-probabilities and targets from before the update."""

    batch: Batch
    chosen: Tensor  # the row of each decision's action
    log_probabilities: Tensor
    returns: Tensor  # (slots, envs, N), as are the rest
    team_advantages: Tensor
    advantages: Tensor


@torch.no_grad()
def _play(env: Any, agent: Agent | None, settings: Training, iteration: int) -> Rollout:
    """Play one episode of every copy. Without an agent, every allowed action is equally likely."""
    seed = first_network_seed(settings, iteration)
    rng = np.random.default_rng([seed, 1])
    observation, info = env.reset(seed=seed)
    seen = [(observation, info["action_mask"])]
    chosen = []
    paid = []
    for _ in range(env.config.max_cycles):
        batch = batch_of(*seen[-1], env.config)
        scores = torch.from_numpy(rng.gumbel(size=len(batch.actions)))
        if agent is not None:
            scores += agent.log_probabilities(batch)
        wins = scores == max_by_decision(scores, batch)[batch.decisions]
        chosen.append(
            max_by_decision(batch.actions * wins.double(), batch)
            .long()
            .view_as(batch.current_rewards)
            .numpy()
        )
        observation, reward, _, _, info = env.step(chosen[-1])
        seen.append((observation, info["action_mask"]))
        paid.append((reward, info["utility"]))
    observations, masks = map(np.stack, zip(*seen, strict=True))
    rewards, utilities = np.array(paid, np.float32).swapaxes(0, 1)
    actions = np.stack([*chosen, np.zeros_like(chosen[0])])
    return Rollout(observations, masks, actions, rewards, utilities)


def _net_effects(
    effects: Tensor, batch: Batch, chosen: Tensor, log_probabilities: Tensor
) -> Tensor:
    """Compute counterfactual advantages: the chosen action's team effect less the expected one."""
    return effects[chosen] - sum_by_decision(effects * log_probabilities.exp(), batch)


@torch.no_grad()
def _prepare(agent: Agent, rollout: Rollout, settings: Training, config: cr.Config) -> Minibatch:
    batch = batch_of(rollout.observations, rollout.masks, config)
    shape = rollout.actions.shape
    taken = torch.from_numpy(rollout.actions).flatten()[batch.decisions]
    chosen = (batch.actions == taken).nonzero()[:, 0]
    log_probabilities = agent.log_probabilities(batch)
    values, effects = agent.criticise(batch)
    values = values.view(shape)
    discount = settings.discount
    # The horizon is a truncation, so the last slot bootstraps too.
    advantages = (
        (1 - discount) * torch.from_numpy(rollout.rewards) + discount * values[1:] - values[:-1]
    )
    for slot in reversed(range(len(advantages) - 1)):
        advantages[slot] += discount * settings.gae_lambda * advantages[slot + 1]
    # SUs sample their actions independently, so subtracting the others' effects adds no bias.
    net = _net_effects(effects, batch, chosen, log_probabilities).view(shape)[:-1]
    own_share = advantages - config.reward_sharing * (net.sum(2, keepdim=True) - net)
    returns, team_advantages = advantages + values[:-1], advantages.mean(2)
    return Minibatch(batch, chosen, log_probabilities, returns, team_advantages, own_share)


def _loss(
    agent: Agent, minibatch: Minibatch, settings: Training, remaining: float
) -> tuple[Tensor, Tensor]:
    """Compute the loss, and the mean entropy of the decisions that had a choice."""
    batch = minibatch.batch
    shape = minibatch.returns.shape
    played = minibatch.returns.numel()
    log_probabilities = agent.log_probabilities(batch)
    has_choice = torch.bincount(batch.decisions)[:played] > 1
    weights = has_choice / has_choice.sum().clamp(min=1)
    advantages = minibatch.advantages.flatten()
    advantages = advantages / ((weights * advantages**2).sum().sqrt() + 1e-8)
    ratio = (log_probabilities - minibatch.log_probabilities)[minibatch.chosen[:played]].exp()
    objective = (weights * clipped_objective(ratio, advantages, settings.clip)).sum()
    entropies = -sum_by_decision(log_probabilities.exp() * log_probabilities, batch)
    entropy = (weights * entropies[:played]).sum()

    values, effects = agent.criticise(batch)
    net = _net_effects(effects, batch, minibatch.chosen, minibatch.log_probabilities)
    value_error = (values.flatten()[:played].view(shape) - minibatch.returns).square().mean()
    effect_error = (net[:played].view(shape).sum(2) - minibatch.team_advantages).square().mean()
    bonus = remaining * settings.entropy_bonus * entropy
    return value_error + effect_error - objective - bonus, entropy.detach()


class Learner:
    def __init__(self, model: dict[str, Any], settings: Training) -> None:
        model = model | {"mask_in_observation": False}
        self._env = cr.vector_env(settings.num_envs, **model)
        self._config = self._env.config
        self._settings = settings
        sample = _play(self._env, None, settings, settings.iterations)
        features = batch_of(sample.observations, sample.masks, self._config).features
        self.agent = Agent(features, settings.hidden)

    def play(self, iteration: int) -> Rollout:
        return _play(self._env, self.agent, self._settings, iteration)

    def minibatches(self, rollout: Rollout) -> list[Minibatch]:
        count = min(self._settings.minibatches, self._settings.num_envs)
        parts = (
            Rollout(*(array[:, part::count].copy() for array in rollout)) for part in range(count)
        )
        return [_prepare(self.agent, part, self._settings, self._config) for part in parts]

    def loss(self, minibatch: Minibatch, remaining: float) -> tuple[Tensor, Tensor]:
        return _loss(self.agent, minibatch, self._settings, remaining)
