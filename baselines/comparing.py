"""`compare` and `sweep`: the user's policies beside the paper's, as the commands show them."""

import logging
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import cr_coalition_env as cr
from baselines.loading import load_planner, load_policy, load_runs, split_name
from baselines.registry import PLANNERS, make_planner
from baselines.studies.plan import AXES
from cr_coalition_env.evaluation import Report, World
from cr_coalition_env.evaluation.reporting.latex import check_label
from cr_coalition_env.evaluation.reporting.report import Sweep
from cr_coalition_env.files.writing import check_writable

# Each policy is an object, or any text that `--policy` takes. A list holds runs of one method.
NamedPolicies = Mapping[str, object] | Iterable[str | Path]
References = Mapping[str, cr.Planner | str] | Iterable[str]
_Keep = Callable[[Report | Sweep], object]

_ALWAYS = ("non-cooperative", "switch-rule")
_BY_DEFAULT = ("random", "local-welfare", "learned", "learned-fair")
# A user's row of one of these names has always been renamed. Never add to them: with any later
# name of ours, the user's row keeps it unless ours is played too.
_RESERVED = """non-cooperative random switch-rule switch-rule-best local-welfare pareto log-linear
fair-welfare learned learned-fair learned-team lookahead best-play optimum best-found best-reachable
best-stable fair-optimum merge-and-split grand-coalition"""
# Past these N, the references would take longer than all the policies together.
_MOST_SUS_FOR_BOTH, _MOST_SUS_FOR_A_REPORT = 6, 12
_log = logging.getLogger("cr_coalition_env")


def named(entries: NamedPolicies) -> list[tuple[str, object]]:
    if isinstance(entries, Mapping):
        runs = {n: r if isinstance(r, list | tuple) and r else [r] for n, r in entries.items()}
        return [(name, run) for name in runs for run in runs[name]]
    is_one = isinstance(entries, str | Path) or not isinstance(entries, Iterable)
    texts = [entries] if is_one else list(entries)
    if not all(isinstance(text, str | Path) for text in texts):
        raise ValueError(f"policies is {entries!r}; it must be a dict such as {{'mine': policy}}")
    return [*dict.fromkeys(split_name(str(text)) for text in texts)]


def _is_baseline(name: str, source: object) -> bool:
    return isinstance(source, str) and source == name


def comparison_arguments(
    entries: NamedPolicies,
    seed: int,
    *,
    references: References = (),
    defector: object = None,
    fairness: float = 1.0,
) -> dict[str, Any]:
    """Load the policies, references and defector, as arguments of `cr.evaluate` or `cr.sweep`."""
    if not isinstance(references, Mapping):
        texts = [references] if isinstance(references, str) else references
        references = dict(split_name(str(text)) for text in texts)
    planners, policies = dict(references), {name: [load_policy(name, seed)] for name in _ALWAYS}
    entered = named(entries)
    ours = {*_ALWAYS, *(name for name, source in entered if _is_baseline(name, source))}
    ours |= {make_planner(n, fairness)[0] for n in {*ours, *planners} if n in PLANNERS}
    for name, source in entered:
        if isinstance(source, str) and source in PLANNERS:
            if planners.get(name, source) not in (source, name):
                raise ValueError(f"two planners are called {name!r}; each needs its own name")
            planners[name] = source
            continue
        is_taken = name in ours or str(name).replace(" ", "-") in _RESERVED.split()
        if is_taken and not _is_baseline(name, source):
            _log.warning("%r is a baseline's name, so yours is shown as '%s (yours)'.", name, name)
            name += " (yours)"
        if name not in _ALWAYS:
            policies.setdefault(name, []).extend(load_runs(source, seed))
    rows, order = {}, {name: place for place, name in enumerate(PLANNERS)}
    for name in sorted(planners, key=lambda name: order.get(name, len(order))):
        if not isinstance(planner := planners[name], str):
            rows[name] = planner
        elif planner != "none":
            title, made = load_planner(planner, fairness)
            rows[title if name == planner else name] = made
    if isinstance(defector, str | Path):
        defector = None if defector == "none" else dict([split_name(str(defector))])
    if isinstance(defector, Mapping):
        defector = {name: load_policy(source, seed) for name, source in defector.items()}
    return {"policies": policies, "references": rows, "defector": defector, "seed": seed}


def compare(
    policies: NamedPolicies = (),
    episodes: int = 200,
    seed: int = 0,
    *,
    references: References | None = None,
    defector: object = None,
    fairness: float = 1.0,
    report: str | Path | None = None,
    label: str | None = None,
    **keywords: Any,
) -> Report:
    """Compare policies with the paper's switch rule, as `cr-coalition evaluate` does.

    Non-cooperation and the switch rule are always played, and differences are taken from the switch
    rule. The command gives the same numbers for the same seed.

    Args:
        policies: A dict by name. Each value is a policy, a baseline's name, a weights file,
            "file.py:name", or a list of these that are training runs of one method. You can also
            give a plain list of such texts. By default four baselines are played.
        episodes: How many episodes each policy plays.
        seed: It chooses the networks, and the baselines' own random draws.
        references: Names such as "optimum", or a dict of planners by name. By default the optimum
            and the best partition found are shown up to N=6, and with `report` the best found is
            shown up to N=12.
        defector: A policy, or its name, that one SU plays in a second run of each episode. With
            `report` it is "switch-rule-best" unless you give "none".
        fairness: The φ of the reference "fair-optimum".
        report: A folder to which a web page, the charts and the data are written.
        label: The LaTeX label of the table and the figures there, as for `Report.write`.
        **keywords: Any other arguments of `cr.evaluate`, such as `utility`, `lasting`, `scenario`
            or a setting such as `n_sus`. `help(cr.evaluate)` lists them all.

    Returns:
        A `Report`. You can print it, read its `summary`, or ask it for a `figure`.

    Examples:
        >>> policies = {"idle": lambda observation, action_mask: 0}
        >>> list(baselines.compare(policies, episodes=3, n_sus=7, progress=False).summary)
        ['non-cooperative', 'switch-rule', 'idle']
    """
    if defector is None and report is not None:
        defector = "switch-rule-best"
    rows = comparison_arguments(
        policies or _BY_DEFAULT,
        seed,
        references=references or (),
        defector=defector,
        fairness=fairness,
    )
    if references is None and not rows["references"]:
        n_sus = _size_of_network(keywords)
        names = []
        if n_sus <= _MOST_SUS_FOR_BOTH:
            names = ["optimum", "best-found"]
        elif report and n_sus <= _MOST_SUS_FOR_A_REPORT:
            names = ["best-found"]
        rows["references"] = dict(make_planner(name, fairness) for name in names)
    keep = _keeping(report, label, keywords.pop("keep", None))
    return cr.evaluate(episodes=episodes, keep=keep, **rows, **keywords)


def sweep(
    policies: NamedPolicies = (),
    over: Mapping[str, Iterable[object]] | None = None,
    episodes: int = 200,
    seed: int = 0,
    *,
    references: References | None = None,
    defector: object = None,
    fairness: float = 1.0,
    report: str | Path | None = None,
    label: str | None = None,
    **keywords: Any,
) -> Sweep:
    """Run `compare` at each value of a setting, as `cr-coalition sweep` does.

    Non-cooperation and the switch rule are always played. The command gives the same numbers for
    the same seed.

    Args:
        policies: A dict by name, or a list of texts, as for `compare`.
        over: The values of a setting or of "scenario", such as `{"n_sus": [4, 8]}`. Several
            settings are swept one at a time. By default they are N, α and K, as in the paper.
        episodes: How many episodes each policy plays at each value.
        seed: It chooses the networks, and the baselines' own random draws.
        references: Names such as "optimum", or a dict of planners by name.
        defector: A policy, or its name, that one SU plays in a second run of each episode.
        fairness: The φ of the reference "fair-optimum".
        report: A folder to which a web page, the charts and the data are written.
        label: The LaTeX label of the table and the figures there, as for `Report.write`.
        **keywords: Any other arguments of `cr.sweep`, such as `utility`, `workers` or a setting.

    Returns:
        A `Sweep`, whose `reports[setting][value]` is the `Report` at one value.

    Examples:
        >>> result = baselines.sweep(["pareto"], {"n_sus": [3, 4]}, 3, workers=1, progress=False)
        >>> list(result.reports["n_sus"][4].summary)
        ['non-cooperative', 'switch-rule', 'pareto']
    """
    rows = comparison_arguments(
        policies, seed, references=references or (), defector=defector, fairness=fairness
    )
    keep = _keeping(report, label, keywords.pop("keep", None))
    axes = AXES if over is None else over
    return cr.sweep(over=axes, episodes=episodes, keep=keep, **rows, **keywords)


def _keeping(folder: str | Path | None, label: str | None, also_keep: _Keep | None) -> _Keep:
    check_label(label)
    if folder is not None:
        check_writable(folder, "report", is_folder=True)

    def keep(result: Report | Sweep) -> None:
        if folder is not None:
            result.write(folder, label)
        if also_keep is not None:
            also_keep(result)

    return keep


def _size_of_network(keywords: Mapping[str, Any]) -> int:
    names = ("config", "network", "dynamics", "scenario", *cr.Config.model_fields)
    with warnings.catch_warnings(action="ignore"):  # `evaluate` gives them
        return World(**{name: keywords[name] for name in names if name in keywords}).config.n_sus
