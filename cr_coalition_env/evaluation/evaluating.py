"""`evaluate` and `sweep`: every policy plays the same networks, in one world or in several."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import numpy as np

from cr_coalition_env.config import Config, unknown_setting
from cr_coalition_env.episode.metrics import MetricFunction
from cr_coalition_env.episode.planner import Planner
from cr_coalition_env.episode.policy import Mode
from cr_coalition_env.evaluation.comparison import Comparison, Defector, Point, Policies
from cr_coalition_env.evaluation.playing.cost import seconds_an_episode
from cr_coalition_env.evaluation.playing.parts import running
from cr_coalition_env.evaluation.playing.run import Run
from cr_coalition_env.evaluation.reporting.report import Report, Sweep
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.game.utility import UtilityLike, as_utility
from cr_coalition_env.game.world import Dynamics, Networks, World
from cr_coalition_env.scenarios import SCENARIOS, check_keywords

Result = TypeVar("Result", Report, Sweep)


def _play(
    points: list[Point],
    present: Callable[[], Result],
    keep: Callable[[Result], object] | None,
    *how: *tuple[PathLike | None, int | None, str | None, str | None],
) -> Result:
    Run("", World(n_sus=1, max_cycles=1))([0])  # so that the workers do not each compile the model
    costliest = max((point.world.config for point in points), key=seconds_an_episode)
    with running([job for point in points for job in point.jobs], *how, costliest):
        result = present()
        if keep is not None:
            keep(result)
    return result


def evaluate(
    policies: Policies,
    episodes: int = 200,
    seed: int = 0,
    *,
    config: Config | None = None,
    network: Networks = None,
    dynamics: Dynamics = None,
    utility: UtilityLike = None,
    metrics: Mapping[str, MetricFunction] | None = None,
    mode: Mode = "aec",
    references: Mapping[str, Planner] | None = None,
    against: str | None = None,
    defector: Defector = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    parts: PathLike | None = None,
    resume: bool = False,
    keep: Callable[[Report], object] | None = None,
    progress: bool = True,
    **settings: object,
) -> Report:
    """Compare policies on the same networks. `baselines.compare` adds the paper's to them.

    A plain callable is one object that plays all SUs. If it has memory, use `per_su` or `act`.

    Args:
        policies: By name. A list holds several runs of one method, which are pooled.
        episodes: How many episodes each policy plays.
        seed: Episode e plays what `reset(seed=seed * 2**32 + e)` gives.
        config: The settings; any of its fields, or `scenario`, may be a keyword instead.
        network: Your own network, list or function, as for the environments.
        dynamics: Your own step between periods, as for the environments.
        utility: A `Utility`, or its bare function, in place of eq. (13).
        metrics: Your own functions from an `Episode` to a number, by name.
        mode: For policies whose own `settings` name none: "aec", "parallel" or "central".
        references: Planners by name. Their partitions are imposed without consent.
        against: The policy that paired differences are from. By default the switch rule, if here.
        defector: Play each episode again with one SU on this policy, or on `{name: policy}`.
        workers: Processes for code that is `portable`; None uses every core.
        scheduler: The address of a Dask scheduler to use instead.
        parts: A folder for finished parts, from which the same call goes on if interrupted.
        resume: Says that your own code is unchanged, so that its saved parts are used too.
        keep: Called with the report, to save it, before any part is deleted.
        progress: Whether to show progress on standard error.

    Returns:
        The report. Print it, read its `summary`, or `write` it to a folder.
    """
    check_keywords(settings, evaluate)
    world = World(config, network=network, dynamics=dynamics, utility=utility, **settings)
    comparison = Comparison(
        policies, episodes=episodes, seed=seed, mode=mode, references=references,
        against=against, defector=defector, metrics=metrics, resume=resume,
    )  # fmt: skip
    point, label = Point(comparison, world), "evaluating" if progress else None
    return _play([point], lambda: Report(point.results()), keep, parts, workers, scheduler, label)


def sweep(
    policies: Policies,
    over: Mapping[str, Iterable[object]],
    episodes: int = 200,
    seed: int = 0,
    *,
    config: Config | None = None,
    network: Networks = None,
    dynamics: Dynamics = None,
    utility: UtilityLike = None,
    metrics: Mapping[str, MetricFunction] | None = None,
    mode: Mode = "aec",
    references: Mapping[str, Planner] | None = None,
    against: str | None = None,
    defector: Defector = None,
    workers: int | None = None,
    scheduler: str | None = None,
    parts: PathLike | None = None,
    resume: bool = False,
    keep: Callable[[Sweep], object] | None = None,
    progress: bool = True,
    **settings: object,
) -> Sweep:
    """Run `evaluate` at each value of a setting. The other arguments are those of `evaluate`.

    Args:
        over: The values of a setting, or of "scenario". Several are swept one at a time.
        references: One with the attribute `most_sus` is left out past that N.
        workers: By default, every core.

    Returns:
        The sweep. Its `reports[setting][value]` is the report at one point.
    """
    check_keywords(settings, sweep)
    comparison = Comparison(
        policies, episodes=episodes, seed=seed, mode=mode, references=references,
        against=against, defector=defector, metrics=metrics, resume=resume,
    )  # fmt: skip
    points, axes = list[Point](), dict[str, list[tuple[object, Point]]]()
    for name, value in _swept_values(over, settings):
        with warnings.catch_warnings(record=True, action="always") as caught:
            own, utility = settings | {name: value}, as_utility(utility)
            try:
                world = World(config, network=network, dynamics=dynamics, utility=utility, **own)
            except ValueError as error:
                raise ValueError(f"in the sweep, at {name}={value!r}: {error}") from error
        varied = SCENARIOS[str(value)].model_fields_set if name == "scenario" else {name}
        for idle in varied & world.idle.keys():
            raise ValueError(
                f"over[{name!r}] holds {value!r}, but {world.idle[idle]}, so {idle} has no "
                "effect on it; sweep something else"
            )
        for warning in caught:
            warnings.warn(warning.message, stacklevel=2)
        point = next((p for p in points if p.world.is_same(world)), None)
        if point is None:
            points.append(point := Point(comparison, world, f"{name}={value}"))
        axes.setdefault(name, []).append((value, point))

    def present() -> Sweep:
        return Sweep({name: [(v, p.results()) for v, p in axis] for name, axis in axes.items()})

    return _play(points, present, keep, parts, workers, scheduler, "sweeping" if progress else None)


def _swept_values(over: object, settings: Mapping[str, object]) -> list[tuple[str, object]]:
    if not isinstance(over, Mapping) or not over:
        raise ValueError(f"over is {over!r}; it must be a dict such as {{'n_sus': [4, 8, 12]}}")
    pairs = []
    for name, given in over.items():
        if name != "scenario" and name not in Config.model_fields:
            raise unknown_setting(str(name), [*Config.model_fields, "scenario"])
        if settings.get(name) is not None:
            raise ValueError(f"{name} is both swept and set to {settings[name]!r}; keep one")
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        values = [np.asarray(value).tolist() for value in given] if is_list else []
        if not values or any(values.count(value) > 1 for value in values):
            raise ValueError(f"over[{name!r}] is {given!r}; it must list some values, each once")
        pairs += [(name, value) for value in values]
    return pairs
