"""Stable-Baselines3's MaskablePPO behind VecNormalize, with weights that all SUs share.

It saves the model under runs/. To evaluate it later:

    cr-coalition evaluate --policy examples/sb3_maskable_ppo.py:Trained
"""

import argparse
from pathlib import Path

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import baselines
import cr_coalition_env as cr
from cr_coalition_env.adapters.sb3 import HeldOutCallback, SB3VecEnv

SAVED = Path("runs/sb3")


class Improvement(gymnasium.vector.VectorWrapper):
    """Networks differ far more than actions do, so reward only the change in payoff."""

    def reset(self, **keywords):
        observations, infos = self.env.reset(**keywords)
        payoffs = cr.ObservationView(observations, infos["action_mask"])["payoff"]
        config = self.unwrapped.config
        self.before = config.rewards(payoffs.reshape(-1, config.n_sus)).ravel()
        return observations, infos

    def step(self, actions):
        observations, rewards, *rest = self.env.step(actions)
        improvements, self.before = rewards - self.before, rewards
        return observations, improvements, *rest


def make_env(networks):
    env = cr.vector_env(networks, flat=True, reward_sharing=1.0, metrics=True)
    return VecNormalize(SB3VecEnv(Improvement(env)), gamma=0.8)


def train(updates):
    env, held_out = make_env(32), HeldOutCallback(make_env(32), every=1200, seed=1)
    model = MaskablePPO(
        "MlpPolicy",
        env,
        learning_rate=lambda share_left: 3e-3 * share_left,
        n_steps=20,
        batch_size=1600,
        n_epochs=2,
        gamma=0.8,
        gae_lambda=0.5,
        ent_coef=0.003,
        policy_kwargs={"activation_fn": torch.nn.ReLU},
        seed=10**9,  # far from any network that `evaluate` uses
    )
    model.learn(updates * model.n_steps * env.num_envs, callback=held_out)
    for scores in held_out.history:
        print("after {timesteps} decisions, held-out payoff {payoff:.3f}".format(**scores))
    SAVED.mkdir(parents=True, exist_ok=True)
    model.save(SAVED / "model.zip")
    env.save(SAVED / "vecnormalize.pkl")
    return model


class Trained:
    """The saved model, with the statistics that it was trained behind."""

    batched, settings = True, {"mode": "parallel", "observation": "offers"}

    def __init__(self):
        self.model = MaskablePPO.load(SAVED / "model.zip")
        self.normaliser = VecNormalize.load(SAVED / "vecnormalize.pkl", make_env(1).venv)

    def __call__(self, observations, action_masks):
        seen = self.normaliser.normalize_obs(observations)
        return self.model.predict(seen, action_masks=action_masks, deterministic=True)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("updates", type=int, nargs="?", default=200)
    updates = parser.parse_args().updates
    model = train(updates)
    print(baselines.compare({"MaskablePPO": Trained()}, episodes=min(200, 2 * updates), seed=1))
