"""What a user's code declares about workers and saved parts."""

from collections.abc import Iterable

from numba.extending import is_jitted

from cr_coalition_env.checks import declared, own_attribute
from cr_coalition_env.game.utility import THROUGHPUT
from cr_coalition_env.game.world import World


def users_code_in(world: World) -> list[object]:
    utility = None if world.utility is THROUGHPUT else world.utility.function
    code = (world.draw, world.dynamics, world.channel_weights, utility)
    return [each for each in code if each is not None]


def is_portable(code: Iterable[object], world: World) -> bool:
    """Whether workers may run copies of all this code. A compiled utility need not say so."""
    utility = world.utility.function
    return all(declared(each, "portable") or (each is utility and is_jitted(each)) for each in code)


def cache_key_of(code: object) -> str | None:
    key = own_attribute(code, "cache_key")
    return key if isinstance(key, str) else None
