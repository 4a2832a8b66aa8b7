"""A network and its physical settings in the form that compiled code reads.

All compiled code measures power in units of the noise, so that σ² = 1.
"""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined
from cr_coalition_env.config import Config
from cr_coalition_env.radio.network import Network, NetworkBatch

_LINK = np.dtype(
    [
        ("snr", "f8"),  # g_ik P_i / σ²: what the base station receives at full power
        ("weight", "f8"),  # w_ik, of eq. (1) or the user's function
        ("preferred", "i4"),  # at [i, r]: the channel of SU i's r-th greatest weight
        ("known", "?"),  # whether k is in K_i
    ],
    align=True,
)


class NetworkArrays(NamedTuple):
    links: np.ndarray  # (N, K) of _LINK
    availability: np.ndarray  # (K,): θ
    positions: np.ndarray  # (N, 2), in metres


class Physics(NamedTuple):
    sensing_fraction: float  # α
    maximise_sum_rate: bool  # whether groups solve eq. (9)
    hears_later_ranks: bool  # whether partners that stop later interfere, as in eq. (10)
    max_outcomes: int


def physics_of(config: Config) -> Physics:
    return Physics(
        float(config.sensing_fraction),
        config.power_allocation == "sum_rate",
        config.partner_interference == "all",
        int(config.max_outcomes),
    )


def new_networks(copies: int, n_sus: int, n_channels: int) -> NetworkArrays:
    """Allocate the arrays of several networks, each with a first axis of `copies`."""
    links = np.zeros((copies, n_sus, n_channels), _LINK)
    return NetworkArrays(links, np.zeros((copies, n_channels)), np.zeros((copies, n_sus, 2)))


@inlined
def network_at(networks: NetworkArrays, copy: int) -> NetworkArrays:
    return NetworkArrays(
        networks.links[copy], networks.availability[copy], networks.positions[copy]
    )


def load_network(
    arrays: NetworkArrays, network: Network | NetworkBatch, config: Config, weights: np.ndarray
) -> None:
    """Copy a network, or a batch of networks, into `arrays`."""
    noise_w = 10 ** (config.noise_dbm / 10 - 3)
    arrays.links["snr"] = network.gains * (np.array(config.max_power_w)[..., None] / noise_w)
    arrays.links["weight"] = weights
    arrays.links["preferred"] = (-weights).argsort(axis=-1, kind="stable")
    arrays.links["known"] = network.known
    arrays.availability[:] = network.availability
    arrays.positions[:] = 0.0 if network.positions is None else network.positions
