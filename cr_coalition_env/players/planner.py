"""What a planner is: a function from a game to a partition, with what it declares of itself."""

import functools
import math
import reprlib
from typing import Protocol, runtime_checkable

from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import PartitionLike


@runtime_checkable
class Planner(Protocol):
    """A function from a `Game` to a partition, or to None if it finds none.

    If you pass it in `references`, its partition is imposed at the start of each period. The
    optional attribute `most_sus` is the largest number of SUs that it can handle. Like a policy, it
    may declare `portable` and `cache_key`.
    """

    def __call__(self, game: Game, /) -> PartitionLike | None: ...


class Reference:
    """A planner, checked, with defaults for what it does not declare."""

    def __init__(self, planner: Planner, field: str) -> None:
        if not callable(planner) or isinstance(planner, type):
            raise ValueError(
                f"{field} is {reprlib.repr(planner)}; it must be a callable game -> partition"
            )
        self.planner = planner
        inner = planner.func if isinstance(planner, functools.partial) else None
        self.most_sus: float = (
            getattr(planner, "most_sus", None) or getattr(inner, "most_sus", None) or math.inf
        )
