"""A Stable-Baselines3 VecEnv on the vector environment, with one row for each SU."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from cr_coalition_env.envs.vector import CoalitionsVector
from cr_coalition_env.episode.spaces import observation_space

try:
    from stable_baselines3.common.vec_env import VecEnv
except ImportError as error:
    raise ImportError(
        "this adapter needs the 'sb3' extra: in the project's folder, pip install '.[sb3]'"
    ) from error

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Row `copy * N + su` is one SU of one copy, so that all SUs share the model's parameters.

    Args:
        env: What `cr_coalition_env.vector_env` returns.
    """

    def __init__(self, env: CoalitionsVector) -> None:
        if not isinstance(env, CoalitionsVector):
            raise ValueError(f"env is {env!r}; it must come from cr_coalition_env.vector_env")
        self._env, self._n_sus = env, env.config.n_sus
        actions = spaces.Discrete(self._n_sus + 2)
        super().__init__(env.num_envs * self._n_sus, observation_space(env.config), actions)

    def _rows(self, batch: Any) -> Any:
        if isinstance(batch, dict):
            return {key: self._rows(array) for key, array in batch.items()}
        return batch.reshape(self.num_envs, *batch.shape[2:])

    def _row_infos(self, infos: dict[str, np.ndarray]) -> list[dict[str, Any]]:
        columns = {key: self._rows(values) for key, values in infos.items() if key[0] != "_"}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def reset(self) -> Any:
        """After `seed(s)`, copy i plays the seed s + i."""
        observations, infos = self._env.reset(seed=self._seeds[0])
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._row_infos(infos)
        return self._rows(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.reshape(actions, (-1, self._n_sus))

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        batch, rewards, _, truncations, batch_infos = self._env.step(self._actions)
        observations, infos = self._rows(batch), self._row_infos(batch_infos)
        is_over = bool(truncations[0])
        for row, info in enumerate(infos):
            info["TimeLimit.truncated"] = is_over
            if is_over and isinstance(observations, dict):
                info["terminal_observation"] = {
                    key: rows[row] for key, rows in observations.items()
                }
            elif is_over:
                info["terminal_observation"] = observations[row]
        if is_over:  # SB3 resets in the same step, where Gymnasium waits for the next
            batch, batch_infos = self._env.reset()
            observations, self.reset_infos = self._rows(batch), self._row_infos(batch_infos)
        return (
            observations,
            self._rows(rewards).astype(np.float32),
            np.full(self.num_envs, is_over),
            infos,
        )

    def action_masks(self) -> np.ndarray:
        return self._rows(self._env.action_masks())

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        rows = list(self._get_indices(indices))
        if method_name == "action_masks":
            return list(self.action_masks()[rows])
        return [getattr(self._env, method_name)(*arguments, **keywords)] * len(rows)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if indices is not None:
            raise ValueError(
                f"indices is {indices!r}; rows share one environment, so it must be None"
            )
        setattr(self._env, attr_name, value)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        """One frame for each copy."""
        return list(self._env.render())

    def close(self) -> None:
        self._env.close()
