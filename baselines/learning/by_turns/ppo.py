"""PPO for a team under the AEC rules, or for one selfish SU among others that do not learn.

It maximises the episode's mean reward, undiscounted, which is what `evaluate` scores. The value of
a turn is the share of the episode that is left, times the reward that would be paid if nobody moved
again, plus a learned improvement. So a move's immediate effect is exact.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

import cr_coalition_env as cr
from baselines.learning.by_turns.model import Agent, Batch, batch_of
from baselines.learning.layers import clipped_objective
from baselines.learning.rows import Rows, rows_of
from baselines.learning.settings import Training, first_network_seed
from baselines.policies.base import Baseline

_PLAYS_OF_A_NETWORK = 4


class Rollout(NamedTuple):
    """The learner's decisions in one episode of every copy: (steps, envs, ...)."""

    observations: np.ndarray
    masks: np.ndarray
    actions: np.ndarray
    payoffs: np.ndarray  # (steps, envs, N): every SU's, before the decision
    standing: np.ndarray  # the learner's reward, were it paid on those
    rewards: np.ndarray  # (slots, envs)
    utilities: np.ndarray  # (slots, envs, SUs that learn)


class Minibatch(NamedTuple):
    batch: Batch  # only the decisions that had a choice
    chosen: Tensor  # the option of each
    log_probabilities: Tensor
    advantages: Tensor
    critic_inputs: Tensor  # of all decisions, as are the targets
    improvements: Tensor


def _choose(
    agent: Agent | None, observations: np.ndarray, masks: np.ndarray, rng: Any
) -> np.ndarray:
    rows, scores = rows_of(observations, masks), np.full(masks.shape, -np.inf)
    options = rows.decisions[rows.allowed], rows.actions[rows.allowed]
    scores[options] = 0 if agent is None else agent(batch_of(rows))[0].numpy()
    return (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)


def _others_choose(others: Any, observations: np.ndarray, masks: np.ndarray) -> Any:
    if isinstance(others, Baseline):
        return others.choose(observations, masks > 0, [others.rng] * len(masks))
    return [int(others(*seen)) for seen in zip(observations, masks, strict=True)]


class Learner:
    def __init__(
        self, config: cr.Config, network: cr.Network | None, settings: Training, others: Any
    ) -> None:
        if others is None and config.reward_sharing != 1:
            raise ValueError(
                f"reward_sharing is {config.reward_sharing}; under mode 'aec' it must be 1, unless "
                "one SU learns --among others"
            )
        self._settings, self._others = settings, others
        self._env = cr.vector_env(
            settings.num_envs, config, mode="aec", network=network, mask_in_observation=False
        )
        self._networks = np.arange(settings.num_envs) // _PLAYS_OF_A_NETWORK
        # Which SUs learn, (envs, N): all, or a different one on each network.
        sus = np.arange(config.n_sus)
        self._learns = (self._networks[:, None] % config.n_sus == sus) | (others is None)
        sample = self._play(None, settings.iterations)
        features = rows_of(sample.observations, sample.masks).features
        self.agent = Agent(torch.from_numpy(features), settings.hidden)

    def play(self, iteration: int) -> Rollout:
        return self._play(self.agent, iteration)

    def _own(self, by_su: np.ndarray) -> np.ndarray:
        return by_su[..., self._learns].reshape(*by_su.shape[:-1], -1)

    @torch.no_grad()
    def _play(self, agent: Agent | None, iteration: int) -> Rollout:
        env, config, seed = (
            self._env,
            self._env.config,
            first_network_seed(self._settings, iteration),
        )
        rng, copies = np.random.default_rng([seed, 1]), np.arange(env.num_envs)
        if hasattr(self._others, "reset"):
            self._others.reset(int(rng.integers(2**32)))
        observations, infos = env.reset(seed=[seed + int(number) for number in self._networks])
        turns, paid = [], []
        for turn in range(config.max_cycles * config.n_sus):
            masks, own = infos["action_mask"], self._learns[copies, infos["su"]]
            actions = np.zeros(env.num_envs, np.int64)
            if own.any():
                actions[own] = _choose(agent, observations[own], masks[own], rng)
            if not own.all():
                actions[~own] = _others_choose(self._others, observations[~own], masks[~own])
            turns.append((own, observations, masks, actions, infos["payoff"]))
            observations, rewards, _, _, infos = env.step(actions)
            if (turn + 1) % config.n_sus == 0:
                paid.append((self._own(rewards), self._own(infos["utility"])))
        # Each copy's learner has had as many turns, though not the same ones.
        own, *by_copy = (np.stack(arrays, axis=1) for arrays in zip(*turns, strict=True))
        observations, masks, actions, payoffs = (
            array[own].reshape(env.num_envs, -1, *array.shape[2:]).swapaxes(0, 1)
            for array in by_copy
        )
        rewards, utilities = map(np.array, zip(*paid, strict=True))
        standing = self._own(config.rewards(payoffs)).mean(axis=2)
        return Rollout(
            observations, masks, actions, payoffs, standing, rewards.mean(axis=2), utilities
        )

    def _critic_inputs(self, rollout: Rollout) -> tuple[np.ndarray, np.ndarray]:
        """What only the critic sees, (steps, envs, CRITIC_INPUTS), and the episode's share left.

        Other plays of a network do not depend on this one's moves, so reading them adds no bias.
        """
        steps, slots = len(rollout.actions), len(rollout.rewards)
        slot = np.arange(steps) * slots // steps
        left = (1 - slot / slots)[:, None]
        to_come = rollout.rewards[::-1].cumsum(axis=0)[::-1][slot] / slots / left
        peers = (self._networks[:, None] == self._networks) & ~np.eye(
            len(self._networks), dtype=bool
        )
        gap = (to_come @ peers - rollout.standing * peers.sum(0)) / np.maximum(1, peers.sum(0))
        payoffs = np.log1p(rollout.payoffs)
        in_slot = (np.arange(steps) * slots % steps / steps)[:, None]
        columns = (
            gap,
            left,
            in_slot,
            payoffs.mean(axis=2),
            payoffs.max(axis=2) / 2,
            payoffs.std(axis=2),
        )
        return np.stack(np.broadcast_arrays(*columns), axis=2, dtype=np.float32), left

    @torch.no_grad()
    def _prepare(
        self, rollout: Rollout, inputs: np.ndarray, left: np.ndarray, part: slice
    ) -> Minibatch:
        observations, masks, actions, standing = (
            array[:, part]
            for array in (rollout.observations, rollout.masks, rollout.actions, rollout.standing)
        )
        rows, slots = rows_of(observations, masks), len(rollout.rewards)
        log_probabilities, summaries = self.agent(batch_of(rows))
        critic_inputs = torch.cat(
            [torch.from_numpy(inputs[:, part]).flatten(0, 1), summaries], dim=1
        )
        improvements = self.agent.improvement(critic_inputs).numpy().reshape(actions.shape)
        values = left * (standing + improvements)
        advantages = np.vstack([values[1:], 0 * values[:1]]) - values
        advantages[len(values) // slots - 1 :: len(values) // slots] += (
            rollout.rewards[:, part] / slots
        )
        for step in reversed(range(len(advantages) - 1)):
            advantages[step] += self._settings.gae_lambda * advantages[step + 1]
        is_taken = (rows.actions == actions.ravel()[rows.decisions])[rows.allowed]
        has_choice = np.bincount(rows.decisions, rows.allowed) > 1
        has_choice[0] = True  # so that no minibatch is empty
        kept = has_choice[rows.decisions]
        choices = Rows(*(array[kept] for array in rows))
        choices = choices._replace(decisions=has_choice.cumsum()[choices.decisions] - 1)
        return Minibatch(
            batch_of(choices),
            torch.from_numpy(np.flatnonzero(is_taken[kept[rows.allowed]])),
            log_probabilities[is_taken & kept[rows.allowed]],
            torch.from_numpy(advantages.ravel()[has_choice]).float(),
            critic_inputs,
            torch.from_numpy(improvements + advantages / left).float().flatten(),
        )

    def minibatches(self, rollout: Rollout) -> list[Minibatch]:
        count = min(self._settings.minibatches, self._settings.num_envs)
        inputs, left = self._critic_inputs(rollout)
        return [
            self._prepare(rollout, inputs, left, slice(part, None, count)) for part in range(count)
        ]

    def loss(self, minibatch: Minibatch, remaining: float) -> tuple[Tensor, Tensor]:
        """The loss, and the mean entropy of the decisions that had a choice."""
        settings, advantages = self._settings, minibatch.advantages
        log_probabilities, _ = self.agent(minibatch.batch)
        advantages = advantages / (advantages.square().mean().sqrt() + 1e-8)
        ratio = (log_probabilities[minibatch.chosen] - minibatch.log_probabilities).exp()
        objective = clipped_objective(ratio, advantages, settings.clip).mean()
        entropy = -(log_probabilities.exp() * log_probabilities).sum() / minibatch.batch.size
        errors = self.agent.improvement(minibatch.critic_inputs) - minibatch.improvements
        bonus = remaining * settings.entropy_bonus * entropy
        return errors.square().mean() - objective - bonus, entropy.detach()
