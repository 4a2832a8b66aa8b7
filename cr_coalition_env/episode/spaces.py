"""Observations as Python gets them: their space, their packaging, and reading them by name."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cr_coalition_env.checks import flag_array, real_array, unknown_name
from cr_coalition_env.config import Config
from cr_coalition_env.episode.fields import (
    BOUND,
    BY_CHANNEL,
    CHANNEL_FLAGS_START,
    COUNT,
    FLAG,
    OWN,
    POWER,
    RATE,
    ROW,
    ROW_BLOCKS,
    Field,
    all_scaled,
    unscaled,
    widths,
)

Observation = np.ndarray | dict[str, np.ndarray]

_OWN_FIELDS: dict[str, Field] = OWN._asdict()
_ROW_FIELDS: dict[str, dict[str, Field]] = {
    kind: {name: field for block in blocks for name, field in block._asdict().items()}
    for kind, blocks in ROW_BLOCKS.items()
}


@functools.lru_cache(maxsize=256)
def _size(kind: str, actions: int, n_channels: int) -> int:
    own, row = widths(kind, n_channels)
    return own + actions * row


def observation_size(config: Config) -> int:
    return _size(config.observation, config.n_sus + 2, config.n_channels)


def observation_space(config: Config, leading: tuple[int, ...] = ()) -> spaces.Space:
    """The space of one SU's observation, or of an array of them."""
    box = spaces.Box(-BOUND, BOUND, (*leading, observation_size(config)), np.float32)
    if not config.mask_in_observation:
        return box
    mask = spaces.Box(0, 1, (*leading, config.n_sus + 2), np.int8)
    return spaces.Dict({config.observation_key: box, "action_mask": mask})


class JointActions(spaces.MultiDiscrete):
    """All SUs' actions. `sample` also takes a mask as the infos give it, flat or by SU."""

    def sample(self, mask: Any = None, probability: Any = None) -> np.ndarray:
        if isinstance(mask, np.ndarray):
            mask = tuple(mask.astype(np.int8).reshape(len(self.nvec), -1))
        return super().sample(mask, probability)


class BatchActions(spaces.Box):
    """The `Box` into which Gymnasium batches `JointActions`, with the same `sample`."""

    def sample(self, mask: np.ndarray | None = None, probability: None = None) -> np.ndarray:
        if mask is None:
            return super().sample(probability=probability)
        joint = JointActions(self.high.astype(int).ravel() + 1, seed=self.np_random)
        return joint.sample(mask, probability).reshape(self.shape)


def packaged(config: Config, observation: np.ndarray, mask: np.ndarray) -> Observation:
    if not config.mask_in_observation:
        return observation
    return {config.observation_key: observation, "action_mask": mask.copy()}


class _Layout(NamedTuple):
    kind: str
    n_channels: int  # meaningful only for a local observation
    own_width: int
    constant_flags: list[int]  # the places of some flags that the environment always sets


@functools.lru_cache(maxsize=256)
def _layouts(length: int, actions: int) -> dict[bool, _Layout]:
    """Find the layouts that fit this length and number of actions, keyed by `has_offers`."""
    without_channels = _size("local", actions, 0)
    n_channels = (length - without_channels) // (_size("local", actions, 1) - without_channels)
    layouts = {}
    for kind in ROW_BLOCKS:
        if _size(kind, actions, max(1, n_channels)) == length:
            own, row = widths(kind, n_channels)
            flags = [ROW.stay.place, ROW.reachable.place, ROW.first_member.place]
            flags.append(row + ROW.alone.place)
            layouts[kind != "local"] = _Layout(kind, n_channels, own, [own + f for f in flags])
    return layouts


def _layout_of(flat: np.ndarray, actions: int) -> _Layout:
    layouts, has_offers = _layouts(flat.shape[-1], actions), flat.item(OWN.has_offers.place)
    if has_offers in layouts:
        return layouts[has_offers]
    if not layouts or has_offers in (0, 1):
        raise ValueError(
            f"an observation of length {flat.shape[-1]} does not match an action_mask of length "
            f"{actions}; both must come from one environment, and the observation must not be "
            "normalised or stacked"
        )
    # Noise hides that flag, so take the layout whose constant flags are nearest to 1.
    return min(layouts.values(), key=lambda each: np.abs(flat[..., each.constant_flags] - 1).sum())


def _key_of(observation: dict) -> str:
    return next(key for key in observation if key != "action_mask")


def _checked_values(name: str, given: ArrayLike, shape: tuple[int, ...], scale: int) -> np.ndarray:
    wanted = shape if np.ndim(given) else ()
    if scale == FLAG:
        return flag_array(name, given, wanted).astype(float)
    return real_array(name, given, wanted, 0 if scale in (COUNT, POWER) else -1e300, high=1e300)


class ObservationView:
    """Reads the fields of an observation by name and in their own units, as `view["own_gain"]`.

    A field of the SU itself, such as "payoff", is one number. A field of the actions, such as
    "own_gain" or "consent", has one value for each of the N + 2 actions.

    In the vector itself, flags, fractions and probabilities are stored unchanged, a count x as
    √(x / 25), a power as log₁₀(1 + x) / 5, and everything else as asinh(x).

    `outside_gain` is the change in Σ θ log₂(1 + O / (θ + E)), summed over the channels. E is the
    mean interference from the two coalitions that change, and O is that from all others, both
    relative to the noise. It is 0 with `external_interference="held"`. In the log gains of "terms",
    a payoff counts as at least 10⁻⁹. In the square-root gains, a negative payoff u counts as
    −√(−u). In "local", the rows of the SU's own coalition are unreachable, but still give
    `partner`, `leader` and `channels`.

    Args:
        observation: An observation as the environment returned it, or a batch of them.
        action_mask: The action mask of that observation.
        noisy: Set this to True if you have added noise to the observation. Otherwise, reading a
            field raises an error when the observation's flags are not 0 and 1.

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

    def __init__(
        self, observation: ArrayLike | dict, action_mask: ArrayLike, *, noisy: bool = False
    ) -> None:
        self._observation, self._action_mask = observation, action_mask
        if isinstance(observation, dict):
            observation = observation[_key_of(observation)]
        flat, actions = np.asarray(observation), np.shape(action_mask)[-1]
        self.kind, self._channels, own_width, flags = _layout_of(flat, actions)
        self._flat, self.own = flat, flat[..., :own_width]
        self.rows = flat[..., own_width:].reshape(*flat.shape[:-1], actions, -1)
        is_raw = flat.item(flags[0]) == 1 and flat.item(OWN.has_offers.place) in (0, 1)
        self._is_readable = is_raw or noisy

    def _require_readable(self, name: str) -> None:
        if not self._is_readable:
            raise ValueError(
                f"the observation's flags are not 0 and 1, so {name!r} cannot be read from it. If "
                "it was normalised or rescaled, use the environment's original observation. If "
                "you added noise on purpose, pass noisy=True; any flag above 0 then counts as set. "
                "For a built-in policy, add the noise with ObservationView.replace"
            )

    def keys(self) -> list[str]:
        """List the fields of this kind of observation.

        Returns:
            The field names.
        """
        by_channel = [*BY_CHANNEL._fields, "channels"] if self.kind == "local" else []
        return [*_OWN_FIELDS, *_ROW_FIELDS[self.kind], *by_channel]

    def __getitem__(self, name: str) -> np.ndarray:
        self._require_readable(name)
        return unscaled(*self._stored(name))

    def _stored(self, name: str) -> tuple[np.ndarray, int]:
        """Find the part of the observation that holds a field, and the field's scale."""
        if field := _ROW_FIELDS[self.kind].get(name):
            return self.rows[..., field.place], field.scale
        if field := _OWN_FIELDS.get(name):
            return self.own[..., field.place], field.scale
        if name not in self.keys():
            raise unknown_name(f"field of the {self.kind!r} observation", name, self.keys())
        if name == "channels":
            return self.rows[..., CHANNEL_FLAGS_START:], FLAG
        place, scale = getattr(BY_CHANNEL, name)
        start = len(OWN) + place * self._channels
        return self.own[..., start : start + self._channels], scale

    def replace(self, **fields: ArrayLike) -> Observation:
        """Return a copy of the observation in which some fields are changed.

        The other fields and the action mask are not updated to match. Values are clipped to the
        bounds of the observation space.

        Args:
            **fields: The new values by name, each in the field's own unit. A value must have the
                shape of `view[name]`, or be a single number.

        Returns:
            The new observation, which is a dict if the original is one.

        Examples:
            >>> observations, infos = cr.parallel_env(n_sus=3).reset(seed=0)
            >>> mask = infos["su_0"]["action_mask"]
            >>> changed = cr.ObservationView(observations["su_0"], mask).replace(payoff=1.5)
            >>> round(float(cr.ObservationView(changed, mask)["payoff"]), 3)
            1.5
        """
        flat = np.concatenate([self.own, self.rows.reshape(*self.own.shape[:-1], -1)], axis=-1)
        changed = ObservationView(flat, self._action_mask, noisy=True)
        for name, given in fields.items():
            self._require_readable(name)
            stored, scale = changed._stored(name)
            stored[...] = all_scaled(_checked_values(name, given, stored.shape, scale), scale)
        if isinstance(self._observation, dict):
            copies = {key: np.array(array) for key, array in self._observation.items()}
            return copies | {_key_of(copies): flat}
        return flat


@functools.lru_cache(maxsize=256)
def _places_by_scale(kind: str, actions: int, n_channels: int) -> dict[int, np.ndarray]:
    """Find where an observation holds the values of each scale that changes them."""
    own = [field.scale for field in OWN]
    row = [field.scale for field in _ROW_FIELDS[kind].values()]
    if kind == "local":
        own += [field.scale for field in BY_CHANNEL for _ in range(n_channels)]
        row += [FLAG] * n_channels
    scales = np.array(own + row * actions)
    return {scale: np.flatnonzero(scales == scale) for scale in (RATE, COUNT, POWER)}


def unscaled_blocks(view: ObservationView) -> tuple[np.ndarray, np.ndarray]:
    """Give `view.own` and `view.rows` in their own units, for compiled code to read.

    Both are contiguous arrays of floats, with one leading axis. A flag is set if it is above 0.
    """
    view._require_readable("payoff")
    width, (actions, row) = view.own.shape[-1], view.rows.shape[-2:]
    values = view._flat.reshape(-1, width + actions * row).T.astype(np.float64, order="C")
    by_place = values.squeeze()  # one observation is indexed faster along a single axis
    for scale, places in _places_by_scale(view.kind, actions, view._channels).items():
        by_place[places] = unscaled(by_place[places], scale)
    return values[:width].T.copy(), values[width:].T.copy().reshape(-1, actions, row)
