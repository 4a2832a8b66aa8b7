"""BenchMARL's MAPPO, and its QMIX with a recurrent model.

It saves the models and the logs under runs/. To evaluate them later:

    cr-coalition evaluate --policy examples/benchmarl_mappo_qmix.py:Trained \\
        --policy examples/benchmarl_mappo_qmix.py:TrainedQmix
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import GruConfig, MlpConfig
from tensordict import TensorDict
from torchrl.envs import ExplorationType, set_exploration_type

import baselines
from cr_coalition_env.adapters.benchmarl import CoalitionsTask

SAVED, N_SUS = Path("runs/benchmarl"), 10
KINDS = {"MAPPO": (MappoConfig, MlpConfig), "QMIX": (QmixConfig, GruConfig)}


def make_experiment(name, updates=1):
    SAVED.mkdir(parents=True, exist_ok=True)
    config = ExperimentConfig.get_from_yaml()
    config.loggers, config.save_folder, config.render = ["csv"], str(SAVED), False
    config.max_n_iters, config.max_n_frames, config.gamma, config.lr = updates, None, 0.9, 3e-4
    config.on_policy_collected_frames_per_batch = config.off_policy_collected_frames_per_batch = 200
    config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 100, 4
    config.off_policy_n_optimizer_steps, config.off_policy_memory_size = 8, 20_000
    config.exploration_anneal_frames, config.evaluation_interval = 100 * updates, 200 * updates
    algorithm, model = (kind.get_from_yaml() for kind in KINDS[name])
    task = CoalitionsTask("paper", n_sus=N_SUS, reward_sharing=1.0)
    return Experiment(task, algorithm, model, 0, config, MlpConfig.get_from_yaml())


def train(name, updates):
    experiment = make_experiment(name, updates)
    experiment.run()
    torch.save([each.detach() for each in experiment.policy.parameters()], SAVED / f"{name}.pt")
    return experiment


def load(name):
    experiment = make_experiment(name)
    weights = torch.load(SAVED / f"{name}.pt")
    for parameter, saved in zip(experiment.policy.parameters(), weights, strict=True):
        parameter.data.copy_(saved)
    return experiment


class Trained:
    """MAPPO. Its SUs share their weights, so each observation can stand in for a whole group."""

    batched, settings = True, {"mode": "parallel", "observation": "offers"}

    def __init__(self):
        self.policy = load("MAPPO").policy

    @torch.no_grad()
    @set_exploration_type(ExplorationType.DETERMINISTIC)
    def __call__(self, observations, action_masks):
        rows = TensorDict(
            {"observation": observations, "action_mask": action_masks > 0}, [len(observations)]
        )
        groups = rows.unsqueeze(1).expand(len(rows), N_SUS)
        return self.policy(TensorDict({"su": groups}, [len(rows)]))["su", "action"][:, 0]


class TrainedQmix:
    """All SUs in one batch. What the recurrent model writes under "next" is carried on."""

    settings = {"mode": "parallel", "observation": "offers"}  # noqa: RUF012

    def __init__(self):
        experiment = load("QMIX")
        self.policy, self.start = experiment.policy, experiment.test_env.reset()[0]

    def reset(self, seed):
        self.step = self.start.clone()  # it holds the model's empty memory

    @torch.no_grad()
    @set_exploration_type(ExplorationType.DETERMINISTIC)
    def act(self, observations, rewards, infos):
        masks = np.stack([info["action_mask"] > 0 for info in infos.values()])
        sus = {"observation": np.stack(list(observations.values())), "action_mask": masks}
        step = self.policy(self.step.update({"su": sus}))
        self.step = step.exclude("next").update(step.get("next", {}))
        self.step["is_init"] = torch.tensor([False])
        return dict(zip(observations, step["su", "action"], strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("updates", type=int, nargs="?", default=200)
    updates = parser.parse_args().updates
    experiments = {name: train(name, updates) for name in KINDS}
    print(
        baselines.compare(
            {"MAPPO": Trained(), "QMIX": TrainedQmix()}, episodes=min(200, 2 * updates), seed=1
        )
    )
