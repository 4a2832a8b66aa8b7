"""Find the entries in a scorecard's folder, of this release or of 0.3.0."""

import contextlib
import logging
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from baselines.benchmarking.entries import (
    Entry,
    file_names,
    merged,
    outcome_of,
    read_entry,
    without_absolute_paths,
    write_entry,
)
from baselines.benchmarking.recording import entries_of_results, task_of
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES
from cr_coalition_env.evaluation import Report
from cr_coalition_env.evaluation.reporting.folder import numbered
from cr_coalition_env.files import OutputFolder

_log = logging.getLogger("cr_coalition_env")


def entry_files(folder: Path) -> list[Path]:
    """List a folder's entries. An edited one that a later run has set aside is not among them."""
    files = sorted((folder / "entries").glob("*.json"))
    return [file for file in files if not file.match("*-yours-[0-9]*.json")]


def judged_by_its_task(report: Report) -> Report:
    """Give a task's report its score, which release 0.3.0 did not save. Others stay as they are."""
    if task := task_of(report._results):
        return Report(report._results.model_copy(update={"score": ALL_TASKS[task].score}))
    return report


def reports_in(folder: Path) -> dict[str, Report]:
    reports = {}
    for task in ALL_TASKS:
        with contextlib.suppress(OSError, ValueError):  # it is missing, or a file of the user's
            report = Report.load(folder / "tasks" / f"{task}.json")
            if isinstance(report, Report) and task_of(report._results) == task:
                reports[task] = judged_by_its_task(report)
    return reports


def entries_of_reports(reports: dict[str, Report]) -> Iterator[Entry]:
    for task, report in reports.items():
        yield from entries_of_results(task, report._results)


def earlier_entries(folder: Path) -> tuple[list[Entry], list[Path]]:
    """Read what a folder holds already. List the files that cannot be read, and go on without."""
    if not (folder / "entries").is_dir():
        return merged((folder, entry) for entry in entries_of_reports(reports_in(folder))), []
    found: list[tuple[Path, Entry]] = []
    unread = []
    for file in entry_files(folder):
        try:
            merged([*found, (file, entry := read_entry(file))])
            found.append((file, entry))
        except (OSError, ValueError) as error:
            _log.warning("The scorecard leaves out %s", error)
            unread.append(file)
    return merged(found), unread


def load(paths: Iterable[Path]) -> tuple[list[Entry], dict[str, Report]]:
    """Read and merge entry files and folders. Also return the reports of the last folder."""
    found: list[tuple[Path, Entry]] = []
    reports: dict[str, Report] = {}
    for path in paths:
        if not path.is_dir():
            found.append((path, read_entry(path)))
            continue
        reports = reports_in(path)
        if (path / "entries").is_dir():
            found += [(file, read_entry(file)) for file in entry_files(path)]
        elif reports:
            found += [(path, entry) for entry in entries_of_reports(reports)]
        else:
            raise ValueError(f"{path} holds no scorecard: it has no entries/ and no tasks/")
    return merged(found), reports


def entries_in(folder: Path) -> list[Entry]:
    """Read the entries that a folder holds already, if any, without those that cannot be read."""
    return earlier_entries(folder)[0]


def add_results(
    out: OutputFolder, entries: Iterable[Entry], reports: Mapping[str, Report]
) -> list[Entry]:
    """Add entries and the reports of tasks to a folder, and return all its entries."""
    held = updated(entries_in(out.path), list(entries))
    for name, entry in file_names(held).items():
        write_entry(out.path / "entries" / name, entry)
    for task, report in reports.items():
        report.save(out.path / "tasks" / f"{task}.json")
    return held


def updated(earlier: list[Entry], new: list[Entry]) -> list[Entry]:
    """Put new records in the place of a folder's earlier ones of the same name and task."""
    entries = {entry.name: entry for entry in earlier}
    for entry in new:
        name = without_absolute_paths(entry.name)
        old = entries.get(name, entry)
        tasks = dict(old.tasks)
        for task, record in entry.tasks.items():
            if record.failure and task in tasks and tasks[task].scores:
                _log.warning("%r failed in %s, so the folder keeps its earlier scores.", name, task)
            else:
                tasks[task] = record
        if left := [task for task in tasks if task not in entry.tasks]:
            for key in [k for k in old.about if entry.about.get(k, old.about[k]) != old.about[k]]:
                _log.warning(
                    "The entry %r now states the new %r for %s too. If tasks differ in it, give "
                    "its value as a dict by task.",
                    name,
                    key,
                    ", ".join(left),
                )
        stated = {
            "description": entry.description or old.description,
            "about": old.about | entry.about,
        }
        entries[name] = entry.model_copy(update=stated).with_tasks(tasks)
    return list(entries.values())


def keep_replaced(folder: Path, earlier: list[Entry], entries: list[Entry]) -> None:
    """Save a copy of each earlier entry that loses its scores on a task's 500 networks."""
    now = {entry.name: entry.tasks for entry in entries}
    for file, entry in file_names(earlier).items():
        lost = [
            task
            for task, record in entry.tasks.items()
            if record.scores
            and record.episodes == EPISODES
            and outcome_of(record) != outcome_of(now[entry.name][task])
        ]
        if lost:
            write_entry(path := next(numbered(folder / "replaced" / file)), entry)
            _log.warning(
                "%r had other scores in %s, so its earlier entry is kept as %s.",
                entry.name,
                ", ".join(lost),
                path,
            )
