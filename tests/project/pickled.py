"""Environments that are pickled in use, written so that every release from 0.2.0 on can run it.

To store a release, run `python -m tests.project.pickled COMMIT` with that release's source. The
files hold each pickle, and all that the original went on to return.
"""

import functools
import lzma
import pickle
import sys
from pathlib import Path

import gymnasium
import numpy as np

import baselines
import cr_coalition_env as cr
from baselines.registry import POLICIES

STORED = Path(__file__).with_name("stored")
SLOTS, N_SUS = 7, 4


def single_su(others=None, **settings):
    return gymnasium.make("cr_coalition/SingleSU-v0", su=1, others=others, **settings)


def random_for_each_su():
    return cr.per_su({su: baselines.make_policy("random", su) for su in range(N_SUS)})


VIEWS = {
    "env": cr.env,
    "parallel_env": cr.parallel_env,
    "vector_env": lambda **settings: cr.vector_env(2, **settings),
    "flat": lambda **settings: cr.vector_env(2, flat=True, **settings),
    "turns": lambda **settings: cr.vector_env(2, mode="aec", **settings),
    "Central": lambda **settings: gymnasium.make("cr_coalition/Central-v0", **settings),
    "SingleSU": single_su,
    "among random": lambda **settings: single_su(baselines.make_policy("random"), **settings),
    "among per_su": lambda **settings: single_su(random_for_each_su(), **settings),
    "among lookahead": lambda **settings: single_su(baselines.make_policy("lookahead"), **settings),
}


def last_total(episode):
    return episode.utilities[-1].sum()


def by_size(capacity, sensing_time, size, su):
    return capacity / (size + sensing_time)


def by_gain(network):
    return network.gains


def games():
    """Give the settings of each game that this release can play."""
    networks = [cr.Network.random(cr.Config(n_sus=N_SUS, n_channels=5), seed) for seed in (1, 2)]
    found = {
        "plain": {},
        "moving": {
            "speed_kmh": 100,
            "slots_per_period": 2,
            "external_interference": "held",
            "consent": False,
            "metrics": {"last_total": last_total},
        },
        "own": {
            "network": networks,
            "utility": functools.partial(by_size),  # so that it is pickled by name, and not as code
            "observation": "local",
            "reward": "realized",
            "false_alarm": 0.1,
            "mask_in_observation": True,
        },
    }
    if "enquiry_cost" in cr.Config.model_fields:
        found["costly"] = {
            "enquiry_cost": 0.05,
            "division": "surplus",
            "channel_weights": by_gain,
            "metrics": {"lasting_payoff": True},
        }
    return found


def is_aec(env):
    return hasattr(env, "last")


def step(env, rng):
    """Take one step with any action, masked or not, and give what the view returns."""
    if is_aec(env):
        is_done = env.truncations[env.agent_selection]
        env.step(None if is_done else int(rng.integers(N_SUS + 2)))
        return (env.agent_selection, env.last(), dict(env.infos)) if env.agents else ()
    if hasattr(env, "possible_agents"):
        return env.step({agent: int(rng.integers(N_SUS + 2)) for agent in env.agents})
    return env.step(rng.integers(N_SUS + 2, size=env.action_space.shape))


def steps_of_an_episode(view):
    return {"env": (SLOTS + 1) * N_SUS, "turns": SLOTS * N_SUS}.get(view, SLOTS)


def used(view, game, steps):
    """Make an environment, and take so many steps. With None it is not even reset."""
    env = VIEWS[view](n_sus=N_SUS, n_channels=5, max_cycles=SLOTS, **games()[game])
    if steps is not None:
        rng = np.random.default_rng(0)
        env.reset(seed=3)
        for _ in range(steps):
            step(env, rng)
    return env


def flattened(value, path=""):
    """Give every number in what a view returned, by the keys that lead to it."""
    if isinstance(value, dict | tuple | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, part in items for k, v in flattened(part, f"{path}/{key}").items()}
    return {path: np.array(value)}


def going_on(env, view, steps):
    """Finish the episode, and begin the next. Give all that is returned in each."""
    rng, first = np.random.default_rng(1), []
    if steps is not None:
        first += [env.unwrapped.state(), env.last() if is_aec(env) and env.agents else ()]
        first += [step(env, rng) for _ in range(steps_of_an_episode(view) - steps)]
        first.append(env.unwrapped.state())
    second = [env.reset(seed=5 if steps is None else None) or ()]
    second += [step(env, rng) for _ in range(3)]
    return flattened(first), flattened(second)


def cases():
    for view in VIEWS:
        whole = steps_of_an_episode(view)
        for game in games():
            yield view, game, whole // 2 - (view == "env")  # by turns, that is within a slot
        yield view, "moving", whole
        yield view, "plain", None


def record(view, game, steps):
    env = used(view, game, steps)
    return pickle.dumps(env), going_on(env, view, steps)


def record_among(name):
    """Pickle `SingleSU-v0` in mid-episode, while a shipped policy holds whatever it remembers."""
    env = single_su(baselines.make_policy(name), n_sus=N_SUS, n_channels=5, max_cycles=SLOTS)
    env.reset(seed=3)
    step(env, np.random.default_rng(0))
    return pickle.dumps(env), going_on(env, "SingleSU", 1)


def store(kind, records):
    path = STORED / f"{kind}-{sys.argv[1]}.pickle.xz"
    if not path.exists():
        path.write_bytes(lzma.compress(pickle.dumps(records)))


if __name__ == "__main__":
    from tests.project import pickled  # the pickles must name this module, and not __main__

    store("environments", {case: pickled.record(*case) for case in cases()})
    store("among-baselines", {name: pickled.record_among(name) for name in POLICIES})
