import json
from pathlib import Path
from unittest import mock

import numpy as np
import pettingzoo
from click.testing import CliRunner

import cr_coalition_env as cr
from baselines.cli import main

ROOT = Path(__file__).parents[1]


def cases(name):
    return json.loads((ROOT / "tests" / "cases" / f"{name}.json").read_text())


def random_game(seed, **settings):
    config = cr.Config(**settings)
    return cr.Game(cr.Network.random(config, seed), config)


def random_partition(rng, n_sus, coalitions=3):
    labels = rng.integers(coalitions, size=n_sus)
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


def make_pettingzoo(kind, name, **settings):
    """By its id, where PettingZoo has a registry."""
    if hasattr(pettingzoo, "register"):
        return pettingzoo.make(kind, name, **settings)
    return {"aec": cr.env, "parallel": cr.parallel_env}[kind](**settings)


def alone(n_sus):
    return [[su] for su in range(n_sus)]


def random_actions(rng, masks):
    return (rng.random(np.shape(masks)) * masks).argmax(axis=-1)


def random_requests(rng, infos):
    return {agent: random_actions(rng, info["action_mask"]) for agent, info in infos.items()}


def stay(env):
    return dict.fromkeys(env.possible_agents, 0)


def play(env, seed=None, policy_seed=0):
    """Every step of a random episode of a Parallel environment."""
    rng, (_, infos), steps = np.random.default_rng(policy_seed), env.reset(seed=seed), []
    while env.agents:
        steps.append(env.step(random_requests(rng, infos)))
        infos = steps[-1][-1]
    return steps


def command(*words):
    """Run the command line here. An exception that would print a traceback fails the test."""
    return CliRunner().invoke(main, [*map(str, words)], catch_exceptions=False)


def succeeds(*words):
    result = command(*words)
    assert result.exit_code == 0, result.output
    return result.stdout


def refusing(name, error=PermissionError):
    replace = Path.replace

    def as_on_windows(draft, target):
        if target.name == name:
            raise error(13, "Access is denied")
        return replace(draft, target)

    return mock.patch.object(Path, "replace", as_on_windows)
