"""Tianshou's DQN with masks, and one network shared by all SUs."""

import sys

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

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 200
torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 - Tianshou explores with NumPy's global stream
env = TianshouVectorEnv(cr.vector_env(8, flat=True))
env.seed(0)
space, actions = env.observation_space[0], env.action_space[0]
network = Net(state_shape=space.shape, action_shape=actions.n, hidden_sizes=[64, 64])
policy = DiscreteQLearningPolicy(model=network, action_space=actions, eps_training=0.2)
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


def trained(observation, action_mask):
    return policy(Batch([{"obs": {"obs": observation, "mask": action_mask > 0}, "info": {}}])).act[
        0
    ]


trained.settings = {"mode": "parallel"}
policies = {"DQN": trained}
print(report := baselines.compare(policies, episodes=min(200, 2 * updates), seed=1))
