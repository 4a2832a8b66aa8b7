"""`benchmark`: the user's policies on every task, in one run."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Unpack

from baselines.benchmarking.contests import Contest, Entrant
from baselines.benchmarking.entries import Entry, TaskRecord, check_fits, check_name
from baselines.benchmarking.folders import entries_in
from baselines.benchmarking.ownership import checked_ours, is_baseline
from baselines.benchmarking.recording import About
from baselines.benchmarking.scorecard import Scorecard
from baselines.benchmarking.standings import as_names, find_name
from baselines.benchmarking.tasks import EPISODES, TASKS, checked_tasks
from baselines.comparing import NamedPolicies, References, named
from baselines.loading import check_late_imports, without_folders
from cr_coalition_env.checks import unknown_name, warn_once, whole_number
from cr_coalition_env.evaluation import Report
from cr_coalition_env.files import check_writable, output_folder
from cr_coalition_env.toolkit import (
    MOST_EPISODES,
    RunKeywords,
    check_label,
    play_points,
    saving_first,
    takes,
)

Sources = list[tuple[str, object]]  # each run of each method, by the name that the user gave


@takes(RunKeywords)
def benchmark(
    policies: NamedPolicies = (),
    tasks: Iterable[str] | None = None,
    episodes: int = EPISODES,
    *,
    references: References = (),
    about: Mapping[str, Mapping[str, object]] | None = None,
    against: str | None = None,
    ours: Iterable[str] | None = None,
    report: str | Path | None = None,
    rows: Iterable[str] | None = None,
    label: str | None = None,
    workers: int | None = 1,
    **keywords: Unpack[RunKeywords[Scorecard]],
) -> Scorecard:
    """Score policies on the benchmark's tasks, as `cr-coalition benchmark` does.

    Args:
        policies: A dict by name, or a list of texts, as for `compare`. A list under one name holds
            training runs of one method. To give a different policy for each task, let the value be
            a dict by task, such as `{"mine": {"team": [run_0, run_1], "local": other}}`.
        tasks: Names in `TASKS` or `EXTRA_TASKS`, or "all". The default is the six `TASKS`.
        episodes: How many test networks to run. Only 500 is comparable with the baselines.
        references: A dict of your planners by name, or names such as "merge-and-split".
        about: For each name, a dict of what you state in its entry, such as "training_steps". The
            key "description" holds a short text. The key "curves" holds a dict by task, of a list
            of (steps, score) for each run, with scores from `Task.validate`.
        against: The method to compare yours with, in place of the best baseline.
        ours: The names of all your own methods, which tables and figures mark "(ours)". By default
            each method that is run here is added to yours, unless it is a shipped baseline.
        report: A folder for the entries, the web page, the tables and the figures.
        rows: The methods in the paper's table and figures, as for `Scorecard.write`.
        label: The LaTeX label of that table and those figures.
        workers: The number of processes for code that is `portable`. None uses every core.

    Returns:
        A `Scorecard`. Print it to see how your methods compare with the baselines.

    Examples:
        >>> reports = baselines.benchmark(["pareto"], ["team"], episodes=3, progress=False)
        >>> list(reports["team"].summary)
        ['non-cooperative', 'switch-rule', 'pareto']
    """
    names = checked_tasks(TASKS if tasks is None else tasks)
    runs, planners = named(policies), named(references)
    for name, _ in runs + planners:
        if not isinstance(name, str) or not name:
            raise ValueError(f"a policy's name is {name!r}; it must be some text")
        check_name(name)
    if report is not None:
        check_writable(report, "report", is_folder=True)
    check_label(label)
    episodes = whole_number("episodes", episodes, 1, MOST_EPISODES)
    stated = _checked_about(about, {name for name, _ in runs + planners}, names)
    entrants = {task: _entrants_in(task, runs, planners) for task in names}
    check_late_imports(
        run for found in entrants.values() for each in found.values() for run in each.given
    )

    def held() -> dict[str, Entry]:
        return {each.name: each for each in entries_in(Path(report))} if report is not None else {}

    earlier = held()
    for name in dict(runs + planners):
        if counts := {t: len(found[name].loaded) for t, found in entrants.items() if name in found}:
            _check_entry_will_fit(name, counts, episodes, stated.get(name), earlier)
        else:
            warn_once(f"{name!r} has no policy for any of the chosen tasks, so it is left out.")
    contests = [Contest(t, entrants[t], episodes, lasting=keywords["lasting"]) for t in names]
    own = {name: given for contest in contests for name, given in contest.given_names.items()}
    rows = as_names(rows)
    rows, against = rows and [*map(without_folders, rows)], against and without_folders(against)
    entry_names = [*map(without_folders, own)]
    known = [*dict.fromkeys([*entry_names, *earlier])]
    for name in rows or ():
        find_name(name, known)
    ours = checked_ours(ours, known)
    entered = [pair for found in entrants.values() for pair in found.items()]
    written = {name for name, entrant in entered if not all(map(is_baseline, entrant.loaded))}
    new_ours = [without_folders(name) for name, given in own.items() if given in written]
    rival = None if against is None else find_name(against, known)

    def scorecard_of(entries: list[Entry], reports: Mapping[str, Report]) -> Scorecard:
        others = held().values() if against else ()
        rivals = [e for e in others if rival == (e.name, False) and e.name not in entry_names]
        return Scorecard(entries + rivals, names, reports, against, ours, new_ours)

    def present() -> Scorecard:
        reports = {contest.task: contest.report() for contest in contests}
        # Records run some networks again. That comes last, so it cannot change a learner's scores.
        records = {each.task: each.records(reports[each.task]) for each in contests}
        entries = []
        for name, given in own.items():
            by_task = {task: found[name] for task, found in records.items() if name in found}
            entries.append(_entry(name, by_task, stated.get(given)))
        return scorecard_of(entries, reports)

    def save(scorecard: Scorecard) -> None:
        if report is not None:
            with output_folder(report):  # another run may have changed the rival meanwhile
                entries = [entry for entry in scorecard._entries if entry.name in entry_names]
                scorecard_of(entries, scorecard._reports).write(report, rows=rows, label=label)

    keywords["keep"] = saving_first(save, keywords["keep"])
    points = [contest.point for contest in contests]
    return play_points(points, present, "benchmarking", workers, keywords)


def _checked_about(about: object, names: set[str], tasks: list[str]) -> dict[str, About]:
    if not isinstance(about := about or {}, Mapping):
        raise ValueError(f"about is {about!r}; it must be a dict by the names of your policies")
    for name in about.keys() - names:
        raise unknown_name("policy in about", name, sorted(names))
    return {name: About(name, given, tasks) for name, given in about.items()}


def _entry(name: str, records: dict[str, TaskRecord], about: About | None) -> Entry:
    name = without_folders(name)
    if about is None:
        return Entry(name=name, tasks=records)
    for task, record in records.items():
        record.curves = about.curves.get(task, [])
    return Entry(name=name, description=about.description, about=about.statements, tasks=records)


def _check_entry_will_fit(
    name: str, runs: dict[str, int], episodes: int, about: About | None, held: dict[str, Entry]
) -> None:
    """Raise an error now if the entry, with what the folder holds of it, would be too large."""
    blank = TaskRecord(version=1, game="", episodes=1, failure="not run yet")
    entry = _entry(name, {task: blank.model_copy() for task in runs}, about)
    check_fits(held.get(entry.name, entry).updated_by(entry), runs, episodes)


def _entrants_in(task: str, policies: Sources, planners: Sources) -> dict[str, Entrant]:
    """Collect the runs of each method that has any for this task."""
    entrants: dict[str, Entrant] = {}
    for is_planner, sources in (False, policies), (True, planners):
        found = {name: Entrant(is_planner) for name, _ in sources}
        for name, source in sources:
            found[name].add(task, source)
        for name in [name for name in found if found[name].loaded]:
            if entrants.setdefault(name, found[name]).is_planner != is_planner:
                raise ValueError(f"{name!r} names both a policy and a planner; rename one")
    return entrants
