"""The scorecard: every task's score in one table, beside the published rows."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import cr_coalition_env as cr
from baselines.benchmarking.rules import YARDSTICKS
from baselines.benchmarking.scores import Score, published, scores_of
from baselines.benchmarking.tasks import EPISODES, TASKS
from cr_coalition_env.evaluation import Report
from cr_coalition_env.evaluation.reporting import page
from cr_coalition_env.evaluation.reporting.folder import replacing_run
from cr_coalition_env.evaluation.reporting.latex import table_as_latex
from cr_coalition_env.evaluation.reporting.tables import Cell, Table, as_text, printable
from cr_coalition_env.evaluation.reporting.words import INTERVALS
from cr_coalition_env.files import write_csv, write_whole

_APART = "Centralised policies and imposed partitions, which stand apart"


def _cell(score: Score | None) -> Cell:
    if score is None:
        return Cell("not run")
    if score.reason:
        return Cell("cannot play")
    if score.lead is None:
        return _absolute(score)
    if score.lead_low is None or score.lead_high is None:
        return Cell(f"{score.lead:+.1%}")
    return Cell(f"{score.lead:+.1%}", f"[{100 * score.lead_low:.1f}, {100 * score.lead_high:.1f}]")


def _absolute(score: Score) -> Cell:
    if score.value is None:
        return Cell("undefined")
    interval = "" if score.low is None else f"[{score.low:.3f}, {score.high:.3f}]"
    return Cell(f"{score.value:.3f}", interval)


def _name_of(score: Score) -> str:
    return printable(score.policy) + (" (published)" if score.command else "")


def table_of(title: str, scores: list[Score], tasks: list[str]) -> Table:
    """Make a table with a row for each method, and a column for each task."""
    rows: dict[tuple[str, bool], dict[str, Score]] = {}
    for score in scores:
        rows.setdefault((_name_of(score), bool(score.command)), {})[score.task] = score
    cells = [[Cell(name), *(_cell(row.get(t)) for t in tasks)] for (name, _), row in rows.items()]
    return Table(title, ["policy", *tasks], cells)


class Scorecard(Mapping[str, Report]):
    """What `benchmark` returns: each task's `Report` by name. Print it to see the scorecard.

    Args:
        reports: The report of each task.
        failures: For each task, the methods that cannot play it, with the reason.
    """

    def __init__(
        self, reports: Mapping[str, Report], failures: Mapping[str, Mapping[str, str]]
    ) -> None:
        self._reports = dict(reports)
        self._episodes = next(iter(reports.values()))._results.episodes
        self._own = [score for task in reports for score in scores_of(task, reports[task])]
        self._own += [
            Score(task, name, self._episodes, reason=reason)
            for task in reports
            for name, reason in failures[task].items()
        ]
        apart = {score.policy for score in self._own if score.stands_apart}  # in any task
        self._own = [score._replace(stands_apart=score.policy in apart) for score in self._own]
        self._published = [score for score in published() if score.task in reports]
        if self._episodes == EPISODES:  # then these are the very rows that were just played
            self._published = [each for each in self._published if each.policy not in YARDSTICKS]

    def __getitem__(self, task: str) -> Report:
        return self._reports[task]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reports)

    def __len__(self) -> int:
        return len(self._reports)

    def _tables(self) -> list[Table]:
        groups = {"": self._own + self._published}
        if self._episodes != EPISODES:
            own = (
                f"This run, on {self._episodes} networks and not {EPISODES}, so not for comparison"
            )
            groups = {own: self._own, f"Published, on {EPISODES} networks": self._published}
        tables = []
        for title, scores in groups.items():
            for apart in (False, True):
                if rows := [score for score in scores if score.stands_apart == apart]:
                    words = [title, _APART] if apart else [title]
                    tables.append(table_of(". ".join(filter(None, words)), rows, list(self)))
        return tables

    def _heading(self) -> str:
        tasks = ", ".join(f"{name} v{TASKS[name].version}" for name in self)
        return (
            f"The cr-coalition-env {cr.__version__} benchmark: {tasks}. The switch rule's row "
            "gives its score in bit/s/Hz, and the others give their lead over it."
        )

    def _notes(self) -> list[str]:
        notes = [INTERVALS]
        notes += [
            f"The score of {name} is {TASKS[name].score}, and not the mean payoff."
            for name in self
            if TASKS[name].score != "payoff"
        ]
        if "local" in self:
            notes.append("In local, the switch rule is a yardstick, and it alone is shown offers.")
        if "costly" in self and any(score.stands_apart for score in self._own + self._published):
            notes.append("In costly, centralised policies and imposed partitions are not charged.")
        if any(score.value is not None and score.low is None for score in self._own):
            notes.append("A score has no interval where too few episodes or runs bear on it.")
        tasks_by_note: dict[str, list[str]] = {}
        for task, report in self.items():
            said = [*report._results.notes]
            said += [
                f"{s.policy} pools {s.runs} runs." for s in scores_of(task, report) if s.runs > 1
            ]
            for note in said:
                tasks_by_note.setdefault(note, []).append(task)
        notes += [f"In {', '.join(tasks)}: {note}" for note, tasks in tasks_by_note.items()]
        return [*map(printable, notes)]

    def __repr__(self) -> str:
        blocks = [self._heading(), *map(as_text, self._tables()), "\n".join(self._notes())]
        return "\n\n".join(blocks)

    def _content(self) -> dict[str, object]:
        tables = {"heading": self._heading(), "tables": self._tables(), "notes": self._notes()}
        return {**tables, "verdicts": {}}

    def _repr_html_(self) -> str:
        return page.render(**self._content())

    def _details(self, task: str) -> Table:
        rows = [
            [
                Cell(_name_of(s)),
                _absolute(s),
                Cell(str(s.episodes)),
                Cell(str(s.runs)),
                Cell(s.played),
            ]
            for s in self._own + self._published
            if s.task == task and not s.reason
        ]
        return Table(task, ["policy", TASKS[task].score, "episodes", "runs", "played"], rows)

    def write(self, folder: str | Path) -> None:
        """Write report.html, scorecard.csv, table.tex, and each task's result as tasks/TASK.json.

        Args:
            folder: Where to put them. The files of an earlier report there are replaced, but the
                results of other tasks stay.
        """
        names = ["report.html", "scorecard.csv", "table.tex"]
        rows = [
            score._asdict()
            | {"version": TASKS[score.task].version, "score": TASKS[score.task].score}
            for score in self._own + self._published
        ]
        versions = next(iter(self.values()))._results.versions
        tables = self._tables()
        captions = [self._heading(), *self._notes()]
        for task, report in self.items():
            report.save(Path(folder, "tasks", f"{task}.json"))
        with replacing_run(Path(folder), names, list) as draft:
            write_csv(draft / "scorecard.csv", rows)
            latex = [
                table_as_latex(table, [f"{table.title}.", *captions] if table.title else captions)
                for table in tables
            ]
            write_whole(draft / "table.tex", "\n".join(latex))
            details = [self._details(task) for task in self]
            page.write_page(
                draft, {}, further=details, glossary={}, settings=versions, **self._content()
            )
