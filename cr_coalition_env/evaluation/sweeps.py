"""`sweep`: one comparison at each value of a setting."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cr_coalition_env.config import Config, unknown_setting
from cr_coalition_env.episode.policy import Mode, Policy
from cr_coalition_env.evaluation.comparison import Comparison, compile_model, is_too_large
from cr_coalition_env.evaluation.playing.cost import seconds_an_episode
from cr_coalition_env.evaluation.playing.match import Planner
from cr_coalition_env.evaluation.playing.parts import running
from cr_coalition_env.evaluation.reporting.sweep import Sweep
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.radio.sources import Dynamics, Networks, resolve
from cr_coalition_env.scenarios import check_keywords

_log = logging.getLogger("cr_coalition_env")


def _checked_axes(over: object, settings: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping) or not over:
        raise ValueError(f"over is {over!r}; it must be a dict such as {{'n_sus': [4, 8, 12]}}")
    axes = {}
    for name, given in over.items():
        if name != "scenario" and name not in Config.model_fields:
            raise unknown_setting(str(name), [*Config.model_fields, "scenario"])
        if settings.get(name) is not None:
            raise ValueError(f"{name} is both swept and set to {settings[name]!r}; keep one")
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        axes[name] = values = [np.asarray(value).tolist() for value in given] if is_list else []
        if not values or any(values.count(value) > 1 for value in values):
            raise ValueError(f"over[{name!r}] is {given!r}; it must list some values, each once")
    return axes


def sweep(
    policies: Mapping[str, Policy | Sequence[Policy]],
    over: Mapping[str, Iterable[Any]],
    episodes: int = 200,
    seed: int = 0,
    *,
    config: Config | None = None,
    network: Networks = None,
    dynamics: Dynamics = None,
    mode: Mode = "aec",
    references: Mapping[str, Planner] | None = None,
    against: str | None = None,
    defector: Policy | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    parts: PathLike | None = None,
    resume: bool = True,
    keep: Callable[[Sweep], object] | None = None,
    progress: bool = True,
    **settings: Any,
) -> Sweep:
    """Run `evaluate` at each value of a setting. The other arguments are those of `evaluate`.

    Args:
        over: The values of a setting, or of "scenario". Several are swept one at a time.
        references: One with the attribute `most_sus` is left out past that N.
        workers: By default, every core.
    """
    check_keywords(settings, sweep)
    points, comparisons = [], dict[tuple[Config, str | None], Comparison]()
    for name, values in _checked_axes(over, settings).items():
        for value in values:
            own = settings | {name: value}
            point, source = resolve(network, dynamics, config, own)
            world = point, own.get("scenario")
            points.append((name, value, world))
            planners = dict(references or {})
            for left_out in [key for key in planners if is_too_large(planners[key], point)]:
                del planners[left_out]
                _log.warning(
                    "%r is left out at %s=%s, where N is past its limit.", left_out, name, value
                )
            if world not in comparisons:
                comparisons[world] = Comparison(
                    policies,
                    episodes,
                    seed,
                    point,
                    source,
                    mode,
                    planners,
                    against,
                    defector,
                    resume,
                    own.get("scenario"),
                )
    compile_model()
    costliest = max((point for point, _ in comparisons), key=seconds_an_episode)
    jobs = [job for comparison in comparisons.values() for job in comparison.jobs]
    with running(jobs, parts, workers, scheduler, "sweeping" if progress else None, costliest):
        reports: dict[str, list] = {}
        for name, value, world in points:
            reports.setdefault(name, []).append((value, comparisons[world].results()))
        result = Sweep(reports)
        if keep is not None:
            keep(result)
    return result
