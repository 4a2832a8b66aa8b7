"""REINFORCE in NumPy on the Parallel environment: a weight for each feature of a row."""

import sys

import numpy as np

import baselines
import cr_coalition_env as cr

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
env = cr.parallel_env(reward_sharing=1.0, max_cycles=5)
rng = np.random.default_rng(0)
observations, infos = env.reset(seed=0)
weights = np.zeros(
    cr.ObservationView(observations["su_0"], infos["su_0"]["action_mask"]).rows.shape[1]
)
masked, improvements = 0, []


def chances_of(observation, mask):
    rows = cr.ObservationView(observation, mask).rows
    scores = np.where(mask, rows @ weights, -np.inf)
    chances = np.exp(scores - scores.max())
    return rows, chances / chances.sum()


for _ in range(updates):
    observations, infos = env.reset()
    first = standing = env.game.payoffs(env.partition).mean()
    gradient = np.zeros_like(weights)
    while env.agents:
        actions, direction = {}, 0.0
        for agent in env.agents:
            rows, chances = chances_of(observations[agent], infos[agent]["action_mask"])
            actions[agent] = rng.choice(len(rows), p=chances)
            direction += rows[actions[agent]] - chances @ rows
        observations, rewards, _, _, infos = env.step(actions)
        gradient += (rewards["su_0"] - standing) * direction
        standing = rewards["su_0"]
        masked += sum(info["masked"] for info in infos.values())
    weights += 0.2 * gradient
    improvements.append(standing - first)

print(f"gain over all alone in the last episodes: {np.mean(improvements[-100:]):.3f} bit/s/Hz")
print(f"masked actions: {masked}")


def trained(observation, action_mask):
    return chances_of(observation, action_mask)[1].argmax()


trained.settings = {"mode": "parallel"}
policies = {"REINFORCE": trained}
print(report := baselines.compare(policies, episodes=min(200, 2 * updates), seed=1))
