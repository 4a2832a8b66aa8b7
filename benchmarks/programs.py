"""Whole programs of users, written so that every release from 0.2.0 on can run them.

Each takes a seed, and the keywords that leave out what an older release did not work out. It
returns some of its results, which must be the same in every release.
"""

import copy
import functools
import pickle

import numpy as np

import baselines
import cr_coalition_env as cr

QUIET = {"workers": 1, "progress": False}
TABLE = np.random.default_rng(0).uniform(0.9, 1.1, (1000, 1000))  # 8 MB


def comparison(n_sus: int, episodes: int, seed: int, keywords: dict) -> float:
    report = baselines.compare(
        ["local-welfare"], episodes, seed, n_sus=n_sus, references=[], **QUIET, **keywords
    )
    str(report)
    return report.scores("local-welfare").sum()


class Tabular:
    """A trained agent with a Q-table of 5,000 entries."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.q = {(i, j): rng.random(6) for i in range(50) for j in range(100)}

    def __call__(self, observation: np.ndarray, mask: np.ndarray) -> int:
        state = int(abs(observation[4]) * 10) % 50, int(abs(observation[5]) * 100) % 100
        return np.where(mask, self.q[state], -1).argmax()


def neural(seed: int) -> object:
    """Make a PyTorch agent with a million weights."""
    import torch
    from torch import nn

    class Actor(nn.Sequential):
        @torch.no_grad()
        def forward(self, observation: np.ndarray, mask: np.ndarray) -> int:
            scores = super().forward(torch.as_tensor(observation)).numpy()
            return np.where(mask, scores, -np.inf).argmax()

    torch.manual_seed(seed)
    size = cr.env(n_sus=4).observation_space("su_0").shape[0]
    layers = nn.Linear(size, 1000), nn.ReLU(), nn.Linear(1000, 1000), nn.ReLU(), nn.Linear(1000, 6)
    return Actor(*layers).eval()


@functools.cache
def trained(kind: object) -> dict:
    return {f"su_{su}": kind(su) for su in range(4)}


def each_su(kind: object, form: str, seed: int, keywords: dict) -> float:
    agents = trained(kind)
    source = {
        "function": lambda agent: agents[agent],
        "new wrappers": lambda agent: functools.partial(agents[agent]),
        "dict": agents,
    }[form]
    episodes = 5 if form == "dict" else 20
    report = cr.evaluate({"mine": cr.per_su(source)}, episodes, seed, n_sus=4, **QUIET, **keywords)
    return report.scores("mine").sum()


def from_a_table(capacity: float, sensing_time: float, size: int, su: int) -> float:
    return capacity * (1 - sensing_time) * TABLE[min(999, int(50 * capacity)), size]


PRICES = {size: 0.01 * size for size in range(20)}
TABLE_IN_A_DICT = {(row, size): TABLE[row, size] for row in range(1000) for size in range(20)}


def from_a_dict(capacity: float, sensing_time: float, size: int, su: int) -> float:
    return capacity * (1 - sensing_time) * TABLE_IN_A_DICT[min(999, int(50 * capacity)), size]


def from_prices(capacity: float, sensing_time: float, size: int, su: int) -> float:
    return capacity * (1 - sensing_time) * (1 - PRICES[size])


def own_utility(utility: object, seed: int, keywords: dict) -> float:
    report = baselines.compare(
        ["local-welfare"], 5, seed, n_sus=6, references=["best-found"], utility=utility,
        **QUIET, **keywords,
    )  # fmt: skip
    return report.scores("best found").sum()


def games(utility: object, seed: int, keywords: dict) -> float:
    """Step an environment, and ask its game for the payoffs in every slot."""
    env, total = cr.parallel_env(n_sus=6, utility=utility), 0.0
    env.reset(seed=seed)
    while env.agents:
        env.step(dict.fromkeys(env.agents, 2))
        total += env.game.payoffs(env.partition).sum()
    return total


def pickled_copy(env: object) -> object:
    return pickle.loads(pickle.dumps(env))


def copies(n_sus: int, make_copy: object, seed: int, keywords: dict) -> float:
    """Try each of ten moves on a copy, as a tree search does."""
    env, total = cr.env(n_sus=n_sus), 0.0
    env.reset(seed=seed)
    rng = np.random.default_rng(seed)
    for _ in range(2 * n_sus):
        env.step(rng.choice(np.flatnonzero(env.last()[-1]["action_mask"])))
    for move in range(10):
        twin = make_copy(env)
        twin.step(move % (n_sus + 2))
        total += twin.last()[0].sum()
    return total


def vector_copies(seed: int, keywords: dict) -> float:
    env = cr.vector_env(64, threads=1, metrics=True)
    env.reset(seed=seed)
    actions = np.random.default_rng(seed).integers(12, size=(64, 10))
    env.step(actions)
    return sum(copy.deepcopy(env).step(actions)[1].sum() for _ in range(3))


PROGRAMS = {
    f"a comparison, N={n_sus}": functools.partial(comparison, n_sus, episodes)
    for n_sus, episodes in ((4, 40), (10, 20), (30, 2), (50, 1))
}
PROGRAMS |= {
    f"{words} in per_su, from a {form}".replace("a new", "new"): functools.partial(
        each_su, kind, form
    )
    for words, kind in (("Q-tables", Tabular), ("PyTorch agents", neural))
    for form in ("function", "new wrappers", "dict")
}
PROGRAMS |= {
    f"{use}, with a utility that reads {words}": functools.partial(program, utility)
    for words, utility in (
        ("an 8 MB array", from_a_table),
        ("a large dict", from_a_dict),
        ("a small dict", from_prices),
    )
    for use, program in (("a comparison", own_utility), ("env.game in each slot", games))
}
PROGRAMS |= {
    f"{words} and a step, N={n_sus}": functools.partial(copies, n_sus, make_copy)
    for words, make_copy in (("deepcopy", copy.deepcopy), ("pickling", pickled_copy))
    for n_sus in (4, 30, 50)
}
PROGRAMS["deepcopy and a step, of vector_env(64)"] = vector_copies
