"""Your own planner: a swap-matching algorithm, entered in the benchmark as a centralised method.

From the command line:

    cr-coalition benchmark --task shared --reference swaps=examples/swap_matching.py:swap_matching
"""

import argparse
import itertools

import numpy as np

import baselines


def swap_matching(game):
    """Begin with pairs, and let two SUs trade places while that raises the total payoff."""
    labels = np.arange(game.network.n_sus) // 2  # the number of each SU's coalition
    while True:
        swapped = [labels]
        for i, j in itertools.combinations(range(len(labels)), 2):
            swapped.append(labels.copy())
            swapped[-1][[i, j]] = labels[[j, i]]
        totals = game.batch_payoffs(swapped).sum(axis=1)
        if totals.max() <= totals[0] + 1e-9:
            return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
        labels = swapped[totals.argmax()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("episodes", type=int, nargs="?", default=500)
    episodes = parser.parse_args().episodes
    planners = {"swap matching": swap_matching}
    print(baselines.benchmark(references=planners, tasks=["shared"], episodes=episodes))
