"""`benchmark`: the user's policies on every task, in one run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Unpack

from baselines.benchmarking import recording
from baselines.benchmarking.entries import Entry, TaskRecord, check_fits, check_name
from baselines.benchmarking.folders import entries_in
from baselines.benchmarking.ownership import checked_ours, is_baseline
from baselines.benchmarking.recording import About
from baselines.benchmarking.rules import TaskPoint, metrics_of
from baselines.benchmarking.scorecard import Scorecard
from baselines.benchmarking.standings import as_names, find_name
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES, TASKS, checked_tasks, sources_for
from baselines.comparing import NamedPolicies, References, comparison_arguments, named
from baselines.loading import check_late_imports, without_folders
from baselines.policies.base import Shipped
from baselines.registry import PLANNERS, YARDSTICKS, make_planner
from cr_coalition_env import Planner
from cr_coalition_env.checks import unknown_name, warn_once, whole_number
from cr_coalition_env.evaluation import Report
from cr_coalition_env.files import check_writable, output_folder
from cr_coalition_env.toolkit import (
    MOST_EPISODES,
    Comparison,
    EvaluationKeywords,
    Policies,
    Reference,
    RunKeywords,
    check_label,
    parts_of,
    play_points,
    players_of,
    saving_first,
    takes,
)

Sources = list[tuple[str, object]]  # each run of each method, by the name that the user gave
_TOOK_TURNS = "declares Parallel mode, but the SUs took turns, as the task requires."


@dataclass
class Entrant:
    """One method's runs in one task."""

    is_planner: bool
    given: list[object] = field(default_factory=list)  # as the user gave them
    loaded: list[object] = field(default_factory=list)
    hashes: list[str] = field(default_factory=list)

    def add(self, task: str, source: object) -> None:
        """Load a source's runs for a task. Hash their files now, since they may change later."""
        for given in sources_for(task, source, imports=False):
            hashes = recording.hashes_of([given])
            if loaded := sources_for(task, given):
                self.given.append(given)
                self.loaded += loaded
                # A module's file is known only once the module is imported.
                hashes = hashes or recording.hashes_of([given])
                hashes += recording.hashes_of([e for e in loaded if isinstance(e, str | Path)])
                self.hashes = [*dict.fromkeys(self.hashes + hashes)]


class Contest:
    """The methods of one task: those that its rules exclude, and the comparison of the others.

    Attributes:
        entrants: Each method's runs, by the name under which it was given.
        given_names: That name for each method in the results, where our planners have titles.
    """

    def __init__(
        self, task: str, entrants: Mapping[str, Entrant], episodes: int, *, lasting: bool
    ) -> None:
        self.task, self.entrants, self._episodes = task, entrants, episodes
        self._rules = rules = ALL_TASKS[task]
        for name, entrant in entrants.items():
            if entrant.is_planner and len(entrant.loaded) > 1:
                raise ValueError(f"two planners are called {name!r}; each needs its own name")
        arguments = comparison_arguments(
            {name: each.loaded for name, each in entrants.items() if not each.is_planner},
            rules.seed,
            references={name: each.loaded[0] for name, each in entrants.items() if each.is_planner},
        )
        self._policies, self._planners = arguments["policies"], arguments["references"]
        titles = {make_planner(name, 1.0)[0]: name for name in PLANNERS}
        self.given_names = {
            name: name if name in entrants else titles[name]
            for name in [*self._policies, *self._planners]
            if name not in YARDSTICKS
        }
        self._keywords: EvaluationKeywords = {
            "mode": rules.mode,
            "metrics": metrics_of(rules),
            "lasting": rules.score == "lasting_payoff" or (task in TASKS and lasting),
        }
        self._failures = {name: why for name in self.given_names if (why := self._obstacle(name))}
        able, able_planners = (
            {name: each for name, each in methods.items() if name not in self._failures}
            for methods in (self._policies, self._planners)
        )
        self.point = TaskPoint(self._comparison(able, able_planners), rules, task)
        self._in_another_mode = {
            name
            for name, runs in able.items()
            if any(players_of(run, rules.config, rules.mode)[0].mode != rules.mode for run in runs)
        }

    def _comparison(self, policies: Policies, planners: Mapping[str, Planner]) -> Comparison:
        keywords: EvaluationKeywords = {**self._keywords, "references": planners}
        return Comparison(policies, self._episodes, self._rules.seed, keywords)

    def _obstacle(self, name: str) -> str:
        """Say why a method cannot run the task, as far as that is known beforehand."""
        rules = self._rules
        if name in self._planners:
            most_sus = Reference(self._planners[name], f"references[{name!r}]").most_sus
            if rules.others:
                return "a planner places all SUs, and the task lets a method control only one"
            if most_sus < rules.config.n_sus:
                return f"it plans for at most {most_sus} SUs, and the task has {rules.config.n_sus}"
            return ""
        parts = [part for run in self._policies[name] for part in parts_of(run)]
        sizes = [part.most_training_sus for part in parts if isinstance(part, Shipped)]
        if (most := rules.most_training_sus) and max(sizes, default=0) > most:
            return f"it was trained on {max(sizes)} SUs, and the task allows at most {most}"
        comparison = self._comparison({name: self._policies[name]}, {})  # it may raise
        try:
            TaskPoint(comparison, rules, self.task)
        except ValueError as error:
            return str(error).removeprefix(f"policy {name!r}: ")
        except Exception as error:  # such as a file of weights that it cannot open
            return f"{type(error).__name__}: {error}"
        return ""

    def report(self) -> Report:
        self._failures |= self.point.drop_failures()
        results = self.point.results()
        results.failures, results.score = dict(self._failures), self._rules.score
        for method in results.methods:
            if method.name in self._in_another_mode:
                method.notes = [*method.notes, _TOOK_TURNS]
        return Report(results)

    def records(self, report: Report) -> dict[str, TaskRecord]:
        """Make each method's record. This runs a few networks again, to test reproducibility."""
        results, records = report.results, {}
        methods = {method.name: method for method in results.methods}
        for name, given_name in self.given_names.items():
            if name in results.failures:
                record = recording.record_of_failure(self.task, results, name)
            else:
                classified = self.point.classified(name)
                record = recording.record_of(self.task, results, methods[name], classified)
                record.finding = self.point.finding(name)
            entrant = self.entrants[given_name]
            flag = "--reference" if entrant.is_planner else "--policy"
            record.command = recording.command_of(
                self.task, results.episodes, given_name, flag, entrant.given
            )
            record.hashes = entrant.hashes
            records[name] = record
        return records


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
