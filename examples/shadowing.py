"""Your own channel model: log-normal shadowing of 8 dB on top of the built-in model."""

import argparse
from dataclasses import replace

import baselines
import cr_coalition_env as cr


def shadowed(rng):
    """Draw everything from `rng`, so that every policy is evaluated on the same networks."""
    network = cr.Network.random(seed=rng)
    shadowing = 10 ** (rng.normal(0, 8, (network.n_sus, 1)) / 10)
    return replace(network, gains=network.gains * shadowing)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("episodes", type=int, nargs="?", default=200)
    episodes = parser.parse_args().episodes
    print(report := baselines.compare(["learned"], episodes, network=shadowed))
