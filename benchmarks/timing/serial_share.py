"""The share of `vector_env`'s time that cannot be spread over cores, with its resets included."""

import sys
import time

import numpy as np

import cr_coalition_env as cr
from benchmarks.timing.common import unmasked
from cr_coalition_env.episode import stepping


def serial_share(kind: str, episodes: int = 1, copies: int = 256) -> float:
    """On two threads: the CPU time of both outside the compiled step, over all their CPU time."""
    env, run, inside = cr.vector_env(copies, observation=kind, threads=2), stepping.run, []

    def timed(*arguments):
        start = time.thread_time()
        run(*arguments)
        inside.append(time.thread_time() - start)

    infos, total = env.reset(seed=0)[1], 0.0
    stepping.run = timed
    try:
        for _ in range(episodes * (env.config.max_cycles + 1)):
            actions, start = unmasked(infos["action_mask"]), time.process_time()
            infos = env.step(actions)[-1]
            total += time.process_time() - start
    finally:
        stepping.run = run
    return 1 - sum(inside) / total


if __name__ == "__main__":
    for kind in sys.argv[1:] or ("offers", "terms", "local"):
        print(kind, f"{np.median([serial_share(kind) for _ in range(3)]):.1%}")
