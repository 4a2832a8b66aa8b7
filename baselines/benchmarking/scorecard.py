"""The scorecard: entries beside the baselines. It is a function of them, and runs nothing."""

import functools
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from baselines.benchmarking import display, folders, ownership, paper, spreadsheet
from baselines.benchmarking.entries import Entry
from baselines.benchmarking.standings import Standings, as_names, find_name
from baselines.benchmarking.tasks import ALL_TASKS, TASKS
from cr_coalition_env import __version__
from cr_coalition_env.checks import log, unknown_name
from cr_coalition_env.evaluation import Report
from cr_coalition_env.files import output_folder, write_csv
from cr_coalition_env.toolkit import (
    Chart,
    Estimate,
    as_html,
    as_text,
    check_label,
    draw,
    files_of,
    printable,
    write_documents,
)

if TYPE_CHECKING:  # Matplotlib is imported only to draw
    from matplotlib.figure import Figure


class Scorecard(Mapping[str, Report]):
    """Some entries beside the benchmark's baselines. Print it to see how they compare.

    You get one from `benchmark` or `Scorecard.load`. A name selects the entry of that name if there
    is one, and otherwise the baseline. "QMIX (baseline)" and "QMIX (published)" select the baseline
    even if an entry is called "QMIX". `scorecard[task]` is that task's `Report`, which has every
    metric.

    Args:
        entries: The entries.
        tasks: The tasks that it holds.
        reports: The report of each task, where there is one.
        against: The method with which entries are compared, in place of the best baseline.
        ours: The names of all entries that are your own methods.
        new_ours: If `ours` is None, the names to mark as yours besides those that a folder marks.

    Examples:
        >>> card = baselines.benchmark({"mine": "pareto"}, ["team"], episodes=20, progress=False)
        >>> card.scores("QMIX", "team").shape
        (3, 500)
        >>> card.lead("mine", over="QMIX", task="team").high < 0
        True
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        tasks: Sequence[str],
        reports: Mapping[str, Report],
        against: str | None = None,
        ours: Collection[str] | None = None,
        new_ours: Collection[str] = (),
    ) -> None:
        self._entries, self._tasks = list(entries), list(tasks)
        self._reports, self._against = dict(reports), against
        self._ours = {*(new_ours if ours is None else ours)}
        self._ours_are_declared = ours is not None
        if against is not None:
            self._standings()  # an unknown name raises an error now

    @classmethod
    def load(
        cls, *paths: str | Path, against: str | None = None, ours: Iterable[str] | None = None
    ) -> Self:
        """Read and merge entries. This runs no code from the files.

        Args:
            *paths: Entry files, and folders that `benchmark` or `write` filled.
            against: The method with which entries are compared, in place of the best baseline.
            ours: The names of your own methods, which tables and figures mark "(ours)". By default
                none is marked, except that a folder which you write to keeps the marks that it has.

        Returns:
            The scorecard of all those entries. With no path, it holds only the baselines.
        """
        for given in paths:
            if not isinstance(given, str | os.PathLike):
                raise TypeError(f"paths holds {given!r}; give each file or folder as an argument")
        entries, reports = folders.load(map(Path, paths))
        tasks = _tasks_of(entries) or list(reports) or list(TASKS)
        ours = ownership.checked_ours(ours, [entry.name for entry in entries])
        return cls(entries, tasks, reports if len(paths) == 1 else {}, against, ours)

    def __getitem__(self, task: str) -> Report:
        if task in self._tasks and task not in self._reports:
            raise KeyError(f"{task!r} has no report, since entries hold only the task's own score")
        return self._reports[task]

    def __contains__(self, task: object) -> bool:
        return task in self._tasks

    def __iter__(self) -> Iterator[str]:
        return iter(self._tasks)

    def __len__(self) -> int:
        return len(self._tasks)

    def _standings(self) -> Standings:
        return Standings(self._entries, self._tasks, self._against, self._ours)

    def _task(self, task: str | None) -> str:
        if task is None and len(self._tasks) > 1:
            raise ValueError(f"task is None; it must be one of {', '.join(self._tasks)}")
        if task is not None and task not in ALL_TASKS:
            raise unknown_name("task", task, ALL_TASKS)
        return task or self._tasks[0]

    def scores(self, name: str, task: str | None = None) -> np.ndarray:
        """Give a method's score on every test network.

        Args:
            name: The method's name.
            task: The task, which may be left out if the scorecard holds only one.

        Returns:
            An array of shape (runs, networks), of the task's own score.
        """
        row, task = self._standings().find(name), self._task(task)
        if record := row.record(task):
            return record.array.copy()
        why = row.entry.tasks[task].failure if task in row.entry.tasks else "it was not run there"
        raise ValueError(f"{row.name!r} has no scores in {task}: {printable(why)}")

    def lead(self, name: str, over: str | None = None, task: str | None = None) -> Estimate:
        """Estimate one method's improvement over another, paired by network.

        Args:
            name: The method's name.
            over: The method to compare it with. By default that is `against`, or else the best
                baseline that receives the same information or less.
            task: The task, which may be left out if the scorecard holds only one.

        Returns:
            The ratio of the two mean scores less 1, as `.value`, with a 95% interval from `.low` to
            `.high`. Where there is none, those are NaN and `.reason` says why.
        """
        standings, task = self._standings(), self._task(task)
        row = standings.find(name)
        rival = standings.rival_of(row, task) if over is None else standings.find(over)
        return standings.lead(row, rival, task)

    def overall(self, name: str) -> Estimate:
        """Estimate a method's overall score, over those of the six `TASKS` that are held.

        A task in which the entries are only short trials is left out, unless all tasks are such.

        Args:
            name: The method's name.

        Returns:
            The mean share of the gap that it closes, from the switch rule (0) to each task's exact
            solution (1). Its `.value` is None unless it was run on all 500 networks of each task.
        """
        standings = self._standings()
        return standings.overall(standings.find(name))

    def __repr__(self) -> str:
        return as_text(display.blocks(self._standings(), in_full=False))

    def in_full(self) -> str:
        """Give every method with its intervals, where printing shows only a short list.

        Returns:
            The text.
        """
        return as_text(display.blocks(self._standings(), in_full=True))

    def _repr_html_(self) -> str:
        return as_html(display.blocks(self._standings(), in_full=False))

    def figure(self, name: str = "scorecard", rows: Iterable[str] | None = None) -> "Figure":
        """Draw one figure, as wide as a journal's column.

        Args:
            name: "scorecard" for the improvements, or "curves" for the learning curves.
            rows: The names of the methods to show, as for `write`.

        Returns:
            A new Matplotlib figure, for you to restyle and save.
        """
        return draw(_charts(self._standings(), rows), name)

    def write(
        self, folder: str | Path, rows: Iterable[str] | None = None, label: str | None = None
    ) -> None:
        """Write the entries, a web page, a CSV file, and a table and figures for a paper.

        Args:
            folder: Where to put them. Entries of other names and tasks that are there already are
                kept, and shown too. A file that changes is first copied to `previous/`.
            rows: The names of the methods in the paper's table and figures. By default they are the
                entries, the switch rule, the standard algorithms, and the best baselines: overall,
                and in each task the best of each entry's class, the best hand-written rule and the
                best payoff-blind policy. The figures then show at most 20 entries, yours first.
            label: The table's LaTeX label is then `tab:LABEL`, and a figure's is `fig:NAME-LABEL`.
        """
        check_label(label)
        folder, rows = Path(folder), as_names(rows)
        if rows:
            known = [entry.name for entry in self._entries + folders.entries_in(folder)]
            for name in rows:
                find_name(name, known)
        with output_folder(folder, ["scorecard.csv", *files_of(["scorecard", "curves"])]) as out:
            entries = folders.add_results(out, self._entries, self._reports)
            tasks = [task for task in ALL_TASKS if task in self._tasks + _tasks_of(entries)]
            if self._ours_are_declared:
                ownership.replace_marks(folder, entries, self._ours)
            else:  # from now on, printing shows the same marks
                self._ours = ownership.add_marks(folder, entries, self._ours)
            standings = Standings(entries, tasks, self._against, self._ours)
            write_csv(folder / "scorecard.csv", spreadsheet.csv_rows(standings))
            write_documents(
                folder,
                functools.partial(display.blocks, standings, True),
                [*paper.tables(standings, standings.chosen(rows), label or "benchmark")],
                _charts(standings, rows),
                label or "",
                glossary=display.glossary(standings),
                settings={"cr-coalition-env": __version__},
            )
        if entries and not (self._ours or self._ours_are_declared):
            log.info('No method is marked "(ours)". Name yours with --ours or ours=.')
        if len(entries) > len(self._entries):
            log.info("%s holds other entries too, so its ranks may differ from these.", folder)


def _charts(standings: Standings, rows: Iterable[str] | None) -> dict[str, Chart]:
    from baselines.benchmarking.figures import charts_of

    return charts_of(standings, rows)


def _tasks_of(entries: Sequence[Entry]) -> list[str]:
    return [task for task in ALL_TASKS if any(task in entry.tasks for entry in entries)]
