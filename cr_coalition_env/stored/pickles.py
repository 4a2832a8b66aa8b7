"""Convert what earlier releases pickled. No other module knows how they laid their objects out.

Each function takes an object's pickled state, of any release, and gives today's.
"""

import io
import pickle
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.envs.aec import CoalitionsAEC
from cr_coalition_env.envs.vector import CoalitionsVector
from cr_coalition_env.envs.view import View
from cr_coalition_env.episode.batch import Position
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.generators import Generators
from cr_coalition_env.episode.pickling import GameState, Networks, pickled
from cr_coalition_env.game.world import World

State = dict[str, Any]  # the attributes of an object that no longer has a class to describe it
Migration = Callable[[Any], Any]

_RETIRED = """Memory Generators Infos Log Metric _always Monitor NetworkBatch EpisodeArrays Pay
GameArrays NetworkArrays PartitionArrays Physics Rules Scratch Coalition Group Slot Transmissions
Tree"""


def _set_attributes(instance: object, state: State) -> None:
    vars(instance).update(state)


def migrates(*classes: type) -> Callable[[Migration], Migration]:
    """Run a function on the state of each object of these classes that is unpickled."""

    def install(owner: type, migrate: Migration) -> None:
        load = getattr(owner, "__setstate__", _set_attributes)
        owner.__setstate__ = lambda self, state: load(self, migrate(state))  # type: ignore[attr-defined]

    def register(migrate: Migration) -> Migration:
        for owner in classes:
            install(owner, migrate)
        return migrate

    return register


class Retired:
    """Stands in for an inner class of an old engine. A named tuple's values are its `fields`."""

    fields: tuple[Any, ...]

    def __new__(cls, *fields: object) -> Self:
        stand_in = super().__new__(cls)
        stand_in.fields = fields
        return stand_in


class _OldEngine(pickle.Unpickler):
    """Reads the engine that 0.2.0 or 0.3.0 pickled, whatever has since become of its classes."""

    def find_class(self, module: str, name: str) -> object:
        if module.startswith("cr_coalition_env.") and name in _RETIRED.split():
            return Retired
        return super().find_class(module, name)


def _networks(batch: Retired) -> Networks:
    old = vars(batch)
    return old["gains"], old["availability"], old["known"], old["positions"], old["made"]


def _position(old: State) -> Position:
    links, sus = old["radio"].fields[0], old["_partitions"].fields[1]
    streams, turns, results, utilities, _, history, sees_consent, *later = old["episodes"].fields
    # Release 0.2.0 neither counted nor charged enquiries.
    uncounted = dict.fromkeys(("way", "has_asked", "enquiries"), np.zeros_like(turns))
    enquirers = later[0] if later else uncounted
    return Position(
        channel_weights=links["weight"],
        leaders=sus["leader"],
        held=old["held"],
        streams=streams,
        turn_order=turns,
        results=results,
        utilities=utilities,
        histories=history,
        sees_consent=sees_consent,
        enquiry_rules=enquirers["way"] if later else sees_consent + 1,
        has_asked=enquirers["has_asked"],
        enquiries=enquirers["enquiries"],
    )


@migrates(Engine)
def _engine(state: GameState | bytes) -> GameState:
    if not isinstance(state, bytes):
        return state
    old = _OldEngine(io.BytesIO(state)).load()
    drawn, log, copies = vars(old["generators"]), old.get("log", old.get("_log")), old["copies"]
    if "memory" in old:  # 0.3.0
        old |= vars(old["memory"])
    else:
        old |= {"radio": old["_networks"], "episodes": old["_episodes"], "held": old.get("_held")}
    logged: dict[str, object] | None = None
    past_slots = []
    if log:
        logged = {name: metric.fields[0] for name, metric in log._own.items()}
        if getattr(log, "has_lasting", False):
            logged["lasting_payoff"] = True
        for networks, arrays in zip(old["monitor"]._networks, old["monitor"]._slots, strict=True):
            uncounted = {"enquiries": np.zeros_like(arrays["leaders"])}
            past_slots.append((_networks(networks), uncounted | arrays))
    return GameState(
        rules=pickled((old["world"], old["config"], old["_linked"].as_linked, logged)),
        copies=copies,
        threads=len(old["_games_by_thread"]),
        generators=Generators(
            generators=drawn["_generators"],
            is_seeded=drawn["_is_seeded"],
            new_seeds=drawn["_new_seeds"],
            begun_from=drawn.get("_begun_from", [None] * copies),
            change_seeds=drawn.get("_change_seeds", old.get("_change_seeds", [])),
            first_seed=drawn.get("first_seed", -1),
        ).state(),
        slot=old["slot"],
        turn=old["turn"],
        networks=old["networks"] and _networks(old["networks"]),
        position=old["networks"] and _position(old),
        past_slots=past_slots,
        logged_values=log.values if log else {},
    )


@migrates(View, CoalitionsVector)
def _view(state: State) -> State:
    if (seed := state.pop("_np_random_seed", None)) is not None:  # 0.2.0
        state["_engine"].generators.first_seed = seed
    return state


@migrates(CoalitionsAEC)
def _aec_view(state: State) -> State:
    if "infos" in state:  # 0.2.0
        infos = state.pop("infos")
        masks = {agent: info["action_mask"] for agent, info in infos.items()}
        seen = {f"su_{su}": pair for su, pair in state["_seen"].items()}
        state |= {"_infos": infos, "_masks": masks, "_seen": seen, "_outdated": set()}
    return state


@migrates(Config)
def _config(state: State) -> State:
    """Give each setting that came later its default."""
    return state | {"__dict__": vars(Config()) | state["__dict__"]}


@migrates(World)
def _world(state: State) -> State:
    state.pop("idle", None)  # up to 0.4.0
    return {"channel_weights": None} | state
