"""What dividing gains costs: `python -m benchmarks.division`.

Without consent the masks do not depend on payoffs, so the same random actions form the same
partitions under every division. The divisions take turns, and the table gives their CPU time over
that of "own".
"""

import time

import numpy as np
from tabulate import tabulate

import cr_coalition_env as cr
from benchmarks.common import RNG, play_aec, play_parallel

DIVISIONS, ROUNDS, EPISODES = ("own", "equal", "proportional", "surplus"), 41, 4
CASES = {
    "env, offers": (cr.env, play_aec, "offers"),
    "parallel_env, offers": (cr.parallel_env, play_parallel, "offers"),
    "parallel_env, local": (cr.parallel_env, play_parallel, "local"),
}


def seconds(env, play, seed: int) -> float:
    RNG.bit_generator.state = np.random.default_rng(seed).bit_generator.state
    env.reset(seed=seed)
    start = time.process_time()
    for _ in range(EPISODES):
        play(env)
    return time.process_time() - start


def main() -> None:
    rows = []
    for case, (make, play, kind) in CASES.items():
        settings = {"consent": False, "max_coalition_size": 3, "observation": kind}
        envs = [make(division=division, **settings) for division in DIVISIONS]
        times = np.array([[seconds(env, play, seed) for env in envs] for seed in range(ROUNDS)])
        if len({env.partition for env in envs}) > 1:
            raise RuntimeError(f"{case}: the divisions formed different partitions")
        rows.append([case, *np.median(times[1:, 1:] / times[1:, :1], axis=0)])
    print(tabulate(rows, ["", *DIVISIONS[1:]], floatfmt=".3f"))


if __name__ == "__main__":
    main()
