"""The random stream of a policy."""

import numpy as np


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed is {seed!r}; it must be a whole number of at least 0")
    return int(seed)


class SeededPolicy:
    """After `reset(seed)`, its draws depend only on that seed and the one it was made with."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = checked_seed(seed)
        self.reset(0)

    def reset(self, seed: int | None = None) -> None:
        if seed is not None:
            stream = np.random.SeedSequence(checked_seed(seed), spawn_key=(self._seed,))
            self.rng = np.random.default_rng(stream)
