"""Where each field of an observation lies, and how it is scaled."""

import math

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.compiled import kernel
from cr_coalition_env.config import Config

BOUND = 10.0
_COUNT_UNIT = 25.0
DECADES_UNIT = 5.0
_FLAG, _SHARE, _RATE, _COUNT, _POWER = range(5)

# The order here is the order in memory, which observations.py writes.
_OWN = {
    "has_offers": _FLAG,
    "episode_progress": _SHARE,
    "period_progress": _SHARE,
    "n_sus": _COUNT,
    "payoff": _RATE,
    "sensing_time": _RATE,
    "coalition_payoff": _RATE,
    "coalition_size": _COUNT,
    "coalition_channels": _COUNT,
    "mean_snr": _POWER,
    "mean_interference": _POWER,
}
_OWN_BY_CHANNEL = {
    "snr": _POWER,
    "interference": _POWER,
    "availability": _SHARE,
    "known": _FLAG,
    "coalition_knows": _FLAG,
}
_ROW = {
    "stay": _FLAG,
    "alone": _FLAG,
    "reachable": _FLAG,
    "first_member": _FLAG,
    "in_history": _FLAG,
    "size": _COUNT,
    "new_channels": _COUNT,
}
_OFFER_ROW = {
    "consent": _FLAG,
    "own_gain": _RATE,
    "target_gain": _RATE,
    "left_gain": _RATE,
    "outside_gain": _RATE,
    "target_payoff": _RATE,
}
_LOCAL_ROW = {"partner": _FLAG, "leader": _COUNT}

OWN_WIDTH, BY_CHANNEL, COMMON_ROW_WIDTH = len(_OWN), len(_OWN_BY_CHANNEL), len(_ROW)
OFFER_ROW_WIDTH = COMMON_ROW_WIDTH + len(_OFFER_ROW)
LOCAL_ROW_WIDTH = COMMON_ROW_WIDTH + len(_LOCAL_ROW)  # then a flag for each channel

_OWN_PLACES = {name: (place, scale) for place, (name, scale) in enumerate(_OWN.items())}
_ROW_PLACES = [
    {name: (place, scale) for place, (name, scale) in enumerate((_ROW | extra).items())}
    for extra in (_LOCAL_ROW, _OFFER_ROW)
]


@kernel
def scaled_rate(rate: float) -> float:
    """asinh, which keeps sign and order. Its series keeps tiny gains exact."""
    size = abs(rate)
    scaled = size if size < 1e-4 else min(BOUND, math.log(size + math.sqrt(size * size + 1.0)))
    return math.copysign(scaled, rate)


@kernel
def scaled_count(count: int) -> float:
    return math.sqrt(count / _COUNT_UNIT)


@kernel
def scaled_power(over_noise: float) -> float:
    return min(BOUND, math.log(1.0 + over_noise) / (DECADES_UNIT * math.log(10.0)))


def _unscaled(values: np.ndarray, scale: int) -> np.ndarray:
    if scale == _FLAG:
        return values > 0
    values = values.astype(np.float64)
    if scale == _RATE:
        return np.sinh(values)
    if scale == _COUNT:
        return np.rint(values * values * _COUNT_UNIT).astype(np.int64)
    return 10 ** (values * DECADES_UNIT) - 1 if scale == _POWER else values


def observation_size(config: Config, kind: str | None = None) -> int:
    actions, channels = config.n_sus + 2, config.n_channels
    if (kind or config.observation) == "offers":
        return OWN_WIDTH + actions * OFFER_ROW_WIDTH
    return OWN_WIDTH + BY_CHANNEL * channels + actions * (LOCAL_ROW_WIDTH + channels)


def observation_space(config: Config, leading: tuple[int, ...] = ()) -> spaces.Space:
    """The space of one SU's observation, or of an array of them."""
    box = spaces.Box(-BOUND, BOUND, (*leading, observation_size(config)), np.float32)
    if not config.mask_in_observation:
        return box
    mask = spaces.Box(0, 1, (*leading, config.n_sus + 2), np.int8)
    return spaces.Dict({config.observation_key: box, "action_mask": mask})


def packaged(config: Config, observation: np.ndarray, mask: np.ndarray) -> np.ndarray | dict:
    if not config.mask_in_observation:
        return observation
    return {config.observation_key: observation, "action_mask": mask.copy()}


class ObservationView:
    """An observation's fields by name, in their natural units: `view["own_gain"]`.

    It takes either kind of observation, flat or Dict, with any leading batch axes.

    Attributes:
        own: The SU's own block, scaled for a neural network, (..., features).
        rows: One scaled row for each action, (..., actions, features).
    """

    def __init__(self, observation: ArrayLike | dict, action_mask: ArrayLike) -> None:
        if isinstance(observation, dict):
            observation = next(v for key, v in observation.items() if key != "action_mask")
        flat, actions = np.asarray(observation), np.shape(action_mask)[-1]
        self._has_offers = bool(flat.flat[0])
        row = OFFER_ROW_WIDTH if self._has_offers else LOCAL_ROW_WIDTH
        spare = flat.shape[-1] - OWN_WIDTH - actions * row
        self._channels, rest = divmod(spare, BY_CHANNEL + actions)
        if rest or self._channels < 0 or self._has_offers != (self._channels == 0):
            raise ValueError(
                f"an observation of length {flat.shape[-1]} does not go with an action_mask of "
                f"length {actions}; both must come from one environment"
            )
        own_width = OWN_WIDTH + BY_CHANNEL * self._channels
        self.own = flat[..., :own_width]
        self.rows = flat[..., own_width:].reshape(*flat.shape[:-1], actions, -1)

    def keys(self) -> list[str]:
        by_channel = [] if self._has_offers else [*_OWN_BY_CHANNEL, "channels"]
        return [*_OWN, *_ROW_PLACES[self._has_offers], *by_channel]

    def __getitem__(self, name: str) -> np.ndarray:
        for places, block in ((_ROW_PLACES[self._has_offers], self.rows), (_OWN_PLACES, self.own)):
            if name in places:
                return _unscaled(block[..., places[name][0]], places[name][1])
        if name not in self.keys():
            kind = "offers" if self._has_offers else "local"
            raise unknown_name(f"field of the {kind!r} observation", name, self.keys())
        if name == "channels":
            return self.rows[..., LOCAL_ROW_WIDTH:] > 0
        start = OWN_WIDTH + list(_OWN_BY_CHANNEL).index(name) * self._channels
        return _unscaled(self.own[..., start : start + self._channels], _OWN_BY_CHANNEL[name])
