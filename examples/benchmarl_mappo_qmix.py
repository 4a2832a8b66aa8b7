"""BenchMARL's MAPPO, and its QMIX with a recurrent model. Logs go to runs/benchmarl."""

import sys
from pathlib import Path

import numpy as np
import torch
from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import GruConfig, MlpConfig
from torchrl.envs import ExplorationType, set_exploration_type

import baselines
from cr_coalition_env.adapters.benchmarl import CoalitionsTask

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 200
Path("runs/benchmarl").mkdir(parents=True, exist_ok=True)
config = ExperimentConfig.get_from_yaml()
config.loggers, config.save_folder, config.render = ["csv"], "runs/benchmarl", False
config.max_n_iters, config.max_n_frames, config.gamma, config.lr = updates, None, 0.9, 3e-4
config.on_policy_collected_frames_per_batch = config.off_policy_collected_frames_per_batch = 200
config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 100, 4
config.off_policy_n_optimizer_steps, config.off_policy_memory_size = 8, 20_000
config.exploration_anneal_frames, config.evaluation_interval = 100 * updates, 200 * updates

mlp, experiments = MlpConfig.get_from_yaml(), {}
for name, algorithm, model in (
    ("MAPPO", MappoConfig, mlp),
    ("QMIX", QmixConfig, GruConfig.get_from_yaml()),
):
    task = CoalitionsTask("paper", reward_sharing=1.0)
    experiments[name] = Experiment(task, algorithm.get_from_yaml(), model, 0, config, mlp)
    experiments[name].run()


class Trained:
    """All SUs in one batch. What a recurrent model writes under "next" is carried on."""

    settings = {"mode": "parallel"}  # noqa: RUF012

    def __init__(self, experiment):
        self.policy, self.start = experiment.policy, experiment.test_env.reset()[0]

    def reset(self, seed):
        self.step = self.start.clone()  # it holds a recurrent model's empty memory

    @torch.no_grad()
    @set_exploration_type(ExplorationType.DETERMINISTIC)
    def act(self, observations, rewards, infos):
        masks = np.stack([info["action_mask"] > 0 for info in infos.values()])
        sus = {"observation": np.stack(list(observations.values())), "action_mask": masks}
        step = self.policy(self.step.update({"su": sus}))
        self.step = step.exclude("next").update(step.get("next", {}))
        self.step["is_init"] = torch.tensor([False])
        return dict(zip(observations, step["su", "action"], strict=True))


policies = {name: Trained(experiment) for name, experiment in experiments.items()}
print(report := baselines.compare(policies, episodes=min(200, 2 * updates), seed=1))
