"""Test arguments, on which two copies of a utility must agree."""

import numpy as np

from cr_coalition_env.compiled.callbacks import Callback

# A pickled utility holds its values on these, so they cannot change.
TRIALS = [(0.37 * (i * 7 % 31), 0.05 * (i * 5 % 23), 1 + i * 3 % 32, i % 32) for i in range(96)]


def on_trial(callback: Callback) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.array([callback(*arguments) for arguments in TRIALS])


def agree(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first, second, rtol=1e-6, atol=1e-12, equal_nan=True)
