"""The channel weights, which set sensing orders and bids: eq. (1), or the user's own function."""

import inspect
import reprlib
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.checks import ModelError, can_take, name_of, real_array
from cr_coalition_env.radio.network import Network, NetworkBatch

ChannelWeights = Callable[[Network], ArrayLike] | None


def checked_channel_weights(function: ChannelWeights) -> ChannelWeights:
    if function is None:
        return None
    if not callable(function) or inspect.isclass(function):
        given = reprlib.repr(function)
    elif not can_take(function, 1):
        given = f"{name_of(function)}, which cannot take one argument"
    else:
        return function
    raise ValueError(
        f"channel_weights is {given}; it must be a function (network) -> array of shape (N, K)"
    )


def weights_of(networks: Network | NetworkBatch, function: ChannelWeights) -> np.ndarray:
    """Give the weights of a network, (N, K), or of each in a batch."""
    if function is None:
        return networks.gains * networks.availability[..., None, :]  # eq. (1): w_ik = θ_k g_ik
    batch = NetworkBatch.of([networks]) if isinstance(networks, Network) else networks
    weights = np.array([_call_checked(function, batch[copy]) for copy in range(len(batch.gains))])
    # A planner's game calls the function again, and must get the same weights as the episode.
    if not np.array_equal(weights[0], _call_checked(function, batch[0])):
        raise ModelError(
            f"the channel weights {name_of(function)} gave two results for one network. If they "
            "draw at random, seed the draws from the network itself"
        )
    return weights.reshape(networks.gains.shape)


def _call_checked(function: Callable[[Network], ArrayLike], network: Network) -> np.ndarray:
    name = f"the channel weights {name_of(function)}"
    try:
        weights = function(network)
    except Exception as error:
        raise ModelError(f"{name} raised {type(error).__name__}: {error}") from error
    try:
        return real_array("the result", weights, network.gains.shape, low=-1e300, high=1e300)
    except ValueError as error:
        raise ModelError(f"{name}: {error}") from None
