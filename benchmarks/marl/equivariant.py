"""BenchMARL's MAPPO with an actor that scores every action's row with the same weights.

    python -m benchmarks.marl.equivariant TASK SEED OUT

The actor has the inputs and the layers of the built-in PPO's, with the same memory in `local`. So
its weights work for any N, need only NumPy, and go wherever `--policy` takes a weights file.
"""

import argparse
import dataclasses
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from benchmarl.models.common import Model, ModelConfig
from tensordict import TensorDict
from torchrl.data import Unbounded

import cr_coalition_env as cr
from baselines.benchmarking.tasks import ALL_TASKS
from baselines.learning.by_turns.model import Agent, Batch
from baselines.learning.layers import for_numpy
from baselines.learning.memory import Memories
from baselines.learning.rows import rows_of
from baselines.learning.weights import save_weights
from benchmarks.marl.training import BATCH, MODEL, from_defaults
from cr_coalition_env.adapters.benchmarl import CoalitionsTask, _Copies
from cr_coalition_env.files import write_csv, write_whole

STEPS_BETWEEN_POINTS = 40_000
COPIES = 200  # it divides BATCH, so that an update ends at every point of the curve


@dataclasses.dataclass(frozen=True)
class Settings:
    steps: int = 480_000  # a step is one slot of one network, in which every SU decides
    discount: float = 0.5
    gae_lambda: float = 0.5
    learning_rate: float = 3e-3  # it falls linearly to 0, and so does the entropy bonus
    entropy_bonus: float = 0.01
    epochs: int = 2
    minibatch: int = 250
    hidden: int = 64


class _RowCopies(_Copies):
    """Shows each SU a row of features for each distinct move, and shapes the rewards.

    The last feature tells whether a row is there. The shaping is that of `shaped_rewards`.
    """

    def __init__(self, copies: object, seed: int | None, discount: float) -> None:
        super().__init__(copies, seed, "cpu")
        self._discount = discount
        self._who = np.arange(copies.num_envs * copies.config.n_sus)
        sample = self._package(*copies.reset(seed=0), is_over=False)["su", "observation"]
        specs = self.observation_spec.clone()
        specs["su", "observation"] = Unbounded(sample.shape)
        self.observation_spec = specs

    def _package(self, observations: np.ndarray, infos: dict, is_over: bool) -> TensorDict:
        config, masks = self._copies.config, infos["action_mask"]
        seen = observations.reshape(len(self._who), -1), masks.reshape(len(self._who), -1)
        view = cr.ObservationView(observations, masks)
        if config.observation != "local":
            rows = rows_of(*seen, with_proportions=True)
        else:
            if not view["episode_progress"].any():
                self._memories = Memories(len(self._who), config.n_sus, config.n_channels)
            rows = self._memories.rows(self._who, *seen)
        table = np.zeros((*seen[1].shape, rows.features.shape[1] + 1), np.float32)
        table[rows.decisions, rows.actions, :-1] = rows.features
        table[rows.decisions, rows.actions, -1] = 1
        self._potential = torch.tensor(config.rewards(view["payoff"]), dtype=torch.float32)
        distinct = infos | {"action_mask": masks * view["first_member"]}
        return super()._package(table.reshape(*masks.shape[:2], -1), distinct, is_over)

    def _step(self, tensordict: TensorDict) -> TensorDict:
        if self._copies.config.observation == "local":
            self._memories.note_requests(self._who, tensordict["su", "action"].numpy().ravel())
        before, step = self._potential, super()._step(tensordict)
        shaping = (self._discount * self._potential - before)[..., None]
        return step.set(("su", "reward"), (1 - self._discount) * step["su", "reward"] + shaping)


class _RowTask(CoalitionsTask):
    discount: float

    def get_env_fun(self, num_envs: int, continuous_actions: bool, seed: int, device: str):
        first = super().get_env_fun(1, continuous_actions, seed, device)()._next_seed
        return lambda: _RowCopies(self._new_copies(num_envs), first, self.discount)


class RowActor(Model):
    def __init__(self, hidden: int, sample: torch.Tensor, **keywords: object) -> None:
        super().__init__(**keywords)
        self.agent = Agent(sample, hidden)
        del self.agent.critic  # MAPPO has its own, which reads the global state

    def _forward(self, tensordict: TensorDict) -> TensorDict:
        observations = tensordict[self.in_key]
        table = observations.reshape(-1, self.output_leaf_spec.shape[-1], len(self.agent.mean) + 1)
        decisions, actions = table[..., -1].nonzero(as_tuple=True)
        batch = Batch(
            table[decisions, actions, :-1], decisions, torch.arange(len(actions)), len(table)
        )
        logits = table.new_full(table.shape[:2], -30.0)
        logits[decisions, actions] = self.agent(batch)[0]
        return tensordict.set(self.out_key, logits.view(*observations.shape[:-1], -1))


@dataclasses.dataclass
class RowActorConfig(ModelConfig):
    hidden: int
    sample: torch.Tensor  # rows of features, from which the inputs are scaled

    @staticmethod
    def associated_class() -> type:
        return RowActor


def _sample_of_rows(task: _RowTask, n_sus: int) -> torch.Tensor:
    env = _RowCopies(task._new_copies(16), 2**102, task.discount)

    def at_random(step: TensorDict) -> TensorDict:
        mask = step["su", "action_mask"]
        return step.set(("su", "action"), (torch.rand(mask.shape) * mask).argmax(-1))

    observations = env.rollout(20, at_random)["su", "observation"]
    rows = observations.reshape(-1, observations.shape[-1] // (n_sus + 2))
    return rows[rows[:, -1] > 0, :-1]


class _Steering(Callback):
    """Lowers the learning rate and the entropy bonus, and keeps the best weights by `validate`."""

    def __init__(self, task: str, settings: Settings, notes: dict, out: Path) -> None:
        super().__init__()
        self._task, self._settings, self._notes, self._out = task, settings, notes, out
        self._curve: list[dict[str, float]] = []

    def on_batch_collected(self, batch: TensorDict) -> None:
        remaining = 1 - (self.experiment.total_frames - BATCH) / self._settings.steps
        for optimiser in self.experiment.optimizers["su"].values():
            optimiser.param_groups[0]["lr"] = remaining * self._settings.learning_rate
        self.experiment.losses["su"].entropy_coeff.fill_(remaining * self._settings.entropy_bonus)

    def on_train_end(self, training_td: TensorDict, group: str) -> None:
        steps = self.experiment.total_frames
        if steps % STEPS_BETWEEN_POINTS and steps < self._settings.steps:
            return
        (actor,) = {each for each in self.experiment.policy.modules() if isinstance(each, RowActor)}
        last = self._out / "last.safetensors"
        save_weights(last, for_numpy(actor.agent), self._notes | {"steps": steps})
        score = ALL_TASKS[self._task].validate(last)
        if score > max((point["validation"] for point in self._curve), default=-np.inf):
            write_whole(self._out / "policy.safetensors", last.read_bytes())
        last.unlink()
        self._curve.append(
            {"steps": steps, "cpu_seconds": time.process_time(), "validation": score}
        )
        write_csv(self._out / "curve.csv", self._curve)


def train(name: str, seed: int, out: Path, settings: Settings) -> None:
    config = ALL_TASKS[name].training_config
    if ALL_TASKS[name].score == "geometric_mean":  # it then sees the gains in the logarithm too
        config = config.replace(observation="terms")
    task = _RowTask(config=config, threads=1)
    task.discount = settings.discount
    torch.manual_seed(seed)
    # A file's notes name the layout of its network, which is that of a learner that takes turns.
    layout = {"mode": "aec", "memory": config.observation == "local"}
    notes = {"config": config.model_dump(mode="json"), "training": layout, "with_proportions": True}
    notes["MAPPO"] = dataclasses.asdict(settings) | {"seed": seed}
    with tempfile.TemporaryDirectory() as folder:
        experiment = {
            "max_n_frames": settings.steps,
            "gamma": settings.discount,
            "lr": settings.learning_rate,
            "on_policy_minibatch_size": settings.minibatch,
            "on_policy_n_minibatch_iters": settings.epochs,
            "on_policy_collected_frames_per_batch": BATCH,
            "on_policy_n_envs_per_worker": COPIES,
            "save_folder": folder,
            "loggers": [],
        } | dict.fromkeys(["evaluation", "render", "create_json"], False)
        algorithm = {"entropy_coef": settings.entropy_bonus, "lmbda": settings.gae_lambda}
        Experiment(
            task,
            from_defaults(MappoConfig, algorithm),
            RowActorConfig(settings.hidden, _sample_of_rows(task, config.n_sus)),
            seed,
            from_defaults(ExperimentConfig, experiment),
            from_defaults(MlpConfig, MODEL),
            [_Steering(name, settings, notes, out)],
        ).run()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    # MAPPO trains every SU, so it does not suit a task in which the switch rule plays the others.
    parser.add_argument("task", choices=[name for name in ALL_TASKS if not ALL_TASKS[name].others])
    parser.add_argument("seed", type=int)
    parser.add_argument("out", type=Path)
    parser.add_argument("--settings", type=json.loads, default={}, help="changes, as JSON")
    given = parser.parse_args()
    train(given.task, given.seed, given.out, Settings(**given.settings))
