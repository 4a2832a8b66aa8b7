"""The vector interface with one row for each SU, as single-agent code expects."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from cr_coalition_env.envs.vector import CoalitionsVector
from cr_coalition_env.envs.view import DrawsFromEngine
from cr_coalition_env.episode.spaces import JointActions, observation_space
from cr_coalition_env.game.partition import Partition
from cr_coalition_env.radio.network import Network


class FlatVector(DrawsFromEngine, VectorEnv):
    """The environment that `vector_env(flat=True)` returns.

    Every array has one row for each SU of each copy, at the index `copy * N + su`.

    Args:
        copies: The vector environment whose arrays are laid out in rows.
    """

    def __init__(self, copies: CoalitionsVector) -> None:
        self.copies, self._n_sus, self._engine = copies, copies.config.n_sus, copies._engine
        self.num_envs = copies.num_envs * self._n_sus
        self.metadata = copies.metadata
        self.single_observation_space = observation_space(self.config)
        self.single_action_space = spaces.Discrete(self._n_sus + 2)
        self.observation_space = observation_space(self.config, (self.num_envs,))
        self.action_space = JointActions([self._n_sus + 2] * self.num_envs)

    @property
    def render_mode(self) -> str | None:
        """The render mode, which can be changed at any time."""
        return self.copies.render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self.copies.render_mode = mode

    @property
    def networks(self) -> list[Network]:
        """The `Network` of each copy."""
        return self.copies.networks

    @property
    def partitions(self) -> list[Partition]:
        """The current partition of each copy."""
        return self.copies.partitions

    def _rows(self, batch: Any) -> Any:
        """Lay a batch out in rows. What is by copy alone is repeated for each SU."""
        if isinstance(batch, dict):
            return {key: self._rows(array) for key, array in batch.items()}
        if batch.ndim == 1:
            return batch.repeat(self._n_sus)
        return batch.reshape(self.num_envs, *batch.shape[2:])

    def reset(self, *, seed: Any = None, options: dict | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every copy.

        Args:
            seed: Copy i is seeded with `seed + i`. You can also pass a list with one seed for each
                copy.
            options: `{"partition": [[0, 2], [1]]}` starts every copy from that partition.

        Returns:
            The observations and the infos, with one row for each SU.
        """
        observations, infos = self.copies.reset(seed=seed, options=options)
        return self._rows(observations), self._rows(infos)

    def step(self, actions: Any) -> Any:
        """Run one slot in every copy, or reset them all if their episodes have ended.

        Args:
            actions: One action for each row.

        Returns:
            The observations, rewards, terminations, truncations and infos.
        """
        if np.shape(actions) != (self.num_envs,):
            raise ValueError(
                f"actions has shape {tuple(np.shape(actions))}; it must be ({self.num_envs},), "
                "one for each SU of each copy"
            )
        by_copy = np.asarray(actions).reshape(-1, self._n_sus)
        return tuple(map(self._rows, self.copies.step(by_copy)))

    def action_masks(self) -> np.ndarray:
        """Return the current action masks.

        Returns:
            Booleans of shape (rows, N + 2).
        """
        return self._rows(self.copies.action_masks())

    def state(self) -> np.ndarray:
        """Return the global state, for use by a centralised critic.

        Returns:
            For each row, the state of its copy. Use `StateView` to read its fields by name.
        """
        return self.copies.state().repeat(self._n_sus, axis=0)

    def lasting_payoff(self) -> np.ndarray:
        """Compute the lasting payoff of the current partitions, without changing the episodes.

        Returns:
            For each row, the mean payoff in its copy after all SUs follow the switch rule to its
            end.
        """
        return self._rows(self.copies.lasting_payoff())

    def render(self) -> Any:
        """Render the copies according to `render_mode`.

        Returns:
            A frame for each row, as Gymnasium's wrappers expect. Rows of one copy share a frame.
        """
        frames = self.copies.render()
        if frames is None:
            return None
        return tuple(frame for frame in frames for _ in range(self._n_sus))

    def close_extras(self, **keywords: Any) -> None:
        """Close any window. Gymnasium's `close` calls this.

        Args:
            **keywords: Ignored.
        """
        self.copies.close()
