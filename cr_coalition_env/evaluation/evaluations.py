"""`evaluate`: every policy plays the same networks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cr_coalition_env.config import Config
from cr_coalition_env.episode.policy import (
    Mode,
    Policy,
)
from cr_coalition_env.evaluation.comparison import Comparison, compile_model
from cr_coalition_env.evaluation.playing.match import Planner
from cr_coalition_env.evaluation.playing.parts import running
from cr_coalition_env.evaluation.reporting.report import Report
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.radio.sources import Dynamics, Networks, resolve
from cr_coalition_env.scenarios import check_keywords


def evaluate(
    policies: Mapping[str, Policy | Sequence[Policy]],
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
    workers: int | None = 1,
    scheduler: str | None = None,
    parts: PathLike | None = None,
    resume: bool = True,
    keep: Callable[[Report], object] | None = None,
    progress: bool = True,
    **settings: Any,
) -> Report:
    """Compare policies on the same networks.

    A plain callable is one object that plays all SUs. If it has memory, use `per_su` or `act`.

    Args:
        policies: By name. A list holds several runs of one method, which are pooled.
        seed: Episode e plays what `reset(seed=seed * 2**32 + e)` gives.
        config: The settings; any of its fields, or `scenario`, may be a keyword instead.
        network, dynamics: Your own, as for the environments.
        mode: For policies whose own `settings` name none: "aec", "parallel" or "central".
        references: Callables `game -> partition`, imposed without consent, by name.
        against: The policy that paired differences are from. By default the switch rule, if here.
        defector: Play each episode again with one SU on this policy, or on `{name: policy}`.
        workers: Processes for shipped and `portable` policies; None uses every core.
        scheduler: The address of a Dask scheduler to use instead.
        parts: A folder for finished parts, from which the same call goes on if interrupted.
        resume: With False, only shipped policies go on from those parts.
        keep: Called with the report, to save it, before any part is deleted.
    """
    check_keywords(settings, evaluate)
    config, source = resolve(network, dynamics, config, settings)
    comparison = Comparison(
        policies,
        episodes,
        seed,
        config,
        source,
        mode,
        references,
        against,
        defector,
        resume,
        settings.get("scenario"),
    )
    compile_model()
    with running(
        comparison.jobs, parts, workers, scheduler, "evaluating" if progress else None, config
    ):
        report = Report(comparison.results())
        if keep is not None:
            keep(report)
    return report
