"""Checks that stand between a caller and the compiled step, which checks nothing."""

from typing import Any

import numpy as np

from cr_coalition_env.checks import whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.episode.spaces import observation_size

_MOST_BYTES = 8 * 2**30


def check_memory(config: Config, copies: int) -> None:
    """Roughly, in bytes. An entry of an observation costs 14, with its space's bounds."""
    n_sus = config.n_sus
    offers = 48 * n_sus if config.observation == "offers" else 0
    memo = 24 * min(2**16, 16 * n_sus**2)
    needed = copies * (
        memo + n_sus * (14 * observation_size(config) + offers + 48 * config.n_channels)
    )
    if needed > _MOST_BYTES:
        raise ValueError(
            f"n_sus={n_sus}, n_channels={config.n_channels} and num_envs={copies} need "
            f"{needed / 2**30:.1f} GiB; at most {_MOST_BYTES // 2**30} GiB is allowed"
        )


def checked_action(config: Config, su: int, action: object) -> int:
    return whole_number(f"the action of su_{su}", action, 0, config.n_sus + 1)


def checked_actions(config: Config, actions: Any, leading: tuple[int, ...] = ()) -> np.ndarray:
    """An array of shape (*leading, N)."""
    array, shape = np.asarray(actions), (*leading, config.n_sus)
    if array.shape != shape or array.dtype.kind not in "iu":
        raise ValueError(
            f"actions has shape {array.shape} and type {array.dtype}; "
            f"it must be whole numbers of shape {shape}"
        )
    for place in (array.argmin(), array.argmax()):
        checked_action(config, int(place) % config.n_sus, array.item(place))
    return array
