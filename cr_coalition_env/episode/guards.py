"""Input checks for the compiled step, which itself checks nothing."""

import difflib
import functools
import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from cr_coalition_env.checks import whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.episode.spaces import observation_size
from cr_coalition_env.game.partition import PartitionLike, leaders_of

_MOST_BYTES = 8 * 2**30
_KEYWORDS = [*Config.model_fields, "config", "scenario", "network", "dynamics", "utility", "seed"]
_KEYWORDS.append("channel_weights")


def check_memory(config: Config, copies: int) -> None:
    """Refuse a size that needs too much memory. With its bounds, an observed value takes 14 B."""
    n_sus = config.n_sus
    offers = 48 * n_sus if config.observation != "local" else 0
    memo = 24 * min(2**16, 16 * n_sus**2)
    needed = copies * (
        memo + n_sus * (14 * observation_size(config) + offers + 48 * config.n_channels)
    )
    if needed > _MOST_BYTES:
        raise ValueError(
            f"n_sus={n_sus}, n_channels={config.n_channels} and num_envs={copies} need "
            f"{needed / 2**30:.1f} GiB; at most {_MOST_BYTES // 2**30} GiB is allowed"
        )


def checked_start(config: Config, options: Mapping[str, object] | None) -> np.ndarray:
    """Give the leaders of the partition in `reset`'s options. Other keys may be for a wrapper."""
    for key in (options or {}).keys() - {"partition"}:
        words = [str(key).lower(), *str(key).lower().split("_")]
        if any(difflib.get_close_matches(w, ["partition", "coalitions"], 1, 0.75) for w in words):
            raise ValueError(f"reset has no option {key!r}. Did you mean 'partition'?")
        if difflib.get_close_matches(str(key).lower(), _KEYWORDS, cutoff=0.9):
            raise ValueError(
                f"reset has no option {key!r}; its only option is 'partition'. Pass a seed as "
                "reset(seed=...), and pass networks and settings when you create the environment"
            )
    partition = options.get("partition") if options else None
    if partition is None:
        return np.arange(config.n_sus)
    leaders = leaders_of(cast(PartitionLike, partition), config.n_sus)
    largest, cap = np.bincount(leaders).max(), config.max_coalition_size
    if cap is not None and largest > cap:
        raise ValueError(f"the partition has a coalition of {largest}; max_coalition_size is {cap}")
    return leaders


def checked_action(config: Config, su: int, action: object) -> int:
    """Check one action. An array or tensor of any shape passes if it holds just one."""
    if type(action) is int and 0 <= action <= config.n_sus + 1:
        return action  # skips formatting the name, which takes longer than the check
    if shape := tuple(getattr(action, "shape", ())):
        if math.prod(shape) != 1:
            raise ValueError(f"the action of su_{su} has shape {shape}; it must be one number")
        action = action.item()  # type: ignore[attr-defined]
    return whole_number(f"the action of su_{su}", action, 0, config.n_sus + 1)


def checked_turns(config: Config, actions: Any, sus: np.ndarray) -> np.ndarray:
    """Check an array with an action for each of `sus`, in its shape."""
    array = np.asarray(actions)
    if array.shape != sus.shape or array.dtype.kind not in "iu":
        raise ValueError(
            f"actions has shape {array.shape} and type {array.dtype}; "
            f"it must be whole numbers of shape {sus.shape}"
        )
    for place in (array.argmin(), array.argmax()):
        checked_action(config, sus.item(place), array.item(place))
    return array


def checked_actions(config: Config, actions: Any, leading: tuple[int, ...] = ()) -> np.ndarray:
    """Check an array of actions of shape (*leading, N)."""
    return checked_turns(config, actions, _every_su(config.n_sus, leading))


@functools.lru_cache(maxsize=16)
def _every_su(n_sus: int, leading: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(np.arange(n_sus), (*leading, n_sus))
