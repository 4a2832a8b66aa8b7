"""Environments that hold a user's own code, pickled in mid-episode.

To store a release, run `python -m tests.project.own_code VERSION` with that release's source.
"""

import lzma
import pickle
import sys

import cloudpickle
import numba
import numpy as np

import baselines
import cr_coalition_env as cr
from tests.project import pickled

PRICES = np.array([0.0, 0.1, 0.2, 0.3])


def priced(capacity, sensing_time, size, su):
    return capacity * max(0.0, 1 - sensing_time) - PRICES[su] * (size - 1)


@numba.njit
def compiled(capacity, sensing_time, size, su):
    return capacity / (1 + size * sensing_time)


def greedy(observation, action_mask):
    return (cr.ObservationView(observation, action_mask)["own_gain"] * action_mask).argmax()


class Drawing:
    """It has a generator and a memory, and no `reset`."""

    def __init__(self, agent=None):
        self.rng, self.turns = np.random.default_rng(7), 0

    def __call__(self, observation, action_mask):
        self.turns += 1
        return self.rng.choice(np.flatnonzero(action_mask)) if self.turns % 3 else 0


class Resetting(Drawing):
    def reset(self, seed):
        self.rng, self.turns = np.random.default_rng(seed), 0


def utilities():
    cost = np.array([0.05])
    return {
        "function": priced,
        "closure": lambda capacity, sensing_time, size, su: capacity - cost[0] * size,
        "njit": cr.Utility(compiled, "bit/J/Hz"),
    }


OTHERS = {
    "function": lambda: greedy,
    "object": Drawing,
    "object with reset": Resetting,
    "factory": lambda: cr.per_su(Drawing),
    "dict": lambda: cr.per_su({su: Drawing() for su in range(pickled.N_SUS)}),
    "learned-team": lambda: baselines.make_policy("learned-team"),
    "learned-local": lambda: baselines.make_policy("learned-local"),
    "log-linear": lambda: baselines.make_policy("log-linear"),
}


def record(utility, others, steps=3):
    settings = {"n_sus": pickled.N_SUS, "n_channels": 5, "max_cycles": pickled.SLOTS}
    env = pickled.single_su(OTHERS[others](), utility=utilities()[utility], **settings)
    rng = np.random.default_rng(0)
    env.reset(seed=3)
    for _ in range(steps):
        pickled.step(env, rng)
    return cloudpickle.dumps(env), pickled.going_on(env, "SingleSU", steps)


if __name__ == "__main__":
    from tests.project import own_code  # the pickles must name this module, and not __main__

    cases = [(utility, others) for utility in utilities() for others in OTHERS]
    records = {case: own_code.record(*case) for case in cases}
    with (pickled.STORED / f"own-code-{sys.argv[1]}.pickle.xz").open("xb") as file:
        file.write(lzma.compress(pickle.dumps(records)))
