"""How cost grows with N and K, the worst coalitions, and the searches."""

from collections.abc import Callable

import numpy as np
from tabulate import tabulate

import baselines
import cr_coalition_env as cr
from benchmarks.common import play_parallel, rate, seconds
from tests.helpers import random_game


def growth() -> None:
    """Random play builds larger coalitions at larger N. The cap shows the growth without that."""
    sizes = [{"n_sus": n} for n in (10, 20, 50, 100)] + [{"n_channels": k} for k in (64, 256)]
    rows = []
    for settings in [*sizes, {"n_sus": 1000, "neighbor_range_m": 100}]:
        kinds = ["local"] if "neighbor_range_m" in settings else ["local", "terms", "offers"]
        envs = (
            cr.parallel_env(observation=kind, max_coalition_size=cap, **settings)
            for kind in kinds
            for cap in (None, 3)
        )
        rows.append([settings, *(1e6 / rate(play_parallel, env, 1) for env in envs)])
    print(
        tabulate(
            rows,
            [
                "µs a decision",
                "local",
                "capped at 3",
                "terms",
                "capped at 3",
                "offers",
                "capped at 3",
            ],
            floatfmt=".0f",
        )
    )


def timings() -> None:
    def together(n_sus: int, n_channels: int, networks: int) -> list[float]:
        games = [random_game(seed, n_sus=n_sus, n_channels=n_channels) for seed in range(networks)]
        return [seconds(game.payoffs, [range(n_sus)]) for game in games]

    def searching(search: Callable, n_sus: int, networks: int) -> list[float]:
        return [seconds(search, random_game(seed, n_sus=n_sus)) for seed in range(networks)]

    unchecked = cr.parallel_env(n_sus=20, consent=False)
    times = {
        "all 20 together, K=14": together(20, 14, 10),
        "all 40 together, K=64": together(40, 64, 3),
        "random episode, N=20, consent=False": [
            seconds(play_parallel, unchecked) for _ in range(3)
        ],
        "form_coalitions, N=20": searching(baselines.form_coalitions, 20, 100),
        "best_found_partition, N=10": searching(baselines.best_found_partition, 10, 20),
        "best_found_partition, N=20": searching(baselines.best_found_partition, 20, 3),
    }
    exact = "optimal_partition", "best_reachable_partition", "best_stable_partition"
    for name in (*exact, "best_play_value"):
        for n_sus, networks in ((8, 10), (9, 3), (10, 3)):
            times[f"{name}, N={n_sus}"] = searching(getattr(baselines, name), n_sus, networks)
    rows = [[name, len(runs), np.mean(runs), max(runs)] for name, runs in times.items()]
    print(tabulate(rows, ["seconds", "networks", "mean", "most"], floatfmt=".3f"))


if __name__ == "__main__":
    play_parallel(cr.parallel_env())
    baselines.form_coalitions(random_game(0))
    baselines.best_play_value(random_game(0, n_sus=2))
    growth()
    timings()
