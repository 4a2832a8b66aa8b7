"""The whole network and partition as one vector, for centralised critics.

To add a field, declare it in `_fields` and give its value in `state_of`.
"""

from __future__ import annotations

import math

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import Config
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.fields import BOUND, FLAG, POWER, SHARE, all_scaled, unscaled
from cr_coalition_env.scenarios import combine


def _fields(config: Config) -> dict[str, tuple[tuple[int, ...], int]]:
    """Each field's shape and scale, in their order in memory."""
    n_sus, n_channels = config.n_sus, config.n_channels
    return {
        "episode_progress": ((), SHARE),
        "period_progress": ((), SHARE),
        "availability": ((n_channels,), SHARE),
        "snr": ((n_sus, n_channels), POWER),
        "known": ((n_sus, n_channels), FLAG),
        "positions": ((n_sus, 2), SHARE),
        "partners": ((n_sus, n_sus), FLAG),
    }


def _size(config: Config) -> int:
    return sum(math.prod(shape) for shape, _ in _fields(config).values())


def state_space(config: Config) -> spaces.Box:
    return spaces.Box(-BOUND, BOUND, (_size(config),), np.float32)


def state_of(engine: Engine, copy: int = 0) -> np.ndarray:
    config, network, leaders = engine.config, engine.network(copy), engine.batch.leaders[copy]
    positions = np.zeros((config.n_sus, 2)) if network.positions is None else network.positions
    episode_progress, period_progress = engine.progress
    values: dict[str, ArrayLike] = {
        "episode_progress": episode_progress,
        "period_progress": period_progress,
        "availability": network.availability,
        "snr": engine.batch.radio.links["snr"][copy],
        "known": network.known,
        "positions": positions / config.area_m,
        "partners": leaders[:, None] == leaders,
    }
    parts = [
        all_scaled(np.ravel(values[name]).astype(float), scale)
        for name, (_, scale) in _fields(config).items()
    ]
    return np.concatenate(parts).astype(np.float32)


class StateView:
    """Reads the fields of `env.state()` by name, as `view["partners"]`.

    The fields are `episode_progress` and `period_progress`; each channel's `availability`; each
    SU's `snr` and `known` flags, of shape (N, K); the `positions` divided by `area_m`, of shape
    (N, 2); and `partners`, of shape (N, N), which marks SUs that are in the same coalition. The
    state's length is 2 + K + 2 N K + 2 N + N².

    Args:
        state: A state, or a batch of them.
        config: The settings of the environment that returned it.

    Examples:
        >>> env = cr.parallel_env(n_sus=3)
        >>> _ = env.reset(seed=0)
        >>> cr.StateView(env.state(), env.config)["partners"].shape
        (3, 3)
    """

    def __init__(self, state: ArrayLike, config: Config) -> None:
        config, flat = combine(config, {}), np.asarray(state)
        if flat.shape[-1:] != (_size(config),):
            raise ValueError(
                f"state has shape {flat.shape}; with this config its length must be {_size(config)}"
            )
        self._values, start = {}, 0
        for name, (shape, scale) in _fields(config).items():
            stored = flat[..., start : (start := start + math.prod(shape))]
            self._values[name] = unscaled(stored.reshape((*flat.shape[:-1], *shape)), scale)

    def keys(self) -> list[str]:
        """List the fields of the state.

        Returns:
            The field names.
        """
        return list(self._values)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._values:
            raise unknown_name("field of the state", name, self._values)
        return self._values[name]
