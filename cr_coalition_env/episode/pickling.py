"""An engine as the state of its game, which is what a pickled environment holds.

The state holds no array or class of the compiled model, so those can change freely. The keys below
are a released format: to change one, raise the version, and convert the old in migrations.py.
"""

from __future__ import annotations

import pickle
from typing import TYPE_CHECKING, TypedDict

import cloudpickle
import numpy as np

from cr_coalition_env.episode.batch import Position
from cr_coalition_env.episode.generators import Generators, GeneratorsState
from cr_coalition_env.radio.network import Network, NetworkBatch

if TYPE_CHECKING:
    from cr_coalition_env.episode.engine import Engine

FORMAT_VERSION = 1
# The copies' gains, availability, known channels and positions, and any `Network` made of them.
Networks = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[int, Network]]


class GameState(TypedDict):
    format_version: int
    rules: bytes  # a pickle of the world, the config, the utility as it pays, and `metrics=`
    copies: int
    threads: int
    generators: GeneratorsState
    slot: int
    turn: int
    networks: Networks | None  # None if there is no episode
    position: Position | None
    past_slots: list[tuple[Networks, dict[str, np.ndarray]]]  # only if metrics are logged
    logged_values: dict[str, np.ndarray]


def _as_arrays(batch: NetworkBatch) -> Networks:
    return batch.gains, batch.availability, batch.known, batch.positions, batch.made


def _as_batch(networks: Networks) -> NetworkBatch:
    batch = NetworkBatch(*networks[:4])
    batch.made = networks[4]
    return batch


def pickled(rules: tuple[object, ...]) -> bytes:
    """Pickle what may hold the user's code."""
    try:
        return pickle.dumps(rules)
    except (pickle.PicklingError, AttributeError):  # a lambda or a local function
        return cloudpickle.dumps(rules)


def game_state(engine: Engine) -> GameState:
    """Give all that decides how the engine goes on."""
    batch, log = engine.batch, engine.log
    past_slots = engine.monitor.slots if engine.monitor else []
    return GameState(
        format_version=FORMAT_VERSION,
        rules=pickled((engine.world, engine.config, batch.utility, log and log.asked_for)),
        copies=engine.copies,
        threads=batch.threads,
        generators=engine.generators.state(),
        slot=engine.slot,
        turn=engine.turn,
        networks=None if batch.networks is None else _as_arrays(batch.networks),
        position=None if batch.networks is None else batch.position(),
        past_slots=[(_as_arrays(networks), arrays) for networks, arrays in past_slots],
        logged_values=log.values if log else {},
    )


def restore(engine: Engine, state: GameState) -> None:
    """Make an empty object the engine of an environment in this state."""
    if state["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"the pickled environment's format_version is {state['format_version']}, newer than "
            f"this release reads (up to {FORMAT_VERSION}); upgrade cr-coalition-env"
        )
    world, config, utility, logged = pickle.loads(state["rules"])
    copies, threads = state["copies"], state["threads"]
    type(engine).__init__(
        engine, world, copies, threads, logged=logged, is_long_lived=True, utility=utility
    )
    engine.adjust(config)
    engine.generators = Generators.restored(state["generators"])
    engine.set_the_clock(state["slot"], state["turn"])
    if state["networks"] is not None and state["position"] is not None:
        engine.batch.resume(_as_batch(state["networks"]), state["position"])
    if engine.monitor and engine.log:
        engine.monitor.slots = [(_as_batch(each), arrays) for each, arrays in state["past_slots"]]
        engine.log.values = state["logged_values"]
