"""A Stable-Baselines3 VecEnv on the flat vector view."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cr_coalition_env.adapters.extras import needs_extra
from cr_coalition_env.adapters.rows import info_by_row, row_of
from cr_coalition_env.envs.flat import flat_view

with needs_extra("sb3"):
    from stable_baselines3.common.vec_env import VecEnv

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Row `copy * N + su` is one SU of one copy, so that all SUs share the model's parameters.

    Args:
        env: What `cr_coalition_env.vector_env` returns, flat or not.
    """

    def __init__(self, env: Any) -> None:
        self._env = env = flat_view(env)
        self._copies = env.unwrapped.copies
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        """After `seed(s)`, copy i plays the seed s + i."""
        observations, infos = self._env.reset(seed=self._seeds[0], options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = info_by_row(infos)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.ravel(actions)

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, _, truncations, batch_infos = self._env.step(self._actions)
        infos, is_over = info_by_row(batch_infos), bool(truncations[0])
        for row, info in enumerate(infos):
            info["TimeLimit.truncated"] = is_over
            if is_over:
                info["terminal_observation"] = row_of(observations, row)
        if is_over:  # SB3 resets in the same step, where Gymnasium waits for the next
            observations, batch_infos = self._env.reset()
            self.reset_infos = info_by_row(batch_infos)
        return observations, rewards.astype(np.float32), truncations, infos

    def action_masks(self) -> np.ndarray:
        return self._env.unwrapped.action_masks()

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        rows = list(self._get_indices(indices))
        if method_name == "action_masks":
            return list(self.action_masks()[rows])
        return [getattr(self._copies, method_name)(*arguments, **keywords)] * len(rows)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._copies, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if indices is not None:
            raise ValueError(
                f"indices is {indices!r}; rows share one environment, so it must be None"
            )
        setattr(self._copies, attr_name, value)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        """One frame for each copy."""
        return list(self._copies.render())

    def close(self) -> None:
        self._env.close()
