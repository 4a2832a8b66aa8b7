"""Train one selfish SU with Stable-Baselines3 on `SingleSU-v0`, and enter it in the task `solo`.

It saves the best model under runs/. To enter it later:

    cr-coalition benchmark --task solo --policy mine=examples/sb3_solo.py:Trained
"""

import argparse
from pathlib import Path

import gymnasium
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv

import baselines
import cr_coalition_env as cr

SAVED, TASK = Path("runs/sb3-solo.zip"), baselines.EXTRA_TASKS["solo"]
COPIES, UPDATES_BETWEEN_POINTS = 40, 50


class Improvement(gymnasium.Wrapper):
    """Networks differ far more than actions do, so reward only the change in payoff."""

    def reset(self, **keywords):
        observation, info = self.env.reset(**keywords)
        self.before = float(cr.ObservationView(observation, info["action_mask"])["payoff"])
        return observation, info

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        improvement, self.before = reward - self.before, reward
        return observation, improvement, *rest


def make_env(su):
    others = baselines.make_policy(TASK.others)
    env = gymnasium.make("cr_coalition/SingleSU-v0", config=TASK.config, su=su, others=others)
    return Improvement(env)


class Trained:
    batched = True

    def __init__(self, model=None):
        self.model = model or MaskablePPO.load(SAVED)

    def __call__(self, observations, action_masks):
        return self.model.predict(observations, action_masks=action_masks, deterministic=True)[0]


def train(updates):
    """Keep the model that does best on the validation networks, and give the learning curve."""
    model = MaskablePPO(
        "MlpPolicy",
        DummyVecEnv([lambda su=copy % 10: make_env(su) for copy in range(COPIES)]),
        learning_rate=1e-3,
        n_steps=20,
        batch_size=200,
        n_epochs=3,
        gamma=0.8,
        gae_lambda=0.5,
        policy_kwargs={"activation_fn": torch.nn.ReLU},
        seed=0,
    )
    curve = []
    for some in np.diff([*range(0, updates, UPDATES_BETWEEN_POINTS), updates]):
        model.learn(some * model.n_steps * COPIES, reset_num_timesteps=False)
        score = TASK.validate(Trained(model))
        if all(score > earlier for _, earlier in curve):
            model.save(SAVED)
        curve.append((model.num_timesteps, score))
    return curve


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("updates", type=int, nargs="?", default=300)
    updates = parser.parse_args().updates
    curve = train(updates)
    about = {"MaskablePPO": {"training_steps": curve[-1][0], "curves": {"solo": [curve]}}}
    episodes = min(500, 2 * updates)
    print(baselines.benchmark({"MaskablePPO": Trained()}, ["solo"], episodes, about=about))
