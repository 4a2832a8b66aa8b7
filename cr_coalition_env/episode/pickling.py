"""The state of an engine's game, which is what a pickled environment holds.

It holds no array or class of the compiled model, so those can change freely. The keys below are a
released format: see stored/names.py.
"""

import pickle
from typing import Any, TypedDict

import cloudpickle
import numpy as np

from cr_coalition_env.episode.batch import Position
from cr_coalition_env.radio.network import Network, NetworkBatch

# The copies' gains, availability, known channels and positions, and any `Network` made of them.
Networks = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[int, Network]]


class GameState(TypedDict):
    rules: bytes  # a pickle of the world, the config, the utility as it pays, and `metrics=`
    copies: int
    threads: int
    generators: dict[str, Any]  # the fields of `Generators`
    slot: int
    turn: int
    networks: Networks | None  # None if there is no episode
    position: Position | None
    past_slots: list[tuple[Networks, dict[str, np.ndarray]]]  # only if metrics are logged
    logged_values: dict[str, np.ndarray]


def as_arrays(batch: NetworkBatch) -> Networks:
    return batch.gains, batch.availability, batch.known, batch.positions, batch.made


def pickled(rules: tuple[object, ...]) -> bytes:
    """Pickle what may hold the user's code."""
    try:
        return pickle.dumps(rules)
    except (pickle.PicklingError, AttributeError):  # a lambda or a local function
        return cloudpickle.dumps(rules)
