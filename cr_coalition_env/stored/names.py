"""The permanent names under which our objects are pickled.

A pickle names `restore` and no other code of ours, so classes can move and modules can go. The
names and the objects' states are a released format. To change a state, raise the version, and
convert the old one with `migrates`.
"""

import copyreg
from collections.abc import Callable
from typing import cast

from cr_coalition_env.config import Config
from cr_coalition_env.envs.aec import CoalitionsAEC
from cr_coalition_env.envs.flat import FlatVector
from cr_coalition_env.envs.parallel import CoalitionsParallel
from cr_coalition_env.envs.single_agent import Central, SingleSU
from cr_coalition_env.envs.turns import TurnsVector
from cr_coalition_env.envs.vector import CoalitionsVector
from cr_coalition_env.episode.batch import Observed
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.spaces import BatchActions, JointActions
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.utility import THROUGHPUT, Utility, unpickled
from cr_coalition_env.game.world import World
from cr_coalition_env.players.isolation import Isolation
from cr_coalition_env.players.per_su import PerSU
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.team import Team
from cr_coalition_env.radio.network import Network
from cr_coalition_env.rendering.renderer import Renderer

FORMAT_VERSION = 2
_CLASSES: dict[str, type] = {
    "aec": CoalitionsAEC,
    "parallel": CoalitionsParallel,
    "vector": CoalitionsVector,
    "flat": FlatVector,
    "turns": TurnsVector,
    "single su": SingleSU,
    "central": Central,
    "config": Config,
    "network": Network,
    "world": World,
    "game": Game,
    "engine": Engine,
    "observed": Observed,
    "joint actions": JointActions,
    "batch actions": BatchActions,
    "renderer": Renderer,
    "team": Team,
    "player": Player,
    "per su": PerSU,
    "isolation": Isolation,
    "utility": Utility,
}
_NAMES = {owner: name for name, owner in _CLASSES.items()}


def restore(name: str, format_version: int, *arguments: object) -> object:
    """Make the object of this name. Pickle then gives it its state."""
    if format_version > FORMAT_VERSION:
        raise ValueError(
            f"the pickle's format_version is {format_version}, newer than this release reads (up "
            f"to {FORMAT_VERSION}); upgrade cr-coalition-env"
        )
    if name == "utility":
        return cast(Callable[..., Utility], unpickled)(*arguments) if arguments else THROUGHPUT
    return _CLASSES[name].__new__(_CLASSES[name], *arguments)


def _reduced(thing: object) -> tuple[object, ...]:
    header = _NAMES[type(thing)], FORMAT_VERSION
    if thing is THROUGHPUT:
        return restore, header
    _, arguments, *state = cast(tuple, thing.__reduce_ex__(2))
    own = arguments if isinstance(thing, Utility) else arguments[1:]  # the first is the class
    return restore, (*header, *own), *state


for _owner in _NAMES:
    copyreg.pickle(_owner, _reduced)  # type: ignore[arg-type]
