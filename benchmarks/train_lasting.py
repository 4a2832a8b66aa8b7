"""Train the built-in PPO for what lasts: `python -m benchmarks.train_lasting OUT [ITERATIONS]`.

The task's reward is the payoff of the moment. Here each slot pays the lasting payoff of its
partition instead, so the learner is credited with the change in what would last.
"""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import torch
from gymnasium.vector import VectorWrapper

import baselines
from baselines.learning.by_turns.ppo import Learner
from baselines.learning.layers import for_numpy
from baselines.learning.settings import Training
from baselines.learning.training import _update
from baselines.learning.weights import save_weights
from cr_coalition_env.episode.lasting import lasting_payoffs
from cr_coalition_env.files import write_csv

CONFIG = baselines.TASKS["lasting"].config
SETTINGS = Training(
    mode="aec", iterations=200, num_envs=256, minibatches=16, epochs=2, gae_lambda=0.95
)


class PaysWhatLasts(VectorWrapper):
    """Give every SU the lasting payoff of the last slot's partition, in place of its own."""

    config = CONFIG

    def _lasting(self) -> np.ndarray:
        engine = self.unwrapped._engine
        found = lasting_payoffs(engine.memory, engine.generators.episode_seeds)
        return np.array([[each.payoff] * CONFIG.n_sus for each in found])

    def reset(self, **keywords: object) -> tuple:
        observations, infos = self.env.reset(**keywords)
        self._turns = 0
        self._paid = self._lasting()
        return observations, infos | {"payoff": self._paid}

    def step(self, actions: np.ndarray) -> tuple:
        observations, rewards, terminations, truncations, infos = self.env.step(actions)
        self._turns += 1
        if self._turns % CONFIG.n_sus == 0:  # finding it after every turn takes too long
            rewards = self._paid = self._lasting()
        infos |= {"payoff": self._paid, "utility": self._paid}
        return observations, rewards, terminations, truncations, infos


def train(folder: Path, settings: Training) -> None:
    torch.manual_seed(settings.seed)
    learner = Learner({"config": CONFIG}, settings, None, with_proportions=True)
    learner._envs = [PaysWhatLasts(env) for env in learner._envs]
    optimiser = torch.optim.Adam(learner.agent.parameters())
    notes = {"config": CONFIG.model_dump(mode="json"), "training": dataclasses.asdict(settings)}
    curve = []
    for iteration in range(settings.iterations):
        rollout = learner.play(iteration)
        row = {"iteration": iteration + 1, "decisions": (iteration + 1) * rollout.utilities.size}
        row["lasting_payoff"] = float(rollout.utilities[-1].mean())
        row["entropy"] = _update(learner, optimiser, rollout, settings, iteration)
        curve.append(row)
        print(row, flush=True)
    weights = for_numpy(learner.agent)
    save_weights(folder / "policy.safetensors", weights, notes | {"with_proportions": True})
    write_csv(folder / "curve.csv", curve)


if __name__ == "__main__":
    iterations = int(sys.argv[2]) if sys.argv[2:] else SETTINGS.iterations
    train(Path(sys.argv[1]), dataclasses.replace(SETTINGS, iterations=iterations))
