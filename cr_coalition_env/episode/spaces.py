"""Observations as Python gets them: their space, their packaging, and reading them by name."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import Config
from cr_coalition_env.episode.fields import (
    BOUND,
    BY_CHANNEL,
    CHANNEL_FLAGS_START,
    OWN,
    ROW,
    ROW_BLOCKS,
    Field,
    unscaled,
    widths,
)

_OWN_FIELDS: dict[str, Field] = OWN._asdict()
_ROW_FIELDS: dict[str, dict[str, Field]] = {
    kind: {name: field for block in blocks for name, field in block._asdict().items()}
    for kind, blocks in ROW_BLOCKS.items()
}


@functools.lru_cache(maxsize=256)
def _size(kind: str, actions: int, n_channels: int) -> int:
    own, row = widths(kind, n_channels)
    return own + actions * row


def observation_size(config: Config, kind: str | None = None) -> int:
    return _size(kind or config.observation, config.n_sus + 2, config.n_channels)


def observation_space(config: Config, leading: tuple[int, ...] = ()) -> spaces.Space:
    """The space of one SU's observation, or of an array of them."""
    box = spaces.Box(-BOUND, BOUND, (*leading, observation_size(config)), np.float32)
    if not config.mask_in_observation:
        return box
    mask = spaces.Box(0, 1, (*leading, config.n_sus + 2), np.int8)
    return spaces.Dict({config.observation_key: box, "action_mask": mask})


class JointActions(spaces.MultiDiscrete):
    """Its `sample` also takes a mask as the infos give it: one array, flat or with a row an SU."""

    def sample(self, mask: Any = None, probability: Any = None) -> np.ndarray:
        if isinstance(mask, np.ndarray):
            mask = tuple(mask.astype(np.int8).reshape(len(self.nvec), -1))
        return super().sample(mask, probability)


def packaged(config: Config, observation: np.ndarray, mask: np.ndarray) -> np.ndarray | dict:
    if not config.mask_in_observation:
        return observation
    return {config.observation_key: observation, "action_mask": mask.copy()}


@functools.lru_cache(maxsize=256)
def _recognise(length: int, actions: int, has_offers: bool) -> tuple[str, int, int]:
    """The kind of such an observation, its K if that shows, and where its rows begin."""
    without_channels = _size("local", actions, 0)
    n_channels = (length - without_channels) // (_size("local", actions, 1) - without_channels)
    for kind in ROW_BLOCKS:
        if (kind != "local") == has_offers and _size(kind, actions, max(1, n_channels)) == length:
            return kind, n_channels, widths(kind, n_channels)[0]
    raise ValueError(
        f"an observation of length {length} does not go with an action_mask of length {actions}; "
        "both must come from one environment, and the observation must not be normalised or stacked"
    )


class ObservationView:
    """Reads the fields of an observation by name and in their own units, as `view["own_gain"]`.

    A field of the SU itself, such as "payoff", is one number. A field of the actions, such as
    "own_gain" or "consent", has one value for each of the N + 2 actions.

    Args:
        observation: An observation as the environment gave it, or a batch of them.
        action_mask: The mask that came with it.

    Attributes:
        kind: "offers", "terms" or "local".
        own: The fields of the SU itself, scaled for a neural network, of shape (..., features).
        rows: The scaled fields of each action, of shape (..., actions, features).

    Examples:
        >>> observations, infos = cr.parallel_env(n_sus=3).reset(seed=0)
        >>> view = cr.ObservationView(observations["su_0"], infos["su_0"]["action_mask"])
        >>> view["own_gain"].shape
        (5,)
    """

    def __init__(self, observation: ArrayLike | dict, action_mask: ArrayLike) -> None:
        if isinstance(observation, dict):
            observation = next(v for key, v in observation.items() if key != "action_mask")
        flat, actions = np.asarray(observation), np.shape(action_mask)[-1]
        has_offers = bool(flat.item(OWN.has_offers.place))
        self.kind, self._channels, own_width = _recognise(flat.shape[-1], actions, has_offers)
        self.own = flat[..., :own_width]
        self.rows = flat[..., own_width:].reshape(*flat.shape[:-1], actions, -1)
        # A raw observation always has these flags set. Normalising turns a constant into 0.
        self._is_raw = flat.item(own_width + ROW.stay.place) == 1 and flat.item(
            OWN.has_offers.place
        ) in (0, 1)

    def keys(self) -> list[str]:
        """List the fields of this kind of observation.

        Returns:
            Their names.
        """
        by_channel = [*BY_CHANNEL._fields, "channels"] if self.kind == "local" else []
        return [*_OWN_FIELDS, *_ROW_FIELDS[self.kind], *by_channel]

    def __getitem__(self, name: str) -> np.ndarray:
        if not self._is_raw:
            raise ValueError(
                f"the observation's flags are not 0 and 1, so {name!r} cannot be read from it. It "
                "has been normalised or rescaled; read the one that the environment itself gave"
            )
        if field := _ROW_FIELDS[self.kind].get(name):
            return unscaled(self.rows[..., field.place], field.scale)
        if field := _OWN_FIELDS.get(name):
            return unscaled(self.own[..., field.place], field.scale)
        if name not in self.keys():
            raise unknown_name(f"field of the {self.kind!r} observation", name, self.keys())
        if name == "channels":
            return self.rows[..., CHANNEL_FLAGS_START:] > 0
        place, scale = getattr(BY_CHANNEL, name)
        start = len(OWN) + place * self._channels
        return unscaled(self.own[..., start : start + self._channels], scale)
