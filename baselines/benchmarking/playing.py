"""`benchmark`: the user's policies on every task, in one run."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, Unpack

from baselines.benchmarking import recording
from baselines.benchmarking.entries import Entry, TaskRecord, check_name
from baselines.benchmarking.folders import entries_in
from baselines.benchmarking.recording import CANNOT_PLAY, About
from baselines.benchmarking.rules import TaskPoint, metrics_of
from baselines.benchmarking.scorecard import Scorecard
from baselines.benchmarking.standings import as_names, find_name
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES, TASKS, checked_tasks, sources_for
from baselines.comparing import NamedPolicies, References, comparison_arguments, named
from baselines.loading import check_late_imports, without_folders
from baselines.policies.base import Shipped
from baselines.registry import PLANNERS, YARDSTICKS, make_planner
from cr_coalition_env import Planner
from cr_coalition_env.checks import unknown_name, warn_once
from cr_coalition_env.evaluation import Report
from cr_coalition_env.files import check_writable, output_folder
from cr_coalition_env.toolkit import (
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


@takes(RunKeywords)
def benchmark(
    policies: NamedPolicies = (),
    tasks: Iterable[str] | None = None,
    episodes: int = EPISODES,
    *,
    references: References = (),
    about: Mapping[str, Mapping[str, object]] | None = None,
    against: str | None = None,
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
        tasks: Names in `TASKS` or `EXTRA_TASKS`, or "all". By default the six `TASKS` are played.
        episodes: How many of the test networks are played. Only 500 is comparable with the
            published rows.
        references: A dict of your planners by name, or names such as "merge-and-split".
        about: For each name, a dict of what you state in its entry, such as "training_steps". The
            key "description" holds a short text. The key "curves" holds a dict by task, of a list
            of (steps, score) for each run, with scores from `Task.validate`.
        against: The row with which yours are compared, in place of the best published one.
        report: A folder for the entries, the page, the tables and the figures.
        rows: The rows of the paper's table and figures, as for `Scorecard.write`.
        label: Their LaTeX label.
        workers: The number of processes for code that is `portable`. None uses every core.

    Returns:
        A `Scorecard`. Print it to see how your rows stand.

    Examples:
        >>> reports = baselines.benchmark(["pareto"], ["team"], episodes=3, progress=False)
        >>> list(reports["team"].summary)
        ['non-cooperative', 'switch-rule', 'pareto']
    """
    names = checked_tasks(TASKS if tasks is None else tasks)
    runs, planners = named(policies), named(references)
    for name, _ in runs + planners:
        check_name(str(name))
    if report is not None:
        check_writable(report, "report", is_folder=True)
    check_label(label)
    contests = [
        _Contest(task, runs, planners, episodes, lasting=keywords["lasting"]) for task in names
    ]
    check_late_imports(
        run for contest in contests for method in contest.entered.values() for run in method.given
    )
    own = {row: given for contest in contests for row, given in contest.given_names.items()}
    for name, _ in runs + planners:
        if not any(name in contest.entered for contest in contests):
            warn_once(f"{name!r} has no policy for any task that is played, so it has no row.")
    stated = _checked_about(about, {name for name, _ in runs + planners}, names)
    rows = as_names(rows)
    rows, against = rows and [*map(without_folders, rows)], against and without_folders(against)
    entry_names = [*map(without_folders, own)]

    def earlier() -> list[Entry]:
        held = entries_in(Path(report)) if report is not None and (rows or against) else []
        return [entry for entry in held if entry.name not in entry_names]

    known = [*entry_names, *(entry.name for entry in earlier())]
    for name in rows or ():
        find_name(name, known)
    rival = None if against is None else find_name(against, known)

    def scorecard_of(entries: list[Entry], reports: Mapping[str, Report]) -> Scorecard:
        rivals = [entry for entry in earlier() if rival == (entry.name, False)]
        return Scorecard(entries + rivals, names, reports, against)

    def present() -> Scorecard:
        reports = {contest.task: contest.report() for contest in contests}
        # Replays come after all tasks, so that they cannot change the scores of a learner.
        records = {each.task: each.records(reports[each.task]) for each in contests}
        entries = []
        for row, given in own.items():
            by_task = {task: found[row] for task, found in records.items() if row in found}
            entries.append(_entry(without_folders(row), by_task, stated.get(given)))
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
    if about is None:
        return Entry(name=name, tasks=records)
    for task, record in records.items():
        record.curves = about.curves.get(task, [])
    return Entry(name=name, description=about.description, about=about.statements, tasks=records)


class _Entered(NamedTuple):
    """A method's runs in one task."""

    flag: str  # that enters it on the command line
    given: list[object]  # as the user gave them
    loaded: list[object]


def _entered_in(task: str, sources: Sources, flag: str) -> dict[str, _Entered]:
    """Collect the runs of each method that has any for this task."""
    entered: dict[str, _Entered] = {}
    for name, source in sources:
        for given in sources_for(task, source, imports=False):
            if loaded := sources_for(task, given):
                method = entered.setdefault(name, _Entered(flag, [], []))
                method.given.append(given)
                method.loaded.extend(loaded)
    return entered


class _Contest:
    """The methods of one task: those that its rules keep out, and the comparison of the others.

    Attributes:
        entered: Each method's runs, by the name under which it was given.
        given_names: For each of the user's rows, the name under which it was given.
    """

    def __init__(
        self,
        task: str,
        policies: Sources,
        references: Sources,
        episodes: int,
        *,
        lasting: bool,
    ) -> None:
        self.task, rules = task, ALL_TASKS[task]
        runs = _entered_in(task, policies, "--policy")
        planners = _entered_in(task, references, "--reference")
        for name, method in planners.items():
            if name in runs or len(method.loaded) > 1:
                raise ValueError(
                    f"{name!r} names a planner and another policy or planner; planners are not "
                    "pooled, so each needs a name of its own"
                )
        self.entered = runs | planners
        arguments = comparison_arguments(
            {name: method.loaded for name, method in runs.items()},
            rules.seed,
            references={name: method.loaded[0] for name, method in planners.items()},
        )
        self._policies, self._planners = arguments["policies"], arguments["references"]
        titles = {make_planner(name, 1.0)[0]: name for name in PLANNERS}
        self.given_names = {
            row: row if row in self.entered else titles[row]
            for row in [*self._policies, *self._planners]
            if row not in YARDSTICKS
        }
        self._episodes = episodes
        self._keywords: EvaluationKeywords = {
            "mode": rules.mode,
            "metrics": metrics_of(rules),
            "lasting": rules.score == "lasting_payoff" or (task in TASKS and lasting),
        }
        self._failures = {row: why for row in self.given_names if (why := self._refusal(row))}
        able, able_planners = (
            {row: each for row, each in rows.items() if row not in self._failures}
            for rows in (self._policies, self._planners)
        )
        self.point = TaskPoint(self._comparison(able, able_planners), rules, task)
        self._notes = [
            f"{row} declares the Parallel rules, but the SUs took turns, as the task requires."
            for row, each in able.items()
            if any(players_of(run, rules.config, rules.mode)[0].mode != rules.mode for run in each)
        ]

    def _comparison(self, policies: Policies, planners: Mapping[str, Planner]) -> Comparison:
        keywords: EvaluationKeywords = {**self._keywords, "references": planners}
        return Comparison(policies, self._episodes, ALL_TASKS[self.task].seed, keywords)

    def _refusal(self, row: str) -> str:
        """Say why the task's rules keep a method out, or why it refuses the task."""
        rules = ALL_TASKS[self.task]
        if row in self._planners:
            most_sus = Reference(self._planners[row], f"references[{row!r}]").most_sus
            if rules.others:
                return "a planner places all SUs, and the task lets a method play only one"
            if most_sus < rules.config.n_sus:
                return f"it plans for at most {most_sus} SUs, and the task has {rules.config.n_sus}"
            return ""
        parts = [part for run in self._policies[row] for part in parts_of(run)]
        sizes = [part.most_training_sus for part in parts if isinstance(part, Shipped)]
        if (most := rules.most_training_sus) and max(sizes, default=0) > most:
            return f"it was trained on {max(sizes)} SUs, and the task allows at most {most}"
        comparison = self._comparison({row: self._policies[row]}, {})  # it may raise
        try:
            TaskPoint(comparison, rules, self.task)
        except ValueError as error:
            return str(error).removeprefix(f"policy {row!r}: ")
        except Exception as error:  # such as a file of weights that it cannot open
            return f"{type(error).__name__}: {error}"
        return ""

    def report(self) -> Report:
        self._failures |= self.point.drop_failures()
        results = self.point.results()
        failures = [f"{row}{CANNOT_PLAY}{cause}." for row, cause in self._failures.items()]
        notes = [*results.notes, *self._notes, *failures]
        return Report(
            results.model_copy(update={"notes": notes, "score": ALL_TASKS[self.task].score})
        )

    def records(self, report: Report) -> dict[str, TaskRecord]:
        results, records = report.results, {}
        methods = {method.name: method for method in results.methods}
        for row, name in self.given_names.items():
            if row in self._failures:
                record = recording.record_of_failure(self.task, results, self._failures[row])
            else:
                record = recording.record_of(
                    self.task, results, methods[row], self.point.classified(row)
                )
                record.finding = self.point.finding(row)
            flag, given, loaded = self.entered[name]
            record.command = recording.command_of(self.task, results.episodes, name, flag, given)
            weights = [each for each in loaded if isinstance(each, str | Path)]
            record.hashes = recording.hashes_of([*given, *weights])
            records[row] = record
        return records
