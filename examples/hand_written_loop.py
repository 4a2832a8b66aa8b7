"""REINFORCE in NumPy on the Parallel environment: a weight for each feature of a row."""

import sys

import numpy as np

import cr_coalition_env as cr

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
env = cr.parallel_env(reward_sharing=1.0, max_cycles=5)
rng = np.random.default_rng(0)
observations, infos = env.reset(seed=0)
weights = np.zeros(
    cr.ObservationView(observations["su_0"], infos["su_0"]["action_mask"]).rows.shape[1]
)
masked, improvements = 0, []

for _ in range(updates):
    observations, infos = env.reset()
    first = standing = env.game.payoffs(env.partition).mean()
    gradient = np.zeros_like(weights)
    while env.agents:
        actions, direction = {}, 0.0
        for agent in env.agents:
            mask = infos[agent]["action_mask"]
            rows = cr.ObservationView(observations[agent], mask).rows
            scores = np.where(mask, rows @ weights, -np.inf)
            chances = np.exp(scores - scores.max())
            chances /= chances.sum()
            actions[agent] = rng.choice(len(mask), p=chances)
            direction += rows[actions[agent]] - chances @ rows
        observations, rewards, _, _, infos = env.step(actions)
        gradient += (rewards["su_0"] - standing) * direction
        standing = rewards["su_0"]
        masked += sum(info["masked"] for info in infos.values())
    weights += 0.2 * gradient
    improvements.append(standing - first)

print(f"gain over all alone in the last episodes: {np.mean(improvements[-100:]):.3f} bit/s/Hz")
print(f"masked actions: {masked}")
