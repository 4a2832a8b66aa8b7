"""SplitMix64: random streams whose whole state is one integer, so it can live in an array."""

import numpy as np

from cr_coalition_env.compiled import kernel


@kernel
def scramble(value: np.uint64) -> np.uint64:
    """Give the next state of a stream, and a good 64-bit hash of `value`."""
    value += np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def uniform(state: np.uint64) -> float:
    """Turn a state into a number in [0, 1)."""
    return float(state >> np.uint64(11)) * 2.0**-53


@kernel
def absorb(digest: np.uint64, value: float) -> np.uint64:
    """Mix every bit of a float into a hash."""
    return scramble(digest ^ np.float64(value).view(np.uint64))
