"""What a user's code declares about workers and saved parts."""

from numba.extending import is_jitted

from cr_coalition_env.checks import declared
from cr_coalition_env.game.utility import THROUGHPUT
from cr_coalition_env.game.world import World


def users_code_in(world: World) -> list[object]:
    utility = None if world.utility is THROUGHPUT else world.utility.function
    code = (world.draw, world.dynamics, world.channel_weights, utility)
    return [each for each in code if each is not None]


def is_portable(code: object) -> bool:
    """Whether a worker may run a copy of it. A compiled function keeps no state, so it may."""
    return is_jitted(code) or declared(code, "portable")


def cache_key_of(code: object) -> str | None:
    """Read its own `cache_key`. One that a wrapper only forwards says nothing of the wrapper."""
    key = getattr(code, "cache_key", None) if "cache_key" in dir(code) else None
    return key if isinstance(key, str) else None
