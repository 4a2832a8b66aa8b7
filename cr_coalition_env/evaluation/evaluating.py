"""`evaluate` and `sweep`: every policy runs on the same networks, in one world or in several."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol, TypeVar, Unpack

import numpy as np

from cr_coalition_env.arguments import takes
from cr_coalition_env.config import Config, unknown_setting
from cr_coalition_env.evaluation.comparison import Comparison, Point, Policies
from cr_coalition_env.evaluation.keywords import (
    EvaluationKeywords,
    RunKeywords,
    WorldKeywords,
    among,
)
from cr_coalition_env.evaluation.playing.parts import running
from cr_coalition_env.evaluation.playing.run import AloneRun, Conditions
from cr_coalition_env.evaluation.reporting.report import Report, Sweep
from cr_coalition_env.game.utility import as_utility
from cr_coalition_env.game.world import World


class Printable(Protocol):
    def in_full(self) -> str: ...


Result = TypeVar("Result", bound=Printable)
Keep = Callable[[Result], object]


def play_points(
    points: Sequence[Point],
    present: Callable[[], Result],
    label: str,
    workers: int | None,
    keywords: RunKeywords[Result],
) -> Result:
    """Run the points' jobs, `present` the result and keep it, and only then tidy up."""
    keep = _checked(keywords["keep"])
    for point in points:
        point.advise()
    # One tiny episode compiles the model, so that the workers do not each do it.
    tiny = Conditions(World(n_sus=1, max_cycles=1), lasting=keywords["lasting"])
    AloneRun("", tiny, is_the_rival=True)([0])
    progress = label if keywords["progress"] else None
    jobs, scheduler = [job for point in points for job in point.jobs], keywords["scheduler"]
    with running(jobs, keywords["parts"], workers, scheduler, progress, keywords["resume"]):
        result = present()
        with printing_on_failure(result.in_full):
            keep(result)
    return result


def _checked(keep: Keep[Result] | None) -> Keep[Result]:
    if keep is not None and not callable(keep):
        raise ValueError(f"keep is {keep!r}; it must be a function that saves the result")
    return (lambda _: None) if keep is None else keep


def saving_first(save: Keep[Result], keep: Keep[Result] | None) -> Keep[Result]:
    """Put our own way to save a result before the user's `keep`."""
    then = _checked(keep)
    return lambda result: (save(result), then(result))


@contextlib.contextmanager
def printing_on_failure(in_full: Callable[[], str]) -> Iterator[None]:
    """Print a finished result that cannot be saved, as on a full disk, so that it is not lost."""
    try:
        yield
    except (OSError, ValueError):
        with contextlib.suppress(OSError):
            print(in_full(), flush=True)
        raise


@takes(EvaluationKeywords)
def evaluate(
    policies: Policies,
    episodes: int = 200,
    seed: int = 0,
    *,
    workers: int | None = 1,
    **keywords: Unpack[EvaluationKeywords[Report]],
) -> Report:
    """Run policies on the same networks, and compare them.

    Only the policies that you pass are run. `baselines.compare` also adds the paper's baselines.
    To reproduce its numbers for a random baseline, pass `baselines.make_policy(name, seed)`.

    Args:
        policies: A dict of policies by name. A list under one name holds several training runs of
            one method, which are pooled. One policy object controls all SUs, so use `per_su` to
            give each SU its own memory.
        episodes: The number of episodes for each policy.
        seed: Selects the networks. Episode e starts from `reset(seed=seed * 2**32 + e)`.
        workers: The number of processes for code that is `portable`. None uses every core.

    Returns:
        A `Report`. You can print it, read its `summary`, or `write` it to a folder.

    Examples:
        >>> policies = {"switch rule": baselines.make_policy("switch-rule")}
        >>> report = cr.evaluate(policies, episodes=5, n_sus=4, progress=False)
        >>> report.scores("switch rule").shape
        (1, 5)
    """
    world = World(**among(WorldKeywords, keywords))
    point = Point(Comparison(policies, episodes, seed, keywords), world)
    return play_points([point], lambda: Report(point.results()), "evaluating", workers, keywords)


@takes(EvaluationKeywords)
def sweep(
    policies: Policies,
    over: Mapping[str, Iterable[object]],
    episodes: int = 200,
    seed: int = 0,
    *,
    workers: int | None = None,
    **keywords: Unpack[EvaluationKeywords[Sweep]],
) -> Sweep:
    """Run `evaluate` at each value of a setting.

    A reference is left out wherever the number of SUs exceeds its `most_sus`.

    Args:
        policies: A dict of policies by name, as for `evaluate`.
        over: The values of a setting or of "scenario", such as `{"n_sus": [4, 8]}`. Several
            settings are swept one at a time, and not as a grid.
        episodes: The number of episodes for each policy at each value.
        seed: Selects the networks, as for `evaluate`.
        workers: The number of processes for code that is `portable`, by default one for each core.

    Returns:
        A `Sweep`, whose `reports[setting][value]` is the `Report` at one value.

    Examples:
        >>> policies = {"switch rule": baselines.make_policy("switch-rule")}
        >>> sweep = cr.sweep(policies, {"n_sus": [3, 4]}, episodes=3, workers=1, progress=False)
        >>> list(sweep.reports["n_sus"])
        [3, 4]
    """
    comparison = Comparison(policies, episodes, seed, keywords)
    for name in over if isinstance(over, Mapping) else ():
        if name in comparison.metrics:
            raise ValueError(f"{name!r} names both a metric and a swept setting; rename the metric")
    points, axes = list[Point](), dict[str, list[tuple[object, Point]]]()
    game = among(WorldKeywords, keywords) | {"utility": as_utility(keywords["utility"])}
    for name, value in _swept_values(over, game):
        try:
            world = World(**among(WorldKeywords, game | {name: value}))
        except ValueError as error:
            raise ValueError(f"in the sweep, at {name}={value!r}: {error}") from error
        point = next((p for p in points if p.world.is_same(world)), None)
        if point is None:
            points.append(point := Point(comparison, world, f"{name}={value}"))
        axes.setdefault(name, []).append((value, point))

    def present() -> Sweep:
        return Sweep({name: [(v, p.results()) for v, p in axis] for name, axis in axes.items()})

    return play_points(points, present, "sweeping", workers, keywords)


def _swept_values(over: object, settings: Mapping[str, object]) -> list[tuple[str, object]]:
    if not isinstance(over, Mapping) or not over:
        raise ValueError(f"over is {over!r}; it must be a dict such as {{'n_sus': [4, 8, 12]}}")
    pairs = []
    for name, given in over.items():
        if name != "scenario" and name not in Config.model_fields:
            raise unknown_setting(str(name), [*Config.model_fields, "scenario"])
        if settings.get(name) is not None:
            raise ValueError(
                f"{name} is both swept and set to {settings[name]!r}; keep one, or give its value "
                "for the other swept settings in a config"
            )
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        values = [np.asarray(value).tolist() for value in given] if is_list else []
        if not values or any(values.count(value) > 1 for value in values):
            raise ValueError(f"over[{name!r}] is {given!r}; it must list some values, each once")
        pairs += [(name, value) for value in values]
    return pairs
