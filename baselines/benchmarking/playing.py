"""`benchmark`: the user's policies on every task, in one run."""

import functools
from collections.abc import Iterable, Mapping
from pathlib import Path

from baselines.benchmarking.rules import YARDSTICKS, TaskPoint
from baselines.benchmarking.scorecard import Scorecard, note_on_failure
from baselines.benchmarking.tasks import EPISODES, TASKS
from baselines.comparing import Entries, named, rows_of
from cr_coalition_env.checks import unknown_name, warn_once
from cr_coalition_env.evaluation import Report
from cr_coalition_env.evaluation.comparison import Comparison
from cr_coalition_env.evaluation.evaluating import play_points
from cr_coalition_env.players.lineup import players_of


def benchmark(
    policies: Entries = (),
    tasks: Iterable[str] | None = None,
    episodes: int = EPISODES,
    *,
    report: str | Path | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    parts: str | Path | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Scorecard:
    """Score policies on the benchmark's tasks, as `cr-coalition benchmark` does.

    Args:
        policies: A dict by name, or a list of texts, as for `compare`. A list under one name holds
            training runs of one method. To give a different policy for each task, let the value be
            a dict by task, such as `{"mine": {"team": [run_0, run_1], "local": other}}`.
        tasks: Names in `TASKS`. By default all are played.
        episodes: How many of the test networks are played. Only 500 can be set beside the published
            rows.
        report: A folder to which the page, the CSV file, the LaTeX table and each task's result are
            written.
        workers: The number of processes for code that is `portable`. None uses every core.
        scheduler: The address of a Dask scheduler to use in place of local processes.
        parts: A folder for finished parts, from which the same call goes on if it is interrupted.
        resume: True says that your own code is unchanged, so that its saved parts are used too.
        progress: Whether to show progress on standard error.

    Returns:
        A mapping from each task's name to its `Report`. Printing it shows the scorecard.

    Examples:
        >>> reports = baselines.benchmark(["pareto"], ["team"], episodes=3, progress=False)
        >>> list(reports["team"].summary)
        ['non-cooperative', 'switch-rule', 'pareto']
    """
    names = _checked_tasks(TASKS if tasks is None else tasks)
    _check_entries(policies, names)
    points, failures, notes = {}, {}, {}
    for task in names:
        rows = rows_of(_entered_in(task, policies), (), None, 1.0, TASKS[task].seed)
        comparing = functools.partial(
            Comparison, episodes=episodes, seed=TASKS[task].seed, mode=TASKS[task].mode,
            against=None, defector=None, metrics=None, resume=resume,
        )  # fmt: skip
        failures[task] = _refusals(task, rows["policies"], comparing)
        able = {name: runs for name, runs in rows["policies"].items() if name not in failures[task]}
        notes[task] = _notes_on_modes(task, able)
        comparison = comparing(able, references=rows["references"])
        points[task] = TaskPoint(comparison, TASKS[task], task)

    def present() -> Scorecard:
        reports = {}
        for task, point in points.items():
            failures[task] |= point.drop_failures()
            results = point.results()
            said = [note_on_failure(name, why) for name, why in failures[task].items()]
            all_notes = [*results.notes, *notes[task], *said]
            reports[task] = Report(results.model_copy(update={"notes": all_notes}))
        return Scorecard(reports, failures)

    keep = None if report is None else lambda scorecard: scorecard.write(report)
    how = parts, workers, scheduler, "benchmarking" if progress else None
    return play_points(list(points.values()), present, keep, *how)


def _checked_tasks(tasks: Iterable[str]) -> list[str]:
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    if not names:
        raise ValueError(f"tasks is empty; it must name some of {', '.join(TASKS)}")
    for name in names:
        if not isinstance(name, str) or name not in TASKS:
            raise unknown_name("task", name, TASKS)
    return [name for name in TASKS if name in names]


def _check_entries(policies: Entries, tasks: list[str]) -> None:
    for name, given in named(policies):
        if (
            str(name).rstrip().endswith(("(published)", "(yours)", "†"))
            or str(name) != str(name).strip()
        ):
            raise ValueError(
                f"a policy's name is {name!r}; it must not end in (published), (yours) or †, "
                "nor begin or end with a space"
            )
        if isinstance(given, Mapping) and not (given and set(_checked_tasks(given)) & set(tasks)):
            warn_once(f"{name!r} has no policy for any task that is played, so it has no row.")


def _entered_in(task: str, policies: Entries) -> dict[str, list[object]]:
    """Give the runs of each method that has any for this task."""
    entered: dict[str, list[object]] = {}
    for name, given in named(policies):
        if isinstance(given, Mapping):
            if task not in given:
                continue
            given = given[task]
        entered.setdefault(name, []).extend(given if isinstance(given, list | tuple) else [given])
    return entered


def _refusals(
    task: str, policies: Mapping[str, list], comparing: functools.partial[Comparison]
) -> dict[str, str]:
    """Find the methods that the task's rules keep out, or that refuse it, each with the reason."""
    refusals = {}
    for name in [name for name in policies if name not in YARDSTICKS]:
        comparison = comparing({name: policies[name]}, references=None)  # bad input is an error
        try:
            TaskPoint(comparison, TASKS[task], task)
        except ValueError as error:
            refusals[name] = str(error).removeprefix(f"policy {name!r}: ")
        except Exception as error:  # such as a file of weights that it cannot open
            refusals[name] = f"{type(error).__name__}: {error}"
    return refusals


def _notes_on_modes(task: str, policies: Mapping[str, list]) -> list[str]:
    config, mode = TASKS[task].config, TASKS[task].mode
    return [
        f"{name} declares the Parallel rules, but the SUs took turns, as the task requires."
        for name, runs in policies.items()
        if any(players_of(run, config, mode)[0].mode != mode for run in runs)
    ]
