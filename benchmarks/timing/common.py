"""Play, timed. Each player runs one episode, reset included, and returns its decisions."""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import baselines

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


def recorded(env: Any, policy: Callable, seed: int) -> list[int | None]:
    """Play an episode of the AEC view, and give every action that was taken."""
    env.reset(seed=seed)
    actions = []
    for _ in env.agent_iter():
        observation, _, _, truncated, info = env.last()
        actions.append(None if truncated else policy(observation, info["action_mask"]))
        env.step(actions[-1])
    return actions


class Replay:
    """Plays the switch rule's actions again, so that only the environment's own time counts."""

    def __init__(self, env: Any, episodes: int = 40) -> None:
        policy = baselines.make_policy("switch-rule")
        self._episodes = itertools.cycle([(s, recorded(env, policy, s)) for s in range(episodes)])

    def __call__(self, env: Any) -> int:
        seed, actions = next(self._episodes)
        env.reset(seed=seed)
        for _, action in zip(env.agent_iter(), actions, strict=True):
            env.last()
            env.step(action)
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


def rate(play: Callable, env: Any, duration: float) -> float:
    """Decisions a second, over whole episodes that last at least `duration` seconds."""
    start, decisions = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < duration:
        decisions += play(env)
    return decisions / elapsed
