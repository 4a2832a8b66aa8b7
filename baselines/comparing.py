"""`compare` and `sweep`: the user's policies beside the paper's, as the commands show them."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, Unpack

import cr_coalition_env as cr
from baselines.loading import check_late_imports, load_planner, load_policy, load_runs, split_name
from baselines.registry import PLANNERS, YARDSTICKS, make_planner
from baselines.studies.plan import AXES
from cr_coalition_env.evaluation import Report, World
from cr_coalition_env.files import check_writable
from cr_coalition_env.toolkit import (
    ComparisonKeywords,
    Keyword,
    Sweep,
    WorldKeywords,
    among,
    check_label,
    saving_first,
    takes,
)

# Each policy is an object, or any text that `--policy` takes. A list holds runs of one method.
NamedPolicies = Mapping[str, object] | Iterable[str | Path]
References = Mapping[str, cr.Planner | str] | Iterable[str]
Result = TypeVar("Result", Report, Sweep)

_BY_DEFAULT = ("random", "local-welfare", "learned", "learned-fair")
# Past these N, the references would take longer than all the policies together.
_MOST_SUS_FOR_BOTH, _MOST_SUS_FOR_A_REPORT = 6, 12


class CompareKeywords(ComparisonKeywords[Result], total=False):
    """What `compare` and `sweep` take."""

    references: Annotated[
        References | None, Keyword(None, 'Names such as "optimum", or a dict of planners by name.')
    ]
    defector: Annotated[
        object,
        Keyword(None, "A policy, or its name, to which one SU deviates in a second run."),
    ]
    fairness: Annotated[float, Keyword(1.0, 'The φ of the reference "fair-optimum".')]
    report: Annotated[
        str | Path | None,
        Keyword(None, "A folder to which a web page, the charts and the data are written."),
    ]
    label: Annotated[
        str | None,
        Keyword(None, "The LaTeX label of the table and the figures there, as for `Report.write`."),
    ]


def named(entries: NamedPolicies) -> list[tuple[str, object]]:
    if isinstance(entries, Mapping):
        runs = {n: r if isinstance(r, list | tuple) and r else [r] for n, r in entries.items()}
        return [(name, run) for name in runs for run in runs[name]]
    is_one = isinstance(entries, str | Path) or not isinstance(entries, Iterable)
    texts = [entries] if is_one else list(entries)
    if not all(isinstance(text, str | Path) for text in texts):
        raise ValueError(f"policies is {entries!r}; it must be a dict such as {{'mine': policy}}")
    return [*dict.fromkeys(split_name(str(text)) for text in texts)]


def _check_no_clash(entered: list[tuple[str, object]]) -> None:
    """Raise an error if a method has the name of a baseline that is run beside it."""
    is_ours = [isinstance(source, str) and source == name for name, source in entered]
    ours = {*YARDSTICKS, *(name for name, _ in itertools.compress(entered, is_ours))}
    for (name, _), is_baseline in zip(entered, is_ours, strict=True):
        if name in ours and not is_baseline:
            raise ValueError(
                f"{name!r} names both your method and a baseline that is run too; rename yours"
            )


def _planners(given: list[tuple[str, object]], fairness: float) -> dict[str, object]:
    """Load planners by their names in reports. Ours come first, in their usual order."""
    rows: dict[str, object] = {}
    order = {name: place for place, name in enumerate(PLANNERS)}
    for name, planner in sorted(given, key=lambda each: order.get(each[0], len(order))):
        if isinstance(planner, str):
            if planner == "none":
                continue
            title, made = load_planner(planner, fairness)
            name, planner = title if name == planner else name, made
        if name in rows:
            raise ValueError(f"two planners are called {name!r}; each needs its own name")
        rows[name] = planner
    return rows


def comparison_arguments(
    entries: NamedPolicies,
    seed: int,
    *,
    references: References = (),
    defector: object = None,
    fairness: float = 1.0,
) -> dict[str, Any]:
    """Load the policies, references and defector, as arguments of `cr.evaluate` or `cr.sweep`."""
    if isinstance(references, Mapping):
        planners: list[tuple[str, object]] = [*references.items()]
    else:
        texts = [references] if isinstance(references, str) else references
        planners = [*dict.fromkeys(split_name(str(text)) for text in texts)]
    entered, policies = named(entries), {name: [load_policy(name, seed)] for name in YARDSTICKS}
    _check_no_clash(entered)
    for name, source in entered:
        if isinstance(source, str) and source in PLANNERS:
            if (name, source) not in planners:
                planners.append((name, source))
        elif name not in YARDSTICKS:
            policies.setdefault(name, []).extend(load_runs(source, seed))
    rows = _planners(planners, fairness)
    check_late_imports(source for _, source in entered + planners)
    if isinstance(defector, str | Path):
        defector = None if defector == "none" else dict([split_name(str(defector))])
    if isinstance(defector, Mapping):
        defector = {name: load_policy(source, seed) for name, source in defector.items()}
    return {"policies": policies, "references": rows, "defector": defector, "seed": seed}


@takes(CompareKeywords)
def compare(
    policies: NamedPolicies = (),
    episodes: int = 200,
    seed: int = 0,
    *,
    workers: int | None = 1,
    **keywords: Unpack[CompareKeywords[Report]],
) -> Report:
    """Compare policies with the paper's switch rule, as `cr-coalition evaluate` does.

    Non-cooperation and the switch rule are always included, and improvements are measured over the
    switch rule. The command gives the same numbers for the same seed.

    By default, the references "optimum" and "best-found" are included for up to 6 SUs. With
    `report`, "best-found" is included for up to 12, and `defector` defaults to "switch-rule-best".
    Pass "none" to turn off either the references or the defector.

    Args:
        policies: A dict by name. Each value is a policy, a baseline's name, a weights file,
            "file.py:name", or a list of these that are training runs of one method. You can also
            give a plain list of such texts. By default four baselines are evaluated.
        episodes: The number of episodes for each policy.
        seed: The seed of the networks, and of the baselines' random choices.
        workers: The number of processes for code that is `portable`. None uses every core.

    Returns:
        A `Report`. You can print it, read its `summary`, or ask it for a `figure`.

    Examples:
        >>> policies = {"idle": lambda observation, action_mask: 0}
        >>> list(baselines.compare(policies, episodes=3, n_sus=7, progress=False).summary)
        ['non-cooperative', 'switch-rule', 'idle']
    """
    has_report = keywords["report"] is not None
    if keywords["defector"] is None and has_report:
        keywords["defector"] = "switch-rule-best"
    arguments = _arguments(policies or _BY_DEFAULT, seed, keywords)
    if keywords["references"] is None and not arguments["references"]:
        n_sus = World(**among(WorldKeywords, keywords)).config.n_sus
        names = []
        if n_sus <= _MOST_SUS_FOR_BOTH:
            names = ["optimum", "best-found"]
        elif has_report and n_sus <= _MOST_SUS_FOR_A_REPORT:
            names = ["best-found"]
        arguments["references"] = dict(make_planner(name, keywords["fairness"]) for name in names)
    return cr.evaluate(episodes=episodes, workers=workers, **arguments)


@takes(CompareKeywords)
def sweep(
    policies: NamedPolicies = (),
    over: Mapping[str, Iterable[object]] | None = None,
    episodes: int = 200,
    seed: int = 0,
    *,
    workers: int | None = None,
    **keywords: Unpack[CompareKeywords[Sweep]],
) -> Sweep:
    """Run `compare` at each value of a setting, as `cr-coalition sweep` does.

    Non-cooperation and the switch rule are always included. The command gives the same numbers for
    the same seed.

    Args:
        policies: A dict by name, or a list of texts, as for `compare`.
        over: The values of a setting or of "scenario", such as `{"n_sus": [4, 8]}`. Several
            settings are swept one at a time. By default they are N, α and K, as in the paper.
        episodes: The number of episodes for each policy at each value.
        seed: The seed of the networks, and of the baselines' random choices.
        workers: The number of processes for code that is `portable`, by default one for each core.

    Returns:
        A `Sweep`, whose `reports[setting][value]` is the `Report` at one value.

    Examples:
        >>> result = baselines.sweep(["pareto"], {"n_sus": [3, 4]}, 3, workers=1, progress=False)
        >>> list(result.reports["n_sus"][4].summary)
        ['non-cooperative', 'switch-rule', 'pareto']
    """
    arguments, axes = _arguments(policies, seed, keywords), AXES if over is None else over
    return cr.sweep(over=axes, episodes=episodes, workers=workers, **arguments)


def _arguments(
    policies: NamedPolicies, seed: int, keywords: CompareKeywords[Result]
) -> dict[str, Any]:
    """Turn the arguments of `compare` or `sweep` into those of `cr.evaluate` or `cr.sweep`."""
    folder, label, keep = keywords["report"], keywords["label"], keywords["keep"]
    check_label(label)
    arguments = among(ComparisonKeywords, keywords) | comparison_arguments(
        policies,
        seed,
        references=keywords["references"] or (),
        defector=keywords["defector"],
        fairness=keywords["fairness"],
    )
    if folder is not None:
        check_writable(folder, "report", is_folder=True)
        arguments["keep"] = saving_first(lambda result: result.write(folder, label), keep)
    return arguments
