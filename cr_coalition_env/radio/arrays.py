"""A network and its physical settings in the form that compiled code reads."""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined
from cr_coalition_env.config import Config
from cr_coalition_env.radio.network import Network

_LINK = np.dtype(
    [
        ("snr", "f8"),  # g P / σ²: all compiled code measures power in units of the noise
        ("weight", "f8"),  # eq. (1)
        ("preferred", "i4"),  # at [i, r]: the channel of SU i's r-th greatest weight
        ("known", "?"),
    ],
    align=True,
)


class Radio(NamedTuple):
    links: np.ndarray  # (N, K)
    availability: np.ndarray  # (K,)
    positions: np.ndarray  # (N, 2)


class Physics(NamedTuple):
    sensing_fraction: float
    maximise_sum_rate: bool
    hears_later_ranks: bool
    max_outcomes: int


def physics_of(config: Config) -> Physics:
    return Physics(
        config.sensing_fraction,
        config.power_allocation == "sum_rate",
        config.partner_interference == "all",
        config.max_outcomes,
    )


def new_radios(copies: int, n_sus: int, n_channels: int) -> Radio:
    """Room for several networks: each array gains a first axis."""
    links = np.zeros((copies, n_sus, n_channels), _LINK)
    return Radio(links, np.zeros((copies, n_channels)), np.zeros((copies, n_sus, 2)))


@inlined
def radio_at(radios: Radio, copy: int) -> Radio:
    return Radio(radios.links[copy], radios.availability[copy], radios.positions[copy])


def load_network(radio: Radio, network: Network, config: Config) -> None:
    noise_w = 10 ** (config.noise_dbm / 10 - 3)
    weights = network.gains * network.availability
    radio.links["snr"] = network.gains * (config.max_power_w / noise_w)
    radio.links["weight"] = weights
    radio.links["preferred"] = (-weights).argsort(axis=1, kind="stable")
    radio.links["known"] = network.known
    radio.availability[:] = network.availability
    radio.positions[:] = 0.0 if network.positions is None else network.positions
