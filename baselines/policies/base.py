"""What the shipped policies share: a seeded stream, and deciding for many episodes at once."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import cr_coalition_env as cr

Streams = Sequence[np.random.Generator]


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed is {seed!r}; it must be a whole number of at least 0")
    return int(seed)


def view_of(observations: np.ndarray, masks: np.ndarray, needed: str) -> cr.ObservationView:
    """Terms hold all that an allowed offer does."""
    view = cr.ObservationView(observations, masks)
    if view.kind not in (needed, "terms"):
        raise ValueError(
            f"observation is {view.kind!r}; this policy reads {needed}, so it must be {needed!r}"
        )
    return view


def new_moves(view: cr.ObservationView, masks: np.ndarray) -> np.ndarray:
    """Marks one action for each allowed move that is outside the history."""
    return masks & view["first_member"] & ~(view["in_history"] | view["stay"])


class Baseline:
    """After `reset(seed)`, its draws depend only on that seed and the one it was made with."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = checked_seed(seed)
        self.reset(0)

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> Any:
        """An action for each row. `masks` is boolean, and row i draws only from `streams[i]`."""
        raise NotImplementedError

    def _stream(self, seed: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(checked_seed(seed), spawn_key=(self._seed,))
        return np.random.default_rng(sequence)

    def reset(self, seed: int | None = None) -> None:
        if seed is not None:
            self.rng = self._stream(seed)

    def __call__(self, observation: Any, action_mask: np.ndarray) -> int:
        if isinstance(observation, dict):
            observation = next(v for key, v in observation.items() if key != "action_mask")
        masks = np.asarray(action_mask, bool)[None]
        return int(self.choose(np.asarray(observation)[None], masks, [self.rng])[0])

    def in_lockstep(self, seeds: Sequence[int]) -> Callable[[np.ndarray, np.ndarray], Any]:
        """`choose` for episodes side by side, each as it would go after `reset` with its seed."""
        return functools.partial(self.choose, streams=[*map(self._stream, seeds)])
