"""RLlib's PPO with its action-masking module, and one policy for all SUs.

It saves the model under runs/. To evaluate it later:

    cr-coalition evaluate --policy examples/rllib_ppo.py:Trained

RLlib's seed repeats a run only if the environment variable PYTHONHASHSEED is set too.
"""

import argparse
from pathlib import Path

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune.registry import register_env

import baselines
import cr_coalition_env as cr

SAVED = Path("runs/rllib.pt")
AS_DICT = {"mask_in_observation": True, "observation_key": "observations"}
MODEL = {"vf_share_layers": False}


def train(updates):
    masked = []

    def count_masked(*, episode, **_):
        masked.append(sum(info["masked"] for info in episode.get_infos(-1).values()))

    ray.init(include_dashboard=False, num_cpus=2)
    register_env(
        "coalitions",
        lambda _: ParallelPettingZooEnv(cr.parallel_env(reward_sharing=1.0, **AS_DICT)),
    )
    spec = RLModuleSpec(module_class=ActionMaskingTorchRLModule, model_config=MODEL)
    algorithm = (
        PPOConfig()
        .environment("coalitions")
        .env_runners(num_env_runners=0)  # in this process, where `masked` lives
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .rl_module(rl_module_spec=spec)
        .training(train_batch_size_per_learner=200, minibatch_size=200, num_epochs=4, gamma=0.9)
        .callbacks(on_episode_step=count_masked)
        .debugging(seed=10**9)  # far from any network that `evaluate` uses
        .build_algo()
    )
    for update in range(updates):
        result = algorithm.train()
        print(f"update {update}: mean return {result['env_runners']['episode_return_mean']:.1f}")
    print(f"masked actions: {sum(masked)} in {len(masked)} slots")
    SAVED.parent.mkdir(exist_ok=True)
    torch.save(algorithm.get_module("shared").state_dict(), SAVED)
    return algorithm


class Trained:
    """The module alone, which needs no running Ray."""

    batched, settings = True, {"mode": "parallel", "observation": "offers", **AS_DICT}

    def __init__(self):
        env = cr.parallel_env(**AS_DICT)
        self.module = ActionMaskingTorchRLModule(
            observation_space=env.observation_space("su_0"),
            action_space=env.action_space("su_0"),
            inference_only=True,
            model_config=MODEL,
        )
        self.module.load_state_dict(torch.load(SAVED))

    def __call__(self, observations, action_masks):
        batch = {key: torch.tensor(values).float() for key, values in observations.items()}
        return self.module.forward_inference({"obs": batch})["action_dist_inputs"].argmax(dim=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("updates", type=int, nargs="?", default=200)
    updates = parser.parse_args().updates
    algorithm = train(updates)
    print(baselines.compare({"PPO": Trained()}, episodes=min(200, 2 * updates), seed=1))
