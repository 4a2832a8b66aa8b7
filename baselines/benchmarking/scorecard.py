"""The scorecard: every task's score in one table, beside the published rows."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import cr_coalition_env as cr
from baselines.benchmarking.rules import YARDSTICKS
from baselines.benchmarking.scores import Score, published, scores_of
from baselines.benchmarking.tasks import EPISODES, TASKS
from cr_coalition_env.evaluation import Report
from cr_coalition_env.evaluation.reporting import page
from cr_coalition_env.evaluation.reporting.answers import verdict_by_place
from cr_coalition_env.evaluation.reporting.folder import replacing_run
from cr_coalition_env.evaluation.reporting.latex import Caption, table_as_latex
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.evaluation.reporting.tables import Cell, Table, as_text, printable
from cr_coalition_env.evaluation.reporting.words import INTERVALS
from cr_coalition_env.files import write_csv, write_whole

if TYPE_CHECKING:  # Matplotlib is imported only to draw
    from matplotlib.figure import Figure

_PUBLISHED = " (published)"
_APART = "Centralised policies and imposed partitions, which stand apart"


def note_on_failure(policy: str, reason: str) -> str:
    return f"{policy} cannot play this task: {reason}."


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


def _name_of(score: Score, published_mark: str = _PUBLISHED) -> str:
    return printable(score.policy) + (published_mark if score.command else "")


def table_of(
    title: str, scores: list[Score], tasks: list[str], published_mark: str = _PUBLISHED
) -> Table:
    """Make a table with a row for each method, and a column for each task."""
    rows: dict[tuple[str, bool], dict[str, Score]] = {}
    for score in scores:
        rows.setdefault((_name_of(score, published_mark), bool(score.command)), {})[score.task] = (
            score
        )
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
        self._published_leads: dict[str, list[float]] = {task: [] for task in reports}
        for score in self._published:
            if score.lead is not None and not score.stands_apart:
                self._published_leads[score.task].append(score.lead)
        if self._episodes == EPISODES:  # then these are the very rows that were just played
            self._published = [each for each in self._published if each.policy not in YARDSTICKS]

    def __getitem__(self, task: str) -> Report:
        return self._reports[task]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reports)

    def __len__(self) -> int:
        return len(self._reports)

    def _groups(self) -> Iterator[tuple[str, str, list[Score]]]:
        """Divide the scores into tables, and give each one's label, title and scores."""
        groups = [("benchmark", "", self._own + self._published)]
        if self._episodes != EPISODES:
            own = (
                f"This run, on {self._episodes} networks and not {EPISODES}, so not for comparison"
            )
            groups = [
                ("benchmark", own, self._own),
                ("benchmark-published", f"Published, on {EPISODES} networks", self._published),
            ]
        for label, title, scores in groups:
            if rows := [score for score in scores if not score.stands_apart]:
                yield label, title, rows
            if rows := [score for score in scores if score.stands_apart]:
                yield f"{label}-apart", f"{title}. {_APART}" if title else _APART, rows

    def _tables(self) -> list[Table]:
        return [table_of(title, scores, list(self)) for _, title, scores in self._groups()]

    def _heading(self) -> str:
        tasks = ", ".join(f"{name} v{TASKS[name].version}" for name in self)
        return (
            f"The cr-coalition-env {cr.__version__} benchmark: {tasks}. The switch rule's row "
            "gives its score in bit/s/Hz, and the others give their lead over it."
        )

    def _notes_on_tasks(self) -> list[str]:
        notes = [INTERVALS]
        notes += [
            f"The score of {name} is the {report._results.metrics[TASKS[name].score].title}, "
            "and not the mean payoff."
            for name, report in self.items()
            if TASKS[name].score != "payoff"
        ]
        if "local" in self:
            notes.append("In local, only the switch rule is shown offers, since it is a yardstick.")
        if "costly" in self and any(score.stands_apart for score in self._own + self._published):
            notes.append("In costly, centralised policies and imposed partitions are not charged.")
        return notes

    def _lacks_an_interval(self) -> bool:
        cells = [_cell(score) for score in self._own if score.value is not None]
        return any(not cell.interval for cell in cells)

    def _notes(self, with_errors: bool = True) -> list[str]:
        notes = self._notes_on_tasks()
        if self._lacks_an_interval():
            notes.append("A score has no interval where too few episodes or runs bear on it.")
        tasks_by_note: dict[str, list[str]] = {}
        for task, report in self.items():
            own = [score for score in self._own if score.task == task]
            said = [*report._results.notes]
            if not with_errors:  # the cell says enough for a paper
                errors = [note_on_failure(s.policy, s.reason) for s in own if s.reason]
                said = [note for note in said if note not in errors]
            said += [f"{s.policy} pools {s.runs} runs." for s in own if s.runs > 1]
            for note in said:
                tasks_by_note.setdefault(note, []).append(task)
        notes += [f"In {', '.join(tasks)}: {note}" for note, tasks in tasks_by_note.items()]
        return [*map(printable, notes)]

    def __repr__(self) -> str:
        blocks = [self._heading(), *map(as_text, self._tables()), "\n".join(self._notes())]
        return "\n\n".join(blocks)

    def _entries(self) -> dict[str, list[Score]]:
        """Give the scores of each method that the user entered."""
        entries: dict[str, list[Score]] = {}
        for score in self._own:
            if score.policy not in YARDSTICKS:
                entries.setdefault(printable(score.policy), []).append(score)
        return entries

    def _verdict(self, scores: list[Score]) -> str:
        differences = {}
        for score in [score for score in scores if not score.reason]:
            metric = TASKS[score.task].score
            key = "difference" if metric == "payoff" else f"{metric}_difference"
            differences[score.task] = self[score.task]._shown[score.policy][key]
        sentences = [verdict_by_place(differences, "in")]
        if barred := [score.task for score in scores if score.reason]:
            sentences.append(f"It cannot play {', '.join(barred)}.")
        if scores[0].stands_apart:
            sentences.append("It is centralised or imposed, and so stands apart.")
        return " ".join(sentences).strip()

    def _content(self) -> dict[str, object]:
        return {
            "heading": self._heading(),
            "tables": self._tables(),
            "notes": self._notes(),
            "rival": "the switch rule",
            "verdicts": {name: self._verdict(scores) for name, scores in self._entries().items()},
        }

    def _chart(self) -> "Figure":
        from cr_coalition_env.evaluation.reporting.charts import leads_by_task

        own = {
            f"{name} *" if scores[0].stands_apart else name: {
                s.task: Estimate(s.lead, s.lead_low, s.lead_high) for s in scores
            }
            for name, scores in self._entries().items()
            if any(score.lead is not None for score in scores)
        }
        caption = f"The benchmark of cr-coalition-env {cr.__version__}, on {self._episodes} test "
        caption += "networks. Bars are 95% intervals, and each tick is a published policy."
        if self._episodes != EPISODES:
            caption += f" Those played {EPISODES} networks, so this run is not for comparison."
        if self._lacks_an_interval():
            caption += " A point with no bar has no interval."
        if any(scores[0].stands_apart for scores in self._entries().values()):
            caption += " A name with * is centralised or imposed."
        return leads_by_task(own, self._published_leads, caption)

    def _latex(self) -> str:
        what = "Lead over the switch rule in each task, with 95% intervals."
        tables: list[str] = []
        for label, title, scores in self._groups():
            has_own = any(not score.command for score in scores)
            notes = self._notes(with_errors=False) if has_own else self._notes_on_tasks()
            notes.insert(0, self._heading())
            if any(score.command for score in scores):
                notes.insert(1, "A row with † was published with the benchmark.")
            played = f"{title}." if title else f"Each task has {EPISODES} test networks."
            table = table_of("", scores, list(self), published_mark="†")
            tables.append(table_as_latex(table, Caption(label, what, played, notes)))
        return "\n".join(tables)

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
        """Write a web page, the tables as CSV and LaTeX, a chart, and each task's result.

        Args:
            folder: Where to put them. The files of an earlier report there are replaced, but the
                results of other tasks stay.
        """
        from cr_coalition_env.evaluation.reporting.charts import Chart

        charts = {"scorecard": Chart("Lead over the switch rule in each task", self._chart)}
        names = ["scorecard.csv", "table.tex", *page.files_of(charts)]
        rows = [
            score._asdict()
            | {"version": TASKS[score.task].version, "score": TASKS[score.task].score}
            for score in self._own + self._published
        ]
        versions = next(iter(self.values()))._results.versions
        for task, report in self.items():
            report.save(Path(folder, "tasks", f"{task}.json"))
        with replacing_run(Path(folder), names, list) as draft:
            write_csv(draft / "scorecard.csv", rows)
            write_whole(draft / "table.tex", self._latex())
            details = [self._details(task) for task in self]
            rest = {"further": details, "glossary": {}, "settings": versions, "answer": ""}
            page.write_page(draft, charts, "", **rest, **self._content())
