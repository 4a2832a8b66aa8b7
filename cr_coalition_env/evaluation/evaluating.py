"""`evaluate` and `sweep`: every policy plays the same networks, in one world or in several."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Protocol, TypeVar, Unpack

import numpy as np

from cr_coalition_env.config import Config, lists_settings, unknown_setting
from cr_coalition_env.episode.metrics import MetricFunction
from cr_coalition_env.evaluation.comparison import Comparison, Defector, Point, Policies
from cr_coalition_env.evaluation.playing.cost import seconds_an_episode
from cr_coalition_env.evaluation.playing.parts import Execution, running
from cr_coalition_env.evaluation.playing.run import AloneRun, Conditions, Run
from cr_coalition_env.evaluation.reporting.report import Report, Sweep
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.game.utility import UtilityLike, as_utility
from cr_coalition_env.game.world import Dynamics, Networks, World
from cr_coalition_env.keywords import Settings
from cr_coalition_env.players.planner import Planner
from cr_coalition_env.players.policy import Mode
from cr_coalition_env.players.repeatability import warn_again
from cr_coalition_env.radio.weights import ChannelWeights
from cr_coalition_env.scenarios import check_keywords


class Printable(Protocol):
    def in_full(self) -> str: ...


Result = TypeVar("Result", bound=Printable)
_SECONDS_TO_MEASURE = 0.002  # the other metrics of one episode
_log = logging.getLogger("cr_coalition_env")


def play_points(
    points: list[Point],
    present: Callable[[], Result],
    keep: Callable[[Result], object] | None,
    execution: Execution,
) -> Result:
    """Play the points' jobs, then `present` the result and `keep` it, and only then tidy up."""
    if keep is not None and not callable(keep):
        raise ValueError(f"keep is {keep!r}; it must be a function that saves the result")
    runs = [run for point in points for run in point.runs]
    warn_again()
    _warn_of_slow_lasting(runs)
    # One tiny episode compiles the model, so that the workers do not each do it.
    tiny = Conditions(World(n_sus=1, max_cycles=1), lasting=any(r.finds_lasting for r in runs))
    AloneRun("", tiny, is_the_rival=True)([0])
    costliest = max((point.world.config for point in points), key=seconds_an_episode)
    with running([job for point in points for job in point.jobs], execution, costliest):
        result = present()
        if keep is not None:
            with printing_on_failure(result):
                keep(result)
    return result


def _warn_of_slow_lasting(runs: list[Run]) -> None:
    settling = sum(run.seconds_to_settle() for run in runs)
    if settling > sum(run.seconds_to_play + _SECONDS_TO_MEASURE for run in runs) * 0.9:
        _log.warning(
            "The lasting payoff will probably take more than half of this run's time. To leave it "
            "out, give lasting=False (the flag --no-lasting)."
        )


@contextlib.contextmanager
def printing_on_failure(result: Printable) -> Iterator[None]:
    """Print a finished result that cannot be saved, as on a full disk, so that it is not lost."""
    try:
        yield
    except (OSError, ValueError):
        with contextlib.suppress(OSError):
            print(result.in_full(), flush=True)
        raise


@lists_settings
def evaluate(
    policies: Policies,
    episodes: int = 200,
    seed: int = 0,
    *,
    config: Config | None = None,
    network: Networks = None,
    dynamics: Dynamics = None,
    utility: UtilityLike = None,
    channel_weights: ChannelWeights = None,
    metrics: Mapping[str, MetricFunction] | None = None,
    mode: Mode = "aec",
    references: Mapping[str, Planner] | None = None,
    against: str | None = None,
    defector: Defector = None,
    lasting: bool = True,
    workers: int | None = 1,
    scheduler: str | None = None,
    parts: PathLike | None = None,
    resume: bool = False,
    keep: Callable[[Report], object] | None = None,
    progress: bool = True,
    **settings: Unpack[Settings],
) -> Report:
    """Play policies on the same networks, and compare them.

    It plays only the policies that you give. `baselines.compare` adds the paper's to them.

    Args:
        policies: A dict of policies by name. A list of policies under one name is taken for several
            training runs of one method, and they are pooled. A plain function plays all SUs, so use
            `per_su` for a policy that has memory.
        episodes: How many episodes each policy plays.
        seed: It chooses the networks. Episode e plays what `reset(seed=seed * 2**32 + e)` gives.
        config: A `Config` to start from. Settings that you give as keywords override it.
        network: Your own networks, as for `parallel_env`.
        dynamics: Your own change of the network between periods, as for `parallel_env`.
        utility: What an SU earns in place of its throughput: a `Utility`, or its bare function.
        channel_weights: A function from a `Network` to (N, K) weights, in place of eq. (1).
        metrics: A dict of your own functions from an `Episode` to a number, by name.
        mode: The rules for policies whose own `settings` name none. The SUs take turns with "aec",
            and act at once with "parallel" or "central".
        references: A dict of planners by name. Their partitions are imposed without consent.
        against: The name of the policy from which differences are taken. By default it is the
            switch rule, if that is among the policies.
        defector: A policy, or `{name: policy}`. Each episode is played again with one SU on this
            policy, to see whether that SU gains.
        lasting: False leaves out the lasting payoff, which takes most of the time past 20 SUs.
        workers: The number of processes for code that is `portable`. None uses every core.
        scheduler: The address of a Dask scheduler to use in place of local processes.
        parts: A folder for finished parts, from which the same call goes on if it is interrupted.
        resume: True says that your own code is unchanged, so that its saved parts are used too.
        keep: A function that is called with the report, to save it, before any part is deleted.
        progress: Whether to show progress on standard error.
        **settings: `scenario`, which is a name in `SCENARIOS`, and any field of `Config`.

    Returns:
        A `Report`. You can print it, read its `summary`, or `write` it to a folder.

    Examples:
        >>> policies = {"switch rule": baselines.make_policy("switch-rule")}
        >>> report = cr.evaluate(policies, episodes=5, n_sus=4, progress=False)
        >>> report.scores("switch rule").shape
        (1, 5)
    """
    check_keywords(settings, evaluate)
    world = World(
        config,
        network=network,
        dynamics=dynamics,
        utility=utility,
        channel_weights=channel_weights,
        **settings,
    )
    comparison = Comparison(
        policies, episodes=episodes, seed=seed, mode=mode, references=references,
        against=against, defector=defector, metrics=metrics, resume=resume, lasting=lasting,
    )  # fmt: skip
    point = Point(comparison, world)
    execution = Execution(parts, workers, scheduler, "evaluating" if progress else None)
    return play_points([point], lambda: Report(point.results()), keep, execution)


@lists_settings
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
    channel_weights: ChannelWeights = None,
    metrics: Mapping[str, MetricFunction] | None = None,
    mode: Mode = "aec",
    references: Mapping[str, Planner] | None = None,
    against: str | None = None,
    defector: Defector = None,
    lasting: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    parts: PathLike | None = None,
    resume: bool = False,
    keep: Callable[[Sweep], object] | None = None,
    progress: bool = True,
    **settings: Unpack[Settings],
) -> Sweep:
    """Run `evaluate` at each value of a setting.

    Args:
        policies: A dict of policies by name, as for `evaluate`.
        over: The values of a setting or of "scenario", such as `{"n_sus": [4, 8]}`. Several
            settings are swept one at a time, and not as a grid.
        episodes: How many episodes each policy plays at each value.
        seed: It chooses the networks, as for `evaluate`.
        config: A `Config` to start from. Settings that you give as keywords override it.
        network: Your own networks, as for `parallel_env`.
        dynamics: Your own change of the network between periods, as for `parallel_env`.
        utility: What an SU earns in place of its throughput: a `Utility`, or its bare function.
        channel_weights: A function from a `Network` to (N, K) weights, in place of eq. (1).
        metrics: A dict of your own functions from an `Episode` to a number, by name.
        mode: The rules for policies whose own `settings` name none, as for `evaluate`.
        references: A dict of planners by name. One that has `most_sus` is left out past that N.
        against: The name of the policy from which differences are taken.
        defector: A policy that one SU plays in a second run of each episode.
        lasting: False leaves out the lasting payoff, which takes most of the time past 20 SUs.
        workers: The number of processes for code that is `portable`, by default one for each core.
        scheduler: The address of a Dask scheduler to use in place of local processes.
        parts: A folder for finished parts, from which the same call goes on if it is interrupted.
        resume: True says that your own code is unchanged, so that its saved parts are used too.
        keep: A function that is called with the sweep, to save it, before any part is deleted.
        progress: Whether to show progress on standard error.
        **settings: `scenario`, and any field of `Config` that is not swept.

    Returns:
        A `Sweep`, whose `reports[setting][value]` is the `Report` at one value.

    Examples:
        >>> policies = {"switch rule": baselines.make_policy("switch-rule")}
        >>> sweep = cr.sweep(policies, {"n_sus": [3, 4]}, episodes=3, workers=1, progress=False)
        >>> list(sweep.reports["n_sus"])
        [3, 4]
    """
    check_keywords(settings, sweep)
    comparison = Comparison(
        policies, episodes=episodes, seed=seed, mode=mode, references=references,
        against=against, defector=defector, metrics=metrics, resume=resume, lasting=lasting,
    )  # fmt: skip
    for name in over if isinstance(over, Mapping) else ():
        if name in comparison.metrics:
            raise ValueError(f"{name!r} names both a metric and a swept setting; rename the metric")
    points, axes = list[Point](), dict[str, list[tuple[object, Point]]]()
    utility = as_utility(utility)
    for name, value in _swept_values(over, settings):
        own = {**settings, name: value}
        try:
            world = World(
                config,
                network=network,
                dynamics=dynamics,
                utility=utility,
                channel_weights=channel_weights,
                **own,
            )
        except ValueError as error:
            raise ValueError(f"in the sweep, at {name}={value!r}: {error}") from error
        point = next((p for p in points if p.world.is_same(world)), None)
        if point is None:
            points.append(point := Point(comparison, world, f"{name}={value}"))
        axes.setdefault(name, []).append((value, point))

    def present() -> Sweep:
        return Sweep({name: [(v, p.results()) for v, p in axis] for name, axis in axes.items()})

    execution = Execution(parts, workers, scheduler, "sweeping" if progress else None)
    return play_points(points, present, keep, execution)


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
