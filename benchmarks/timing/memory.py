"""Resident memory over a million decisions."""

import psutil

import cr_coalition_env as cr
from benchmarks.timing.common import play_vector

if __name__ == "__main__":
    env, decisions, sizes = cr.vector_env(64), 0, []
    while decisions < 10**6:
        decisions += play_vector(env)
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    early = sizes[len(sizes) // 10]
    print(f"{early:.1f} MiB after a tenth of {decisions} decisions")
    print(f"{sizes[-1] / early:.3f} times that at the end")
