"""One training run of BenchMARL's, with the settings that IPPO, MAPPO and QMIX share."""

import tempfile
from collections.abc import Callable

import numpy as np
import torch
from benchmarl.algorithms import IppoConfig, MappoConfig, QmixConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from tensordict import TensorDict
from torchrl.envs import ExplorationType, set_exploration_type

import baselines
import cr_coalition_env as cr
from cr_coalition_env.adapters.benchmarl import CoalitionsTask

STEPS = 500_000  # a step is one slot of one network, in which every SU decides
BATCH = 4_000  # steps between updates
# Only what differs from BenchMARL's defaults is listed.
MODEL = {"num_cells": [128, 128], "activation_class": torch.nn.ReLU}
EXPERIMENT = {
    "gamma": 0.5,
    "lr": 1e-3,
    "on_policy_minibatch_size": 250,
    "on_policy_n_minibatch_iters": 3,
    "off_policy_n_optimizer_steps": 64,
    "off_policy_memory_size": 100_000,
    "polyak_tau": 0.02,
}
PPO = {"entropy_coef": 0.002, "lmbda": 0.5}
ALGORITHMS = {"IPPO": (IppoConfig, PPO), "MAPPO": (MappoConfig, PPO), "QMIX": (QmixConfig, {})}


class Trained:
    """The network that all SUs share. PPO draws from its softmax, and QMIX takes the best value.

    It declares no mode, so it is scored in AEC mode, which every task uses.
    """

    batched = True

    def __init__(self, experiment: Experiment, config: cr.Config) -> None:
        self.settings = {"observation": config.observation}
        self._policy = experiment.policy
        self._n_sus = config.n_sus

    @torch.no_grad()
    @set_exploration_type(ExplorationType.DETERMINISTIC)
    def __call__(self, observations: np.ndarray, masks: np.ndarray, rngs: list) -> np.ndarray:
        rows = TensorDict({"observation": observations, "action_mask": masks > 0}, [len(masks)])
        # The network takes whole groups of SUs, so each observation stands in for a group.
        groups = rows.unsqueeze(1).expand(len(rows), self._n_sus)
        chosen = self._policy(TensorDict({"su": groups}, [len(rows)]))["su"][:, 0]
        if "logits" not in chosen:
            return chosen["action"].numpy()
        noise = np.stack([rng.gumbel(size=masks.shape[1]) for rng in rngs])
        return np.where(masks, chosen["logits"].numpy() + noise, -np.inf).argmax(axis=1)


def shaped_rewards(batch: TensorDict, config: cr.Config, discount: float) -> torch.Tensor:
    """Turn each reward into the improvement that its slot brought.

    Payoffs differ far more between networks than between actions. This is potential-based shaping,
    which leaves the best policy as it is. The potential is the value of nobody moving again.
    """

    def standing(sus: TensorDict) -> torch.Tensor:
        view = cr.ObservationView(sus["observation"].numpy(), sus["action_mask"].numpy())
        return torch.tensor(config.rewards(view["payoff"]), dtype=torch.float32)[..., None]

    rewards = (1 - discount) * batch["next", "su", "reward"]
    return rewards + discount * standing(batch["next", "su"]) - standing(batch["su"])


class _Steering(Callback):
    """Shapes the rewards, lowers the learning rate in a straight line to 0, and reports."""

    def __init__(self, config: cr.Config, report: Callable[[int, Trained], None]) -> None:
        super().__init__()
        self._config = config
        self._report = report

    def on_setup(self) -> None:
        self._report(0, Trained(self.experiment, self._config))

    def on_batch_collected(self, batch: TensorDict) -> None:
        settings = self.experiment.config
        batch["next", "su", "reward"] = shaped_rewards(batch, self._config, settings.gamma)
        remaining = 1 - (self.experiment.total_frames - BATCH) / settings.max_n_frames
        for optimiser in self.experiment.optimizers["su"].values():
            optimiser.param_groups[0]["lr"] = remaining * settings.lr

    def on_train_end(self, training_td: TensorDict, group: str) -> None:
        self._report(self.experiment.total_frames, Trained(self.experiment, self._config))


def from_defaults(kind: type, changes: dict) -> object:
    settings = kind.get_from_yaml()
    for name, value in changes.items():
        getattr(settings, name)  # so that a misspelt name is an error
        setattr(settings, name, value)
    return settings


def train(
    task: str, algorithm: str, seed: int, steps: int, report: Callable[[int, Trained], None]
) -> Trained:
    """Train in Parallel mode, and call `report` at the start and after each update."""
    config = baselines.TASKS[task].config
    model = from_defaults(MlpConfig, MODEL)
    with tempfile.TemporaryDirectory() as folder:
        plumbing = {"max_n_frames": steps, "save_folder": folder, "loggers": []}
        plumbing |= dict.fromkeys(["evaluation", "render", "create_json"], False)
        for kind in ("on_policy", "off_policy"):
            plumbing[f"{kind}_collected_frames_per_batch"] = BATCH
            plumbing[f"{kind}_n_envs_per_worker"] = BATCH // config.max_cycles
        experiment = Experiment(
            CoalitionsTask(config=config, threads=1),
            from_defaults(*ALGORITHMS[algorithm]),
            model,
            seed,
            from_defaults(ExperimentConfig, EXPERIMENT | plumbing),
            model,
            [_Steering(config, report)],
        )
        experiment.run()
    return Trained(experiment, config)
