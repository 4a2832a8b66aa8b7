"""MaskablePPO with parameters shared by all SUs, then compared with the switch rule."""

import sys

from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecMonitor

import baselines
import cr_coalition_env as cr
from cr_coalition_env.adapters.sb3 import SB3VecEnv

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 200
env = VecMonitor(SB3VecEnv(cr.vector_env(16, flat=True, reward_sharing=1.0)))
model = MaskablePPO("MlpPolicy", env, n_steps=20, batch_size=800, n_epochs=4, gamma=0.9, seed=0)
masked = []


def count_masked(variables, _globals):
    masked.append(sum(int(info["masked"]) for info in variables["infos"]))
    return True


model.learn(updates * model.n_steps * env.num_envs, callback=count_masked)
print(f"masked actions: {sum(masked)}")


def trained(observation, action_mask):
    return model.predict(observation, action_masks=action_mask, deterministic=True)[0]


trained.settings = {"mode": "parallel"}
policies = {"MaskablePPO": trained}
print(report := baselines.compare(policies, episodes=min(200, 2 * updates), seed=1))
