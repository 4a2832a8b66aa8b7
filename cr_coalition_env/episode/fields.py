"""The fields of an observation: their names, their order in memory, and how each is scaled.

docs/architecture.md says how to add one. An observation is

    OWN,  then if it is local each BY_CHANNEL field for all K channels,  then a row for each action.

A row is ROW, then the fields of its kind; a local row ends with a flag for each channel.
"""

import functools
import math
from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined

BOUND = 10.0
FLAG, SHARE, RATE, COUNT, POWER = range(5)
_COUNT_UNIT = 25.0
_DECADES_UNIT = 5.0


class Field(NamedTuple):
    place: int
    scale: int


def _block(name: str, first_place: int, /, **scales: int) -> Any:
    """Declare a block of fields, as a named tuple of constants that compiled code can read."""
    fields = [Field(place, scale) for place, scale in enumerate(scales.values(), first_place)]
    return namedtuple(name, scales)(*fields)


OWN = _block(
    "Own",
    0,
    has_offers=FLAG,
    episode_progress=SHARE,
    period_progress=SHARE,
    n_sus=COUNT,
    payoff=RATE,
    sensing_time=RATE,
    coalition_payoff=RATE,
    coalition_size=COUNT,
    coalition_channels=COUNT,
    mean_snr=POWER,
    mean_interference=POWER,
)
BY_CHANNEL = _block(
    "ByChannel",
    0,
    snr=POWER,
    interference=POWER,
    availability=SHARE,
    known=FLAG,
    coalition_knows=FLAG,
)
ROW = _block(
    "Row",
    0,
    stay=FLAG,
    alone=FLAG,
    reachable=FLAG,
    first_member=FLAG,
    in_history=FLAG,
    size=COUNT,
    new_channels=COUNT,
)
OFFER_ROW = _block(
    "OfferRow",
    len(ROW),
    consent=FLAG,
    own_gain=RATE,
    target_gain=RATE,
    left_gain=RATE,
    outside_gain=RATE,
    target_payoff=RATE,
)
TERMS_ROW = _block(
    "TermsRow",
    len(ROW) + len(OFFER_ROW),
    left_consent=FLAG,
    own_sqrt_gain=RATE,
    target_sqrt_gain=RATE,
    left_sqrt_gain=RATE,
    own_log_gain=RATE,
    target_log_gain=RATE,
    left_log_gain=RATE,
)
LOCAL_ROW = _block("LocalRow", len(ROW), partner=FLAG, leader=COUNT)

ROW_BLOCKS = {
    "offers": (ROW, OFFER_ROW),
    "terms": (ROW, OFFER_ROW, TERMS_ROW),
    "local": (ROW, LOCAL_ROW),
}
OWN_WIDTH, CHANNEL_FLAGS_START = len(OWN), len(ROW) + len(LOCAL_ROW)


@functools.cache
def widths(kind: str, n_channels: int) -> tuple[int, int]:
    """Give the length of the part before the rows, and the length of one row."""
    row = sum(map(len, ROW_BLOCKS[kind]))
    if kind == "local":
        return len(OWN) + len(BY_CHANNEL) * n_channels, row + n_channels
    return len(OWN), row


@inlined
def scaled(value: float, scale: int) -> float:
    """Scale a value for input to a neural network."""
    if scale == RATE:  # asinh keeps sign and order; near 0 it is the value itself
        size = abs(value)
        if size >= 1e-4:
            size = min(BOUND, math.log(size + math.sqrt(size * size + 1.0)))
        return math.copysign(size, value)
    if scale == COUNT:
        return math.sqrt(value / _COUNT_UNIT)
    if scale == POWER:  # over the noise
        return min(BOUND, math.log(1.0 + value) / (_DECADES_UNIT * math.log(10.0)))
    return value


def all_scaled(values: np.ndarray, scale: int) -> np.ndarray:
    """Apply `scaled` to an array, and clip it to the bounds of the space."""
    if scale == RATE:
        values = np.arcsinh(values)
    elif scale == COUNT:
        values = np.sqrt(values / _COUNT_UNIT)
    elif scale == POWER:
        values = np.log10(1 + values) / _DECADES_UNIT
    return values.clip(-BOUND, BOUND)


def unscaled(values: np.ndarray, scale: int) -> np.ndarray:
    if scale == FLAG:
        return values > 0
    values = values.astype(np.float64)
    if scale == RATE:
        return np.sinh(values)
    if scale == COUNT:
        return np.rint(values * values * _COUNT_UNIT).astype(np.int64)
    if scale == POWER:
        return 10 ** (values * _DECADES_UNIT) - 1
    return values


@inlined
def put(block: np.ndarray, field: Field, value: float) -> None:
    """Write a field of the own block or of a row."""
    block[field.place] = scaled(1.0 * value, field.scale)


@inlined
def put_channel(out: np.ndarray, field: Field, k: int, n_channels: int, value: float) -> None:
    """Write one channel's value of a BY_CHANNEL field."""
    out[OWN_WIDTH + field.place * n_channels + k] = scaled(1.0 * value, field.scale)
