"""A Tianshou vector environment on the flat vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from cr_coalition_env.adapters.extras import needs_extra
from cr_coalition_env.adapters.wrapped import Info, Wrapped, row_of

with needs_extra("tianshou"):
    from tianshou.env import BaseVectorEnv

__all__ = ["TianshouVectorEnv"]


class TianshouVectorEnv(BaseVectorEnv):
    """A Tianshou vector environment in which each SU of each copy is one environment.

    An observation is a dict with the keys "obs" and "mask". Each transition holds that SU's own
    reward and its own next observation.

    Args:
        env: What `cr.vector_env` returns. If it is flat, it may be under Gymnasium's wrappers.
    """

    def __init__(self, env: VectorEnv) -> None:
        self._wrapped = Wrapped(env)
        self._env = env = self._wrapped.env
        if self._wrapped.flat.config.mask_in_observation:
            raise ValueError(
                "mask_in_observation is True; this adapter adds the mask itself, so it must be "
                "False"
            )
        self.env_num = env.num_envs
        self.is_async = False
        self.is_closed = False
        self._seed: int | None = None

    def get_env_attr(self, key: str, id: Any = None) -> list[Any]:
        is_space = key in ("observation_space", "action_space")
        value = getattr(self._env, f"single_{key}") if is_space else self._wrapped.get(key)
        return [value] * len(self._wrap_id(id))

    def set_env_attr(self, key: str, value: Any, id: Any = None) -> None:
        self._check_all(id)
        self._wrapped.set(key, value)

    def _check_all(self, rows: Any) -> None:
        if not np.array_equal(self._wrap_id(rows), np.arange(self.env_num)):
            raise ValueError(
                f"only {len(self._wrap_id(rows))} of the {self.env_num} rows were requested; all "
                f"SUs step together, so n_episode must be a multiple of {self.env_num}"
            )

    def _by_row(self, observations: Any, infos: list[Info]) -> tuple[np.ndarray, np.ndarray]:
        masks = self._wrapped.masks()
        rows = [{"obs": row_of(observations, row), "mask": mask} for row, mask in enumerate(masks)]
        return np.array(rows), np.array([info | {"env_id": row} for row, info in enumerate(infos)])

    def seed(self, seed: Any = None) -> list[Any]:
        """Seed the next reset, at which copy i gets the seed `seed` + i."""
        self._seed = seed
        return [None] * self.env_num

    def reset(self, env_id: Any = None, **keywords: Any) -> tuple[Any, Any]:
        self._check_all(env_id)
        keywords = {"seed": self._seed} | keywords
        self._seed = None
        return self._by_row(*self._wrapped.reset(**keywords))

    def step(self, action: Any, id: Any = None) -> Any:
        self._check_all(id)
        observations, rewards, terminations, truncations, infos = self._wrapped.step(action)
        rows, row_infos = self._by_row(observations, infos)
        return rows, rewards, terminations, truncations, row_infos

    def render(self, **keywords: Any) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
        self.is_closed = True
