"""RLlib's PPO with its action-masking module, and one policy for all SUs."""

import sys

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune.registry import register_env

import baselines
import cr_coalition_env as cr

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 200
masked, as_dict = [], {"mask_in_observation": True, "observation_key": "observations"}


def make_env(_settings):
    return ParallelPettingZooEnv(cr.parallel_env(reward_sharing=1.0, **as_dict))


def count_masked(*, episode, **_):
    masked.append(sum(info["masked"] for info in episode.get_infos(-1).values()))


ray.init(include_dashboard=False, num_cpus=2)
register_env("coalitions", make_env)
algorithm = (
    PPOConfig()
    .environment("coalitions")
    .env_runners(num_env_runners=0)  # in this process, where `masked` lives
    .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
    .rl_module(rl_module_spec=RLModuleSpec(module_class=ActionMaskingTorchRLModule))
    .training(train_batch_size_per_learner=200, minibatch_size=200, num_epochs=4, gamma=0.9)
    .callbacks(on_episode_step=count_masked)
    .debugging(seed=0)
    .build_algo()
)
for update in range(updates):
    result = algorithm.train()
    print(f"update {update}: mean return {result['env_runners']['episode_return_mean']:.1f}")
print(f"masked actions: {sum(masked)} in {len(masked)} slots")
module = algorithm.get_module("shared")


def trained(observation, action_mask):
    batch = {key: torch.tensor(values[None]).float() for key, values in observation.items()}
    return module.forward_inference({"obs": batch})["action_dist_inputs"].argmax()


trained.settings = {"mode": "parallel", **as_dict}
policies = {"PPO": trained}
print(report := baselines.compare(policies, episodes=min(200, 2 * updates), seed=1))
