"""Make entries from the results of a task."""

import contextlib
import hashlib
import inspect
import json
import os
import reprlib
import shlex
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from pydantic import JsonValue

from baselines.benchmarking.classes import PLANNER, Classified
from baselines.benchmarking.entries import CURVE_RANGE, MOST_RUNS, Entry, TaskRecord, game_of
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES
from baselines.loading import file_of
from baselines.registry import YARDSTICKS
from cr_coalition_env.checks import real_array, unknown_name
from cr_coalition_env.stored.scorecards import NOT_REPLAYED, class_in_words
from cr_coalition_env.toolkit import Method, PerSU, Results, notes_on_method, parts_of

_LONGEST_TEXT = 1500
_NOT_THE_USERS = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib")]


def task_of(results: Results) -> str | None:
    """Tell which task of the benchmark these are the results of, if any."""
    is_plain = not (results.source or results.channel_weights or str(results.utility))
    for name, task in ALL_TASKS.items():
        is_same = (results.seed, results.settings, results.mode) == (task.seed, task.config, "aec")
        if is_plain and is_same and results.against == "switch-rule":
            return name if task.score in results.rival.metrics else None
    return None


def _blank_record(task: str, results: Results) -> dict[str, object]:
    return {
        "version": ALL_TASKS[task].version,
        "game": game_of(ALL_TASKS[task]),
        "episodes": results.episodes,
        "package_version": results.versions.get("cr-coalition-env", ""),
    }


def record_of_failure(task: str, results: Results, name: str) -> TaskRecord:
    fields = _blank_record(task, results) | {"failure": results.failures[name][:_LONGEST_TEXT]}
    return TaskRecord.model_validate(fields)


def record_of(task: str, results: Results, method: Method, classified: Classified) -> TaskRecord:
    score = ALL_TASKS[task].score
    fields = _blank_record(task, results) | {
        "scores": method.metrics[score],
        "policy_class": classified.policy_class,
        "class_reason": classified.reason,
        "class_is_declared": classified.is_declared,
        "played": method.played[:_LONGEST_TEXT],
        "notes": [note[:_LONGEST_TEXT] for note in notes_on_method(results, method)],
    }
    if results.episodes > EPISODES:
        yardsticks = [each for each in results.methods if each.name in YARDSTICKS]
        fields["yardsticks"] = {each.name: each.metrics[score][0][EPISODES:] for each in yardsticks}
    return TaskRecord.model_validate(fields)


def entries_of_results(task: str, results: Results) -> list[Entry]:
    """Make entries from a task's saved results, for a folder that holds nothing else."""
    records = {}
    for method in results.methods:
        if method.name not in YARDSTICKS:
            stated = PLANNER if method.is_reference else Classified(*class_in_words(method.played))
            records[method.name] = record_of(task, results, method, stated)
            records[method.name].notes.append(NOT_REPLAYED)
    records |= {name: record_of_failure(task, results, name) for name in results.failures}
    return [Entry(name=name, tasks={task: record}) for name, record in records.items()]


def command_of(task: str, episodes: int, name: str, flag: str, sources: Sequence[object]) -> str:
    """Write the command that runs a method again. One that was given as objects has none."""
    if not all(isinstance(source, str | Path) for source in sources):
        return ""
    words = ["cr-coalition", "benchmark", "--task", task]
    if episodes != EPISODES:
        words += ["--episodes", str(episodes)]
    for source in map(str, sources):
        words += [flag, source if source == name else f"{name}={source}"]
    return shlex.join(words)


def hashes_of(sources: Sequence[object]) -> list[str]:
    """Hash the files that texts name, or in which the user's objects are defined."""
    hashes = []
    for path in dict.fromkeys(path for source in sources for path in _files_of(source)):
        with contextlib.suppress(OSError):  # as for a notebook's cell
            content = path.read_bytes()
            if path.suffix == ".py":
                content = content.replace(b"\r\n", b"\n")  # Git for Windows changes these
            hashes.append(f"{hashlib.sha256(content).hexdigest()}  {path.name}")
    return hashes


def digest_in(line: str) -> str:
    """Take the hash out of a line of `hashes_of`, without the file's name."""
    return line.partition(" ")[0]


def _files_of(source: object) -> list[Path]:
    if isinstance(source, str | Path):
        return [path] if (path := file_of(source)) else []
    files = []
    for part in parts_of(source):
        code = part.source if isinstance(part, PerSU) else part
        if not (inspect.isroutine(code) or inspect.isclass(code)):
            code = type(code)
        if str(getattr(code, "__module__", "")).startswith(("baselines.", "cr_coalition_env.")):
            files += _files_of(getattr(part, "__name__", ""))  # `make_policy` names it by its file
            continue
        with contextlib.suppress(TypeError, OSError):  # it is built in
            if not (file := inspect.getfile(code)).startswith(tuple(_NOT_THE_USERS)):
                files.append(Path(file))
    return files


class About:
    """What the user states of one method, checked before anything runs."""

    def __init__(self, name: str, given: object, tasks: Sequence[str]) -> None:
        field = f"about[{name!r}]"
        if not isinstance(given, Mapping):
            raise ValueError(f"{field} is {reprlib.repr(given)}; it must be a dict")
        given = dict(given)
        self.description = given.pop("description", "")
        if not isinstance(self.description, str) or len(self.description) > 200:
            raise ValueError(
                f"{field}['description'] is {reprlib.repr(self.description)}; it must be a text of "
                "at most 200 characters"
            )
        self.curves = _checked_curves(f"{field}['curves']", given.pop("curves", {}), tasks)
        try:
            text = json.dumps(given, allow_nan=False, default=_as_json)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{field} must hold only text, finite numbers, lists and dicts: {error}"
            ) from None
        self.statements: dict[str, JsonValue] = json.loads(text)


def _as_json(value: object) -> object:
    if isinstance(value, os.PathLike):
        return Path(value).name if Path(value).is_absolute() else os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"it holds {reprlib.repr(value)}")


def _checked_curves(field: str, given: object, tasks: Sequence[str]) -> dict[str, list[list]]:
    """Check a dict by task of lists of runs, each of which is a list of (steps, score)."""
    if not isinstance(given, Mapping):
        if len(tasks) > 1:
            raise ValueError(f"{field} is {reprlib.repr(given)}; it must be a dict by task")
        given = {tasks[0]: given}
    curves = {}
    for task, runs in given.items():
        if task not in ALL_TASKS:
            raise ValueError(f"{field}: {unknown_name('task', task, ALL_TASKS)}")
        runs = list(runs) if isinstance(runs, list | tuple | np.ndarray) else [runs]
        with contextlib.suppress(IndexError, ValueError):  # it is empty, or ragged
            if np.ndim(runs[0]) == 1:  # its first item is a point, so it is one run
                runs = [runs]
        if len(runs) > MOST_RUNS:
            raise ValueError(
                f"{field}[{task!r}] has {len(runs):,} curves; the limit is {MOST_RUNS:,}"
            )
        where = f"the (steps, score) of {field}[{task!r}]"
        curves[task] = [
            real_array(f"{where}[{number}]", run, ("points", 2), *CURVE_RANGE).tolist()
            for number, run in enumerate(runs)
        ]
    return curves
