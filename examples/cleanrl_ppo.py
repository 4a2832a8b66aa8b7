"""Masked PPO in one file, in the style of CleanRL, on the flat vector environment.

It saves the model under runs/. To evaluate it later:

    cr-coalition evaluate --policy examples/cleanrl_ppo.py:Trained
"""

import argparse
from pathlib import Path

import gymnasium
import torch
from torch import nn

import baselines
import cr_coalition_env as cr
from cr_coalition_env.adapters.torch import RowScorer

SAVED = Path("runs/cleanrl.pt")
CONFIG = cr.Config(reward_sharing=1.0)
GAMMA, GAE_LAMBDA, CLIP = 0.8, 0.5, 0.2


def mlp(outputs):
    size = cr.parallel_env(CONFIG).observation_space("su_0").shape[0]
    return nn.Sequential(
        nn.Linear(size, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs)
    )


def make_actor(kind):
    return mlp(CONFIG.n_sus + 2) if kind == "mlp" else RowScorer(CONFIG)


def choices(actor, observations, masks):
    return torch.distributions.Categorical(logits=actor(observations).masked_fill(masks == 0, -1e9))


@torch.no_grad()
def collect(env, actor, critic):
    """One episode of every row. Resetting by hand spares the idle step of an automatic reset."""
    (observations, infos), steps = env.reset(), []
    for _ in range(CONFIG.max_cycles):
        seen, masks = torch.tensor(observations), torch.tensor(infos["action_mask"])
        payoffs = cr.ObservationView(observations, infos["action_mask"])["payoff"]
        standing = CONFIG.rewards(payoffs.reshape(-1, CONFIG.n_sus)).ravel()
        actions = (choice := choices(actor, seen, masks)).sample()
        observations, rewards, _, _, infos = env.step(actions.numpy())
        # Networks differ far more than actions do, so learn from what each slot improved.
        improvements = torch.tensor(rewards - standing, dtype=torch.float32)
        steps.append((seen, masks, actions, choice.log_prob(actions), improvements))
    seen, masks, actions, log_probabilities, rewards = map(torch.stack, zip(*steps, strict=True))
    values = critic(torch.cat([seen, torch.tensor(observations)[None]]))[..., 0]
    advantages = rewards + GAMMA * values[1:] - values[:-1]  # the horizon is a truncation
    for slot in reversed(range(len(advantages) - 1)):
        advantages[slot] += GAMMA * GAE_LAMBDA * advantages[slot + 1]
    batch = seen, masks, actions, log_probabilities, advantages, advantages + values[:-1]
    return [tensor.flatten(0, 1) for tensor in batch], infos


def train(updates, kind):
    torch.manual_seed(0)
    env = cr.vector_env(32, CONFIG, flat=True, metrics=True)
    env = gymnasium.wrappers.vector.RecordEpisodeStatistics(env)
    actor, critic, masked = make_actor(kind), mlp(1), 0
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()])
    env.reset(seed=10**9)  # far from any network that `evaluate` uses
    for update in range(updates):
        optimiser.param_groups[0]["lr"] = 3e-3 * (1 - update / updates)
        batch, infos = collect(env, actor, critic)
        for rows in [part for _ in range(2) for part in torch.randperm(len(batch[0])).chunk(4)]:
            seen, masks, actions, before, advantages, returns = (tensor[rows] for tensor in batch)
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
            ratio = ((choice := choices(actor, seen, masks)).log_prob(actions) - before).exp()
            gain = torch.min(
                ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages
            ).mean()
            error = (critic(seen)[:, 0] - returns).square().mean()
            optimiser.zero_grad()
            (error - gain - 0.003 * choice.entropy().mean()).backward()
            optimiser.step()
        masked += int(infos["episode_masked"].sum())
        if update % 20 == 0:
            mean_return, fairness = infos["episode"]["r"].mean(), infos["episode_fairness"].mean()
            print(
                f"update {update}: return {mean_return:.1f}, Jain index {fairness:.2f}", flush=True
            )
    print(f"masked actions: {masked}")
    SAVED.parent.mkdir(exist_ok=True)
    torch.save({"kind": kind, "weights": actor.state_dict()}, SAVED)
    return actor


class Trained:
    batched, settings = True, {"mode": "parallel", "observation": "offers"}

    def __init__(self):
        saved = torch.load(SAVED)
        self.actor = make_actor(saved["kind"])
        self.actor.load_state_dict(saved["weights"])

    @torch.no_grad()
    def __call__(self, observations, action_masks):
        return choices(self.actor, torch.tensor(observations), torch.tensor(action_masks)).mode


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("updates", type=int, nargs="?", default=200)
    parser.add_argument("actor", choices=["rows", "mlp"], nargs="?", default="rows")
    updates = parser.parse_args().updates
    actor = train(updates, parser.parse_args().actor)
    print(baselines.compare({"PPO": Trained()}, episodes=min(200, 2 * updates), seed=1))
