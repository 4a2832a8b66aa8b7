"""Tianshou's DQN with masks, and one network shared by all SUs.

It saves the model under runs/. To evaluate it later:

    cr-coalition evaluate --policy examples/tianshou_dqn.py:Trained
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import baselines
import cr_coalition_env as cr
from cr_coalition_env.adapters.tianshou import TianshouVectorEnv

SAVED = Path("runs/tianshou.pt")


def make_policy():
    env = cr.parallel_env()
    space, actions = env.observation_space("su_0"), env.action_space("su_0")
    network = Net(state_shape=space.shape, action_shape=actions.n, hidden_sizes=[64, 64])
    return DiscreteQLearningPolicy(model=network, action_space=actions, eps_training=0.2)


def train(updates):
    torch.manual_seed(0)
    np.random.seed(0)  # noqa: NPY002 - Tianshou explores with NumPy's global stream
    env, policy = TianshouVectorEnv(cr.vector_env(8, flat=True)), make_policy()
    env.seed(10**9)  # far from any network that `evaluate` uses
    algorithm = DQN(
        policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.9, target_update_freq=100
    )
    buffer = VectorReplayBuffer(100_000, len(env))
    algorithm.run_training(
        OffPolicyTrainerParams(
            training_collector=Collector(algorithm, env, buffer, exploration_noise=True),
            max_epochs=1,
            epoch_num_steps=updates * 20 * len(env),
            collection_step_num_env_steps=20 * len(env),
            update_step_num_gradient_steps_per_sample=0.02,
            batch_size=256,
            show_progress=False,
        )
    )
    print(f"masked actions: {buffer.info.masked.sum()}")
    SAVED.parent.mkdir(exist_ok=True)
    torch.save(policy.state_dict(), SAVED)
    return policy


class Trained:
    batched, settings = True, {"mode": "parallel", "observation": "offers"}

    def __init__(self):
        self.policy = make_policy()
        self.policy.load_state_dict(torch.load(SAVED))

    @torch.no_grad()
    def __call__(self, observations, action_masks):
        return self.policy(Batch(obs={"obs": observations, "mask": action_masks > 0}, info={})).act


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("updates", type=int, nargs="?", default=200)
    updates = parser.parse_args().updates
    policy = train(updates)
    print(baselines.compare({"DQN": Trained()}, episodes=min(200, 2 * updates), seed=1))
