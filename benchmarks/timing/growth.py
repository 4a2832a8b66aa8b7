"""How the cost of a decision grows with N and K."""

import time

from tabulate import tabulate

import cr_coalition_env as cr
from benchmarks.timing.common import play_parallel, seed_play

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
    """Time random actions, whose coalitions grow with N, without and with a cap on their size."""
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


if __name__ == "__main__":
    play_parallel(cr.parallel_env())
    growth()
