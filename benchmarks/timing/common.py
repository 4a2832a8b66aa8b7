"""Random actions for timing. Each `play_` function runs one episode, and counts its decisions."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

RNG = np.random.default_rng(0)


def seed_play(seed: int) -> None:
    """Make the networks and the random actions that follow the same in every run."""
    RNG.bit_generator.state = np.random.default_rng(seed).bit_generator.state


def unmasked(masks: np.ndarray) -> np.ndarray:
    """A uniformly random allowed action for each mask."""
    return (RNG.random(masks.shape, np.float32) + masks).argmax(axis=-1)


def play_parallel(env: Any) -> int:
    _, infos = env.reset(seed=int(RNG.integers(2**31)))
    decisions = 0
    while env.agents:
        actions = unmasked(np.array([info["action_mask"] for info in infos.values()])).tolist()
        infos = env.step(dict(zip(env.agents, actions, strict=True)))[-1]
        decisions += len(actions)
    return decisions


def play_aec(env: Any) -> int:
    env.reset(seed=int(RNG.integers(2**31)))
    for _ in env.agent_iter():
        *_, truncated, info = env.last()
        env.step(None if truncated else unmasked(info["action_mask"]))
    return env.max_cycles * env.max_num_agents


def play_vector(env: Any) -> int:
    _, infos = env.reset()
    for _ in range(env.config.max_cycles):
        infos = env.step(unmasked(infos["action_mask"]))[-1]
    return env.num_envs * env.config.n_sus * env.config.max_cycles


def seconds(function: Callable, *arguments: Any) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start
