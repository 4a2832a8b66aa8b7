"""The results in a scorecard's folder: its entries, and the report of each task."""

import contextlib
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from baselines.benchmarking.entries import Entry, file_names, merged, read_entry, write_entry
from baselines.benchmarking.recording import entries_of_results, task_of
from baselines.benchmarking.tasks import ALL_TASKS
from cr_coalition_env.checks import log, warn_once
from cr_coalition_env.evaluation import Report
from cr_coalition_env.files import OutputFolder
from cr_coalition_env.stored.scorecards import without_renamed_copies

Found = list[tuple[Path, Entry]]  # each entry with the file that holds it


def _name_in(file: Path) -> str | None:
    try:
        return read_entry(file).name
    except (OSError, ValueError):
        return None


def _entry_files(folder: Path) -> list[Path]:
    """List the JSON files in entries/, but not hidden ones, which macOS adds on some disks."""
    files = sorted(folder.glob("entries/[!.]*.[jJ][sS][oO][nN]"))
    return without_renamed_copies(files, _name_in)


def judged_by_its_task(report: Report) -> Report:
    """Set the score of a task's report to that task's score. Other reports stay as they are."""
    if task := task_of(report.results):
        return Report(report.results.model_copy(update={"score": ALL_TASKS[task].score}))
    return report


def _reports_in(folder: Path) -> dict[str, Report]:
    reports = {}
    for task in ALL_TASKS:
        with contextlib.suppress(OSError, ValueError):  # it is missing, or a file of the user's
            report = Report.load(folder / "tasks" / f"{task}.json")
            if isinstance(report, Report) and task_of(report.results) == task:
                reports[task] = judged_by_its_task(report)
    return reports


def _entries_of_reports(folder: Path, reports: Mapping[str, Report]) -> Found:
    by_task = (entries_of_results(task, report.results) for task, report in reports.items())
    return [(folder, entry) for entries in by_task for entry in entries]


def load(paths: Iterable[Path]) -> tuple[list[Entry], dict[str, Report]]:
    """Read and merge entry files and folders. Also return the reports of the last folder."""
    found: Found = []
    reports: dict[str, Report] = {}
    for path in paths:
        if not path.is_dir():
            found.append((path, read_entry(path)))
            continue
        reports = _reports_in(path)
        if (path / "entries").is_dir():
            found += [(file, read_entry(file)) for file in _entry_files(path)]
        elif reports:
            found += _entries_of_reports(path, reports)
        else:
            raise ValueError(f"{path} holds no results: it has no result.json, entries/ or tasks/")
    entries = merged(found)
    for entry in entries:
        tasks = {file: each.tasks.keys() for file, each in found if each.name == entry.name}
        if len(tasks) > 1 and entry.tasks.keys() not in tasks.values():
            files = " and ".join(map(str, tasks))
            log.info("%s are joined as one method, since each is named %r.", files, entry.name)
    return entries, reports


def _usable_entries(folder: Path) -> Found:
    """Read a folder's entries. A bad file is left out, so that it cannot cost a new result."""
    if not (folder / "entries").is_dir():
        return _entries_of_reports(folder, _reports_in(folder))
    by_name: dict[str, Found] = {}
    for file in _entry_files(folder):
        try:
            entry = read_entry(file)
            by_name.setdefault(entry.name, []).append((file, entry))
        except (OSError, ValueError) as error:
            warn_once(f"The scorecard leaves out {error}")
    found: Found = []
    for name, files in by_name.items():
        try:
            merged(files)
            found += files
        except ValueError as error:
            warn_once(f"The scorecard leaves out all earlier entries of {name!r}, since {error}")
    return found


def entries_in(folder: Path) -> list[Entry]:
    """Read the entries that a folder holds already, if any, without those that cannot be read."""
    return merged(_usable_entries(folder))


def _free_file(entries_folder: Path, name: str) -> Path:
    """Choose the file for a new entry. Even where case is ignored, it holds no other entry."""
    existing = list(entries_folder.glob("*"))

    def is_free(candidate: str) -> bool:
        alike = [file for file in existing if file.name.lower() == candidate.lower()]
        return not any(file.is_dir() or _name_in(file) for file in alike)

    return entries_folder / next(filter(is_free, file_names(name)))


def _create_entries_folder(folder: Path) -> None:
    """Turn a folder's task reports into entries in one step, since entries/ then hides them."""
    if (folder / "entries").is_dir() or not (entries := entries_in(folder)):
        return
    draft = folder / ".entries.draft"
    shutil.rmtree(draft, ignore_errors=True)  # an interrupted write left it
    for entry in entries:
        write_entry(_free_file(draft, entry.name), entry)
    draft.rename(folder / "entries")


def _updated(old: Entry, new: Entry) -> Entry:
    """Replace an entry's records by those of a later run, but never scores by a failure."""
    records = dict(new.tasks)
    for task, record in old.tasks.items():
        if record.scores and task in records and records[task].failure:
            log.info("%r failed in %s, so the folder keeps its earlier scores.", new.name, task)
            del records[task]
        elif record.scores and task in records and records[task].episodes < record.episodes:
            log.warning(
                "In %s, a shorter run of %r replaces one of %d episodes, which goes to previous/.",
                task,
                new.name,
                record.episodes,
            )
    return old.updated_by(new.with_tasks(records))


def add_results(
    out: OutputFolder, entries: Iterable[Entry], reports: Mapping[str, Report]
) -> list[Entry]:
    """Add entries and the reports of tasks to a folder, and return all its entries."""
    _create_entries_folder(out.path)
    found = _usable_entries(out.path)
    held = {entry.name: entry for entry in merged(found)}
    for entry in entries:
        name = entry.name
        files = [file for file, each in found if each.name == name]
        # Of several, the one that we would write stays, or else the one with the shortest name.
        files.sort(key=lambda file: (file.name != next(file_names(name)), len(file.name)))
        file, *others = files or [_free_file(out.path / "entries", name)]
        if others:  # join them first, so that at no moment do two files disagree
            write_entry(file, held[name])
        for other in others:
            out.set_aside(other)
        held[name] = _updated(held.get(name, entry), entry)
        write_entry(file, held[name])
    for task, report in reports.items():
        report.save(out.path / "tasks" / f"{task}.json")
    return list(held.values())
