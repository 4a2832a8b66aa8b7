"""How cost grows with N and K, the worst coalitions, and the searches."""

import time
from collections.abc import Callable

import numpy as np
from tabulate import tabulate

import baselines
import cr_coalition_env as cr
from benchmarks.timing.common import play_parallel, seconds, seed_play
from tests.helpers import random_game

# The settings of each row, and its number of episodes.
SIZES = [
    ({"n_sus": 10}, 100),
    ({"n_sus": 20}, 30),
    ({"n_sus": 50}, 10),
    ({"n_sus": 100}, 3),
    ({"n_channels": 64}, 100),
    ({"n_channels": 256}, 100),
    ({"n_sus": 1000, "neighbor_range_m": 100}, 3),
    ({"n_sus": 1000, "neighbor_range_m": 300}, 1),
]
KINDS = "offers", "terms", "local"


def microseconds(episodes: int, **settings: object) -> float:
    """Time a decision, on the same episodes in every run: a few large coalitions rule the mean."""
    env = cr.parallel_env(**settings)
    seed_play(0)
    start = time.perf_counter()
    decisions = sum(play_parallel(env) for _ in range(episodes))
    return 1e6 * (time.perf_counter() - start) / decisions


def growth() -> None:
    """Time random play, whose coalitions grow with N, and then the same with their size capped."""
    rows = []
    for settings, episodes in SIZES:
        cells = dict.fromkeys(KINDS, "")
        for kind in ["local"] if "neighbor_range_m" in settings else KINDS:
            free, capped = (
                microseconds(episodes, observation=kind, max_coalition_size=cap, **settings)
                for cap in (None, 3)
            )
            cells[kind] = f"{free:.0f} ({capped:.0f})"
        rows.append([settings, episodes, *cells.values()])
    print(tabulate(rows, ["µs a decision (capped at 3)", "episodes", *KINDS]), flush=True)


def timings() -> None:
    def together(n_sus: int, n_channels: int, networks: int) -> list[float]:
        games = [random_game(seed, n_sus=n_sus, n_channels=n_channels) for seed in range(networks)]
        return [seconds(game.payoffs, [range(n_sus)]) for game in games]

    def searching(search: Callable, n_sus: int, networks: int) -> list[float]:
        return [seconds(search, random_game(seed, n_sus=n_sus)) for seed in range(networks)]

    unchecked = cr.parallel_env(n_sus=20, consent=False)
    seed_play(0)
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
        for n_sus, networks in ((8, 10), (10, 3)):
            times[f"{name}, N={n_sus}"] = searching(getattr(baselines, name), n_sus, networks)
    rows = [[name, len(runs), np.mean(runs), max(runs)] for name, runs in times.items()]
    print(tabulate(rows, ["seconds", "networks", "mean", "most"], floatfmt=".3f"))


if __name__ == "__main__":
    play_parallel(cr.parallel_env())
    baselines.form_coalitions(random_game(0))
    baselines.best_play_value(random_game(0, n_sus=2))
    growth()
    timings()
