"""The shipped planners: functions that also declare their limit."""

import functools
import inspect
from collections.abc import Callable
from typing import Concatenate, Generic, ParamSpec, TypeVar

import cr_coalition_env as cr

Options = ParamSpec("Options")
Plan = TypeVar("Plan", covariant=True)


class Planner(Generic[Options, Plan]):
    """A `cr.Planner`. `most_sus` limits N."""

    portable = True
    __name__: str

    def __init__(
        self,
        function: Callable[Concatenate[cr.Game, Options], Plan],
        most_sus: int | None,
    ) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._options = dict[str, object]()
        self.most_sus = most_sus

    def __call__(self, game: cr.Game, *args: Options.args, **kwargs: Options.kwargs) -> Plan:
        if self.most_sus is not None and game.network.n_sus > self.most_sus:
            raise ValueError(
                f"n_sus is {game.network.n_sus}; {self.__name__} is exact, and limited to "
                f"{self.most_sus} SUs. For more SUs, use the local search "
                "baselines.best_found_partition, or --reference best-found"
            )
        plan = functools.partial(self._function, **self._options)  # type: ignore[arg-type]
        return plan(game, *args, **kwargs)

    def using(self, **options: object) -> "Planner[..., Plan]":
        """Copy the planner, with these of its arguments set."""
        planner = Planner(self._function, self.most_sus)
        planner._options = options
        return planner

    @property
    def cache_key(self) -> str:
        return f"{self.__name__} {self._options}"

    def __repr__(self) -> str:
        return f"{self.__name__}{inspect.signature(self._function)}"

    def __reduce__(self) -> str | tuple[object, ...]:
        if not self._options:
            return self.__name__  # as a function is pickled
        whole = getattr(inspect.getmodule(self._function), self.__name__)
        return functools.partial(whole.using, **self._options), ()


def planner(
    most_sus: int | None = None,
) -> Callable[[Callable[Concatenate[cr.Game, Options], Plan]], Planner[Options, Plan]]:
    return lambda function: Planner(function, most_sus)
