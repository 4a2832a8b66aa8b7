"""How much room there is above the switch rule: exact, at N=8, and scored at the episode's end."""

import functools

import numpy as np
from tabulate import tabulate

import baselines
import cr_coalition_env as cr
from benchmarks.common import seconds
from tests.helpers import random_game

NETWORKS, SEED = 150, 2026
POLICIES = "switch-rule", "learned", "learned-fair", "learned-team"
PLANNERS = {
    "optimum": baselines.optimal_partition,
    "best reachable": baselines.best_reachable_partition,
    "best stable outright": baselines.best_stable_partition,
    "greatest Σ log u": functools.partial(baselines.optimal_partition, fairness=1),
    "merge-and-split": baselines.merge_and_split,
    "grand coalition": lambda game: [range(8)],
}


def last_partition(name: str, seed: int) -> tuple:
    policy = baselines.make_policy(name)
    env = cr.env(n_sus=8, observation=getattr(policy, "observation", "offers"))
    env.reset(seed=seed)
    policy.reset(seed)
    for _ in range(8 * env.max_cycles):
        observation, *_, info = env.last()
        env.step(policy(observation, info["action_mask"]))
    return env.partition


def main() -> None:
    payoffs: dict[str, list] = {}
    for seed in range(SEED * 2**32, SEED * 2**32 + NETWORKS):
        game = random_game(seed, n_sus=8)
        partitions = {name: last_partition(name, seed) for name in POLICIES}
        for name, partition in (
            partitions | {n: plan(game) for n, plan in PLANNERS.items()}
        ).items():
            payoffs.setdefault(name, []).append(
                game.payoffs(partition) if partition else [np.nan] * 8
            )
    rows, draws = [], np.random.default_rng(0).integers(NETWORKS, size=(2000, NETWORKS))
    for name, values in payoffs.items():
        exists = np.isfinite(values).all(axis=1)
        own = np.array(values)[exists]
        mean, rule, best = (
            np.mean(payoffs[n], axis=1) * np.where(exists, 1, np.nan)
            for n in (name, "switch-rule", "optimum")
        )
        gains = np.nanmean(mean[draws], axis=1) / np.nanmean(rule[draws], axis=1)
        rows.append(
            [
                name,
                f"{np.nanmean(mean) / np.nanmean(rule) - 1:+.0%} ± {196 * gains.std():.0f}",
                f"{np.nanmean(mean) / np.nanmean(best):.0%}",
                np.mean(own.mean(axis=1) ** 2 / (own**2).mean(axis=1)),
                np.exp(np.log(own).mean(axis=1)).mean(),
                exists.sum(),
            ]
        )
    header = ["", "over the switch rule", "of the optimum", "Jain", "geometric mean", "networks"]
    print(tabulate(rows, header, "github", floatfmt=".2f"))
    for n_sus, networks in ((8, 10), (10, 3)):
        for name in list(PLANNERS)[:4]:
            times = [
                seconds(PLANNERS[name], random_game(seed, n_sus=n_sus)) for seed in range(networks)
            ]
            print(f"{name}, N={n_sus}: {np.mean(times):.2f} s, at most {max(times):.2f}")


if __name__ == "__main__":
    main()
