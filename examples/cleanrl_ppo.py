"""Masked PPO in one file, in the style of CleanRL, on the flat vector view.

`python examples/cleanrl_ppo.py UPDATES mlp` trains a plain MLP in place of the row scorer.
"""

import sys

import gymnasium
import torch
from torch import nn

import baselines
import cr_coalition_env as cr
from cr_coalition_env.adapters.torch import RowScorer

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 200
gamma, gae_lambda, clip = 0.8, 0.5, 0.2
torch.manual_seed(0)
env = cr.vector_env(32, flat=True, reward_sharing=1.0)
config, size = env.config, env.single_observation_space.shape[0]
env = gymnasium.wrappers.vector.RecordEpisodeStatistics(env)


def mlp(outputs):
    return nn.Sequential(
        nn.Linear(size, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs)
    )


actor, critic = mlp(config.n_sus + 2) if "mlp" in sys.argv else RowScorer(config), mlp(1)
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()])


def choices(observations, masks):
    return torch.distributions.Categorical(logits=actor(observations).masked_fill(masks == 0, -1e9))


@torch.no_grad()
def collect():
    """One episode of every row. Resetting by hand spares the idle step of an automatic reset."""
    (observations, infos), steps = env.reset(), []
    for _ in range(config.max_cycles):
        seen, masks = torch.tensor(observations), torch.tensor(infos["action_mask"])
        payoffs = cr.ObservationView(observations, infos["action_mask"])["payoff"]
        standing = config.rewards(payoffs.reshape(-1, config.n_sus)).ravel()
        actions = (choice := choices(seen, masks)).sample()
        observations, rewards, _, _, infos = env.step(actions.numpy())
        # Networks differ far more than actions do, so learn from what each slot improved.
        improvements = torch.tensor(rewards - standing, dtype=torch.float32)
        steps.append((seen, masks, actions, choice.log_prob(actions), improvements))
        masked.append(infos["masked"].sum())
    seen, masks, actions, log_probabilities, rewards = map(torch.stack, zip(*steps, strict=True))
    values = critic(torch.cat([seen, torch.tensor(observations)[None]]))[..., 0]
    advantages = rewards + gamma * values[1:] - values[:-1]  # the horizon is a truncation
    for slot in reversed(range(len(advantages) - 1)):
        advantages[slot] += gamma * gae_lambda * advantages[slot + 1]
    batch = seen, masks, actions, log_probabilities, advantages, advantages + values[:-1]
    return [tensor.flatten(0, 1) for tensor in batch], infos["episode"]["r"].mean()


masked = []
env.reset(seed=0)
for update in range(updates):
    optimiser.param_groups[0]["lr"] = 3e-3 * (1 - update / updates)
    batch, mean_return = collect()
    for rows in [part for _ in range(2) for part in torch.randperm(len(batch[0])).chunk(4)]:
        seen, masks, actions, before, advantages, returns = (tensor[rows] for tensor in batch)
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        ratio = ((choice := choices(seen, masks)).log_prob(actions) - before).exp()
        gain = torch.min(ratio * advantages, ratio.clamp(1 - clip, 1 + clip) * advantages).mean()
        error = (critic(seen)[:, 0] - returns).square().mean()
        optimiser.zero_grad()
        (error - gain - 0.003 * choice.entropy().mean()).backward()
        optimiser.step()
    if update % 20 == 0:
        print(f"update {update}: mean return {mean_return:.1f}", flush=True)
print(f"masked actions: {sum(masked)}")


@torch.no_grad()
def trained(observation, action_mask):
    return choices(torch.tensor(observation), torch.tensor(action_mask)).mode


trained.settings = {"mode": "parallel"}
policies = {"PPO": trained}
print(report := baselines.compare(policies, episodes=min(500, 2 * updates), seed=1))
