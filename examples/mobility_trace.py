"""Your own mobility: replay a trace, with a row for each SU in each period."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import baselines
import cr_coalition_env as cr

rows = np.loadtxt(Path(__file__).with_name("data") / "walk.csv", delimiter=",", skiprows=2)
walk = rows[:, 2:].reshape(-1, int(rows[:, 1].max()) + 1, 2)  # (periods, SUs, x and y)


def moved(network, positions):
    """The same fading, at other distances."""
    before, after = (
        np.hypot(*places.T).clip(1)[:, None] for places in (network.positions, positions)
    )
    return replace(network, gains=network.gains * (before / after) ** 3, positions=positions)


def start(rng):
    return moved(cr.Network.random(cr.Config(n_sus=walk.shape[1]), rng), walk[0])


def replay(network, period, rng):
    return moved(network, walk[period])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("episodes", type=int, nargs="?", default=200)
    episodes = parser.parse_args().episodes
    keywords = {"network": start, "dynamics": replay, "max_cycles": 10 * len(walk)}
    print(report := baselines.compare(["learned"], episodes, references=[], **keywords))
