"""Tune `log-linear` or `fair-welfare`: `python -m benchmarks.tuning NAME`.

The cross-entropy method, on the tuning seed, for as many decisions as `learned` was trained on.
`fair-welfare` gets the greatest payoff at which it is no less fair than the switch rule.
"""

import dataclasses
import sys

import numpy as np

import baselines
import cr_coalition_env as cr
from baselines.policies.log_linear import LogLinear, Search

TUNING_SEED, NETWORKS, GENERATIONS, POPULATION, ELITE = 1, 240, 10, 16, 4
FAIRNESS = ("fairness", "worst_off", "geometric_mean")
# The first mean and spread. A spread of 0 fixes a number: one weight sets the scale of the rest.
STARTS = {
    "log-linear": (Search(1, 0, 0, 1, 0.4, 0.5, 0.05, 0), Search(0, 0, 0, 0.6, 0.3, 0.3, 0.1, 0.1)),
    "fair-welfare": (
        Search(0, 1, 0.15, 0.15, 0.15, 0.5, 0.02, 0),
        Search(0.1, 0, 0.15, 0.15, 0.1, 0.3, 0.04, 0.04),
    ),
}


def measured(utilities: np.ndarray) -> np.ndarray:
    """Payoff, then FAIRNESS, from each SU's mean utility on each network."""
    means = utilities.mean(axis=1)
    jain = means**2 / (utilities**2).mean(axis=1)
    return np.mean([means, jain, utilities.min(axis=1), np.exp(np.log(utilities).mean(axis=1))], 1)


def play(search: Search, first_network: int) -> np.ndarray:
    env = cr.vector_env(NETWORKS, mode="aec", observation="terms", threads=1)
    observations, infos = env.reset(seed=TUNING_SEED * 2**32 + first_network)
    policy, streams, total = (
        LogLinear(0, search),
        [np.random.default_rng(first_network)] * NETWORKS,
        0,
    )
    for _ in range(env.config.max_cycles * env.config.n_sus):
        actions = policy.choose(observations, infos["action_mask"] > 0, streams)
        observations, rewards, _, _, infos = env.step(actions)
        total += rewards
    return measured(total / env.config.max_cycles)


def as_search(numbers: np.ndarray) -> Search:
    search = Search(*numbers.round(3).tolist())
    return dataclasses.replace(
        search, temperature=abs(search.temperature), cold_from=max(0.05, search.cold_from)
    )


def main(name: str) -> None:
    rule = {"rule": baselines.make_policy("switch-rule")}
    report = cr.evaluate(rule, NETWORKS * GENERATIONS, TUNING_SEED, progress=False)
    mean, spread = (np.array(dataclasses.astuple(each), float) for each in STARTS[name])
    rng = np.random.default_rng(0)
    for first in range(0, NETWORKS * GENERATIONS, NETWORKS):
        candidates = mean + spread * rng.standard_normal((POPULATION, len(mean)))
        rules = measured(report.scores("rule", "by_su")[0, first : first + NETWORKS])
        gains = np.array([play(as_search(numbers), first) for numbers in candidates]) / rules - 1
        shortfall = np.minimum(0, gains[:, 1:]).sum(axis=1) * (name == "fair-welfare")
        best = np.argsort(-gains[:, 0] - 3 * shortfall)[:ELITE]
        mean, spread = candidates[best].mean(0), 0.7 * spread + 0.3 * candidates[best].std(0)
        print(as_search(mean), "over the switch rule:", gains[best].mean(0).round(3), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
