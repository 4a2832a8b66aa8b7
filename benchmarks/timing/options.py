"""What each way of changing the game costs: `python -m benchmarks.timing.options`.

Without consent the masks do not depend on payoffs, so the same random actions form the same
partitions under every option. The options take turns, and the table gives their CPU time over that
of the defaults. Shared gains also lead to larger coalitions, so whole episodes are timed too.
"""

import time

import numba
import numpy as np
from tabulate import tabulate

import baselines
import cr_coalition_env as cr
from benchmarks.timing.common import play_parallel, seed_play

ROUNDS, EPISODES, KINDS = 41, 4, ("offers", "local")


def same_as_eq_13(capacity, sensing_time, size, su):
    return capacity * max(0.0, 1.0 - sensing_time)


OPTIONS = {
    "the defaults": {},
    "a utility that is compiled": {"utility": numba.njit(same_as_eq_13)},
    "a utility in plain Python": {"utility": same_as_eq_13},
    "channel weights": {"channel_weights": lambda network: network.availability * network.gains},
    "`enquiry_cost=0.05`": {"enquiry_cost": 0.05},
    **{f'`division="{name}"`': {"division": name} for name in ("equal", "proportional", "surplus")},
}


def seconds(env, seed: int) -> float:
    seed_play(seed)
    start = time.process_time()
    for _ in range(EPISODES):
        play_parallel(env)
    return time.process_time() - start


def ratios(kind: str) -> np.ndarray:
    settings = {"consent": False, "max_coalition_size": 3, "observation": kind}
    envs = [cr.parallel_env(**settings, **option) for option in OPTIONS.values()]
    times = np.array([[seconds(env, seed) for env in envs] for seed in range(ROUNDS)])
    if len({env.partition for env in envs}) > 1:
        raise RuntimeError("the options formed different partitions")
    return np.median(times[1:] / times[1:, :1], axis=0)


def sharing_ratio(n_sus: int, episodes: int) -> float:
    """Give the CPU time of scoring the switch rule with a shared surplus, over that without."""
    rule, times = {"rule": baselines.make_policy("switch-rule")}, []
    cr.evaluate(rule, episodes=1, progress=False)  # which compiles
    for division in ("own", "surplus"):
        start = time.process_time()
        cr.evaluate(rule, episodes=episodes, n_sus=n_sus, division=division, progress=False)
        times.append(time.process_time() - start)
    return times[1] / times[0]


if __name__ == "__main__":
    rows = list(zip(OPTIONS, *map(ratios, KINDS), strict=True))[1:]
    print(tabulate(rows, ["`parallel_env` with", *KINDS], "github", floatfmt=".2f"))
    for n_sus, episodes in ((10, 200), (20, 20)):
        ratio = sharing_ratio(n_sus, episodes)
        print(f"{episodes} episodes with a shared surplus, N={n_sus}: {ratio:.1f} times as long")
