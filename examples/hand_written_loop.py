"""REINFORCE in NumPy on the Parallel environment, with a weight for each feature of an action.

It saves the model under runs/. To evaluate it later:

    cr-coalition evaluate --policy examples/hand_written_loop.py:Trained
"""

import argparse
from pathlib import Path

import numpy as np

import baselines
import cr_coalition_env as cr

SAVED = Path("runs/reinforce.npy")


def chances_of(weights, observation, mask):
    rows = cr.ObservationView(observation, mask).rows
    scores = np.where(mask, rows @ weights, -np.inf)
    chances = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return rows, chances / chances.sum(axis=-1, keepdims=True)


def train(updates):
    env, rng = cr.parallel_env(reward_sharing=1.0, max_cycles=5), np.random.default_rng(0)
    observations, infos = env.reset(seed=0)
    view = cr.ObservationView(observations["su_0"], infos["su_0"]["action_mask"])
    weights, masked = np.zeros(view.rows.shape[1]), 0
    for _ in range(updates):
        observations, infos = env.reset()
        standing, gradient = env.game.payoffs(env.partition).mean(), 0.0
        while env.agents:
            actions, direction = {}, 0.0
            for agent in env.agents:
                rows, chances = chances_of(
                    weights, observations[agent], infos[agent]["action_mask"]
                )
                actions[agent] = rng.choice(len(rows), p=chances)
                direction += rows[actions[agent]] - chances @ rows
            observations, rewards, _, _, infos = env.step(actions)
            gradient += (rewards["su_0"] - standing) * direction
            standing = rewards["su_0"]
            masked += sum(info["masked"] for info in infos.values())
        weights += 0.2 * gradient
    print(f"masked actions: {masked}")
    SAVED.parent.mkdir(exist_ok=True)
    np.save(SAVED, weights)
    return weights


class Trained:
    batched, settings = True, {"mode": "parallel", "observation": "offers"}

    def __init__(self):
        self.weights = np.load(SAVED)

    def __call__(self, observations, action_masks):
        return chances_of(self.weights, observations, action_masks)[1].argmax(axis=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("updates", type=int, nargs="?", default=1000)
    updates = parser.parse_args().updates
    weights = train(updates)
    print(baselines.compare({"REINFORCE": Trained()}, episodes=min(200, 2 * updates), seed=1))
