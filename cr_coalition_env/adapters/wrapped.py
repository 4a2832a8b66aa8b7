"""A wrapped flat vector environment, for libraries that want an item for each row."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper

from cr_coalition_env.envs.flat import FlatVector
from cr_coalition_env.envs.vector import CoalitionsVector

Info = dict[str, Any]


def row_of(batch: Any, row: int) -> Any:
    """Take one row of a batch, or of a dict of batches.

    Gymnasium's flag `_key` says whether a row has `key`.
    """
    if not isinstance(batch, dict):
        return batch[row]
    keys = (
        key for key in batch if key[0] != "_" and (f"_{key}" not in batch or batch[f"_{key}"][row])
    )
    return {key: row_of(batch[key], row) for key in keys}


class Wrapped:
    """A flat vector environment and its wrappers, stepped as one and read row by row.

    It returns the outermost wrapper's results, and raises an error for what it cannot support.
    """

    _masks: np.ndarray

    def __init__(self, env: object) -> None:
        if type(env) is CoalitionsVector:
            env = FlatVector(cast(CoalitionsVector, env))
        if not (isinstance(env, VectorEnv) and isinstance(env.unwrapped, FlatVector)):
            raise ValueError(
                f"env is {env!r}; it must come from cr.vector_env(num_envs, flat=True)"
            )
        self.env = env
        self.flat = env.unwrapped
        self._names = ", ".join(type(wrapper).__name__ for wrapper in self.wrappers())
        actions = env.single_action_space
        self._shape = (
            (env.num_envs, int(actions.n)) if isinstance(actions, spaces.Discrete) else None
        )

    def wrappers(self) -> Iterator[VectorWrapper]:
        """Yield the wrappers, the outermost first."""
        layer = self.env
        while isinstance(layer, VectorWrapper):
            yield layer
            layer = layer.env

    def _unsupported(self, what: str) -> ValueError:
        return ValueError(f"a wrapper ({self._names}) {what}, which this adapter does not support")

    def reset(self, **keywords: Any) -> tuple[Any, list[Info]]:
        observations, infos = self.env.reset(**keywords)
        return observations, self._by_row(observations, infos)

    def step(
        self, actions: np.ndarray
    ) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, list[Info]]:
        observations, rewards, terminations, truncations, infos = self.env.step(actions)
        ends = np.logical_or(terminations, truncations)
        if ends.any() and not ends.all():
            raise self._unsupported(
                "ends some rows before the others, although all SUs step together"
            )
        if self.flat.copies.is_over and not ends.all():
            raise self._unsupported("hides the end of an episode")
        return observations, rewards, terminations, truncations, self._by_row(observations, infos)

    def _by_row(self, observations: object, infos: object) -> list[Info]:
        """Update the masks, and split the infos into one for each row.

        A wrapper may change the masks in three places. An action must be allowed in all.
        """
        if not isinstance(infos, dict):
            raise self._unsupported("gives infos that are not a dict")
        owner: Any = next((each for each in self.wrappers() if hasattr(each, "action_masks")), None)
        given = [infos.get("action_mask")]
        if owner is not None:
            given.append(owner.action_masks())
        if isinstance(observations, dict):
            given.append(observations.get("action_mask"))
        ours = self.flat.action_masks()
        changed = [
            np.asarray(m, bool) for m in given if m is not None and not np.array_equal(m, ours)
        ]
        if len({masks.shape for masks in changed}) > 1:
            raise self._unsupported("gives masks of several shapes")
        self._masks = np.logical_and.reduce(changed or [ours])
        infos = infos | {"action_mask": self._masks.astype(np.int8)}
        return [row_of(infos, row) for row in range(self.env.num_envs)]

    def masks(self) -> np.ndarray:
        """Give the current action masks, (rows, N + 2) of bool."""
        self.flat.action_masks()  # raises if there has been no reset yet
        if self._masks.shape != self._shape:
            raise ValueError(
                f"a wrapper ({self._names}) changes the actions or the rows, and leaves masks of "
                f"shape {self._masks.shape}, which do not fit them. For a trainer that uses masks, "
                "it must change infos['action_mask'] too"
            )
        return self._masks.copy()

    def get(self, name: str) -> Any:
        for layer in (*self.wrappers(), self.flat, self.flat.copies):
            if hasattr(layer, name):
                return getattr(layer, name)
        raise AttributeError(f"neither the environment nor its wrappers have {name!r}")

    def set(self, name: str, value: object) -> None:
        """Set an attribute on the wrapper that owns it, or else on the environment.

        Gymnasium's wrappers all have such names as `render_mode`, but only pass them on.
        """
        owners = (
            w for w in self.wrappers() if hasattr(w, name) and not hasattr(VectorWrapper, name)
        )
        setattr(next(owners, self.flat), name, value)
