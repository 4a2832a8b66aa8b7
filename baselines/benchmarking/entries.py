"""An entry: one method's score in each task, run and test network, and its file.

An entry may come from a stranger. It is plain data, of which every field is validated.
"""

import functools
import json
import os
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    FailFast,
    Field,
    JsonValue,
    ValidationError,
    field_validator,
    model_validator,
)

from baselines.benchmarking.classes import PolicyClass
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES, Task
from baselines.registry import YARDSTICKS
from cr_coalition_env.checks import unknown_name
from cr_coalition_env.files import read_document, write_document
from cr_coalition_env.toolkit import fingerprint

PUBLISHED = Path(__file__).with_name("published")
_FORMAT_VERSION = 1
MOST_RUNS = 5000  # in one task, and as many curves; it is more than a full-length file has room for
CURVE_RANGE = -1e15, 1e15
_LONGEST_NAME = 2000
_MOST_MEGABYTES = 32
_MOST_VALUES = 2_000_000  # numbers, texts, lists and dicts, which decide the memory that it takes
_MOST_KEYS = 200_000
_HEADER = 100, 4  # the bytes and values that the format and its version add
_BYTES_FOR_A_SCORE, _BYTES_FOR_A_RUN = 22, 200  # the latter for its hash and its command
_ABSOLUTE_PATH = re.compile(r"""(?:^|(?<=[\s'"=(]))(?:/|[A-Za-z]:\\)(?:[^\s'"/\\]+[/\\]+)+""")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_STRICT = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, populate_by_name=True)

_Score = Annotated[float, Field(ge=-1e6, le=1e6)]
_Text = Annotated[str, Field(max_length=2000)]
_Coordinate = Annotated[float, Field(ge=CURVE_RANGE[0], le=CURVE_RANGE[1])]
_Point = Annotated[list[_Coordinate], Field(min_length=2, max_length=2)]  # steps, and a score
_Item = TypeVar("_Item")
_List = Annotated[list[_Item], FailFast()]  # an error for each item would take gigabytes
_Curve = Annotated[_List[_Point], Field(min_length=1)]


def game_of(task: Task) -> str:
    """Give a fingerprint of all that decides a task's scores. Later settings do not change it."""
    settings = task.config.model_dump(mode="json", exclude_defaults=True)
    return fingerprint([settings, task.score, task.mode, task.seed, task.others])


class TaskRecord(BaseModel):
    """How one method did in one task."""

    model_config = _STRICT

    version: int
    game: _Text
    episodes: int = Field(ge=1)
    # By run and network. There are none after a failure.
    scores: _List[_List[_Score | None]] = Field(default=[], max_length=MOST_RUNS)
    failure: _Text = ""  # why it cannot run the task
    policy_class: PolicyClass = Field(default="decentralised", alias="class")
    class_reason: _Text = ""
    class_is_declared: bool = False
    finding: _Text = ""  # why it is flagged as not reproducible
    played: _Text = ""
    notes: _List[_Text] = []
    package_version: _Text = ""
    command: str = ""
    hashes: _List[_Text] = []  # each is the SHA-256 of a policy's file, two spaces, and its name
    curves: _List[_Curve] = Field(default=[], max_length=MOST_RUNS)  # by run, from `validate`
    yardsticks: dict[str, _List[_Score | None]] = {}  # their scores on any networks past the 500

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        if bool(self.scores) == bool(self.failure):
            raise ValueError("it must have either scores or a failure")
        for run in self.scores:
            if len(run) != self.episodes:
                raise ValueError(f"a run has {len(run)} scores, but episodes is {self.episodes}")
        more = max(0, self.episodes - EPISODES) if self.scores else 0
        counts = {name: len(run) for name, run in self.yardsticks.items()}
        if counts != (expected := dict.fromkeys(YARDSTICKS if more else (), more)):
            raise ValueError(f"yardsticks must hold these numbers of scores: {expected}")
        return self

    def with_scores(self, scores: list[list[float | None]], **changes: object) -> "TaskRecord":
        return TaskRecord.model_validate(self.model_dump() | changes | {"scores": scores})

    @property
    def is_planner(self) -> bool:
        return self.played == "imposed"

    @functools.cached_property
    def array(self) -> np.ndarray:
        """The scores, as (runs, networks), with NaN where one is undefined."""
        return np.array(self.scores, float)

    @functools.cached_property
    def sorted_runs(self) -> np.ndarray:
        """The same, sorted so that not even rounding depends on the order of the runs."""
        return np.array(sorted(self.array.tolist()))

    @functools.cached_property
    def mean(self) -> float:
        return float(self.array.mean())


class Entry(BaseModel):
    model_config = _STRICT

    name: str = Field(min_length=1)
    description: _Text = ""
    about: dict[str, JsonValue] = {}
    tasks: dict[str, TaskRecord] = Field(min_length=1)

    @field_validator("about", mode="before")
    @classmethod
    def _check_finite(cls, about: object) -> object:
        json.dumps(about, allow_nan=False)  # unlike pydantic, this stops at the first
        return about

    def with_tasks(self, tasks: Mapping[str, TaskRecord]) -> "Entry":
        return self.model_copy(update={"tasks": {t: tasks[t] for t in ALL_TASKS if t in tasks}})

    def _statement(self, key: str, task: str) -> JsonValue:
        value = self.about[key]
        if isinstance(value, dict) and value and value.keys() <= ALL_TASKS.keys():
            return value.get(task)
        return value

    def updated_by(self, later: "Entry") -> "Entry":
        """Add a later entry's records. A statement that then differs by task is kept by task."""
        about = self.about | later.about
        sources = dict.fromkeys(self.tasks, self) | dict.fromkeys(later.tasks, later)
        for key in self.about.keys() & later.about.keys():
            if self.about[key] != later.about[key] and self.tasks.keys() - later.tasks.keys():
                about[key] = {task: each._statement(key, task) for task, each in sources.items()}
        stated = {"description": later.description or self.description, "about": about}
        return self.model_copy(update=stated).with_tasks({**self.tasks, **later.tasks})


def check_name(name: str) -> None:
    if len(name) > _LONGEST_NAME:
        raise ValueError(
            f"a policy's name has {len(name)} characters; the limit is {_LONGEST_NAME}"
        )
    if name != name.strip() or name.endswith(("(published)", "†")):
        raise ValueError(
            f"a policy's name is {name!r}; it must not end in (published) or †, nor begin or end "
            "with a space"
        )


def _check_size(subject: object, data: bytes, more_bytes: int = 0, more_values: int = 0) -> None:
    """Check an entry's JSON against the limits without parsing it, which takes far more memory."""
    if len(data) + more_bytes > _MOST_MEGABYTES << 20:
        raise ValueError(f"{subject} is larger than the limit of {_MOST_MEGABYTES} MB")
    if sum(map(data.count, b",:[{")) + more_values > _MOST_VALUES:  # one comes before each value
        raise ValueError(
            f"{subject} has more than the limit of {_MOST_VALUES:,} values, where a score counts "
            "as one and a point of a curve as three"
        )
    if data.count(b":") > _MOST_KEYS:
        raise ValueError(f"{subject} has more than the limit of {_MOST_KEYS:,} keys")


def check_fits(entry: Entry, runs: Mapping[str, int], episodes: int) -> None:
    """Check that an entry will be within the limits, once these runs by task have added scores."""
    for task, count in runs.items():
        if count > MOST_RUNS:
            raise ValueError(
                f"{entry.name!r} has {count:,} runs in {task}; the limit is {MOST_RUNS:,}"
            )
    total = sum(runs.values())
    scores = total * episodes + len(runs) * len(YARDSTICKS) * max(0, episodes - EPISODES)
    subject = f"with {scores:,} new scores, its curves and the rest, the entry {entry.name!r}"
    more_bytes = scores * _BYTES_FOR_A_SCORE + total * _BYTES_FOR_A_RUN
    _check_size(subject, json.dumps(entry.model_dump()).encode(), more_bytes, scores + 5 * total)


def _first_cause(error: ValidationError) -> str:
    first = error.errors()[0]
    where, value = ".".join(map(str, first["loc"])), first["input"]
    shown = "" if isinstance(value, dict) else f", which is {reprlib.repr(value)},"
    return f"{where!r}{shown} is not valid: {first['msg'].removeprefix('Value error, ')}"


def read_entry(path: str | Path) -> Entry:
    with Path(path).open("rb") as file:
        _check_size(f"{path}: the entry", file.read((_MOST_MEGABYTES << 20) + 1))
    with read_document(
        path,
        "entry",
        _FORMAT_VERSION,
        required=["name", "tasks"],
        optional=["description", "about"],
        most_megabytes=_MOST_MEGABYTES,
        keeps_text=True,
    ) as fields:
        try:
            entry = Entry(**fields)
        except ValidationError as error:
            raise ValueError(_first_cause(error)) from None
        check_name(entry.name)
        for name, record in entry.tasks.items():
            if name not in ALL_TASKS:
                raise ValueError(
                    f"{unknown_name('task', name, ALL_TASKS)}. Is it from a newer release?"
                )
            task = ALL_TASKS[name]
            if record.version != task.version:
                raise ValueError(f"it ran version {record.version} of {name!r}, not {task.version}")
            if record.game != game_of(task):
                raise ValueError(
                    f"it ran another game as {name!r}: the settings or networks differ"
                )
        return entry


def without_absolute_paths(text: str) -> str:
    """Make each absolute path in a text relative to the working folder, or drop its folders."""

    def shortened(folder: re.Match[str]) -> str:
        path = Path(folder[0])
        if path.is_relative_to(Path.cwd()) and path != Path.cwd():
            return f"{path.relative_to(Path.cwd())}{os.sep}"
        return "" if path == Path.cwd() else f"...{os.sep}{path.name}{os.sep}"

    return _ABSOLUTE_PATH.sub(shortened, text)


def write_entry(path: Path, entry: Entry) -> None:
    fields = entry.model_dump(by_alias=True)
    for record in fields["tasks"].values():
        record["notes"] = [*map(without_absolute_paths, record["notes"])]
        for key in ("failure", "command"):
            record[key] = without_absolute_paths(record[key])
    _check_size(f"the entry {entry.name!r}", json.dumps(fields).encode(), *_HEADER)
    write_document(path, "entry", _FORMAT_VERSION, fields)


def file_names(name: str) -> Iterator[str]:
    """Yield file names for an entry that are valid on every system, starting with the plainest."""
    stem = re.sub("[^A-Za-z0-9_-]+", "-", name).strip("-")[:60]
    if stem == name.replace(" ", "-") and not _WINDOWS_DEVICE.fullmatch(stem):
        yield f"{stem}.json"
    while True:
        stem = f"{stem}-{fingerprint(name)}".lstrip("-")
        yield f"{stem}.json"


def merged(found: Iterable[tuple[object, Entry]]) -> list[Entry]:
    """Join the entries of each name. Each comes with the file that an error is to name."""
    entries: dict[str, Entry] = {}
    sources: dict[tuple[str, str], object] = {}
    for source, entry in found:
        first = entries.get(entry.name, entry)
        for task, record in entry.tasks.items():
            other_source = sources.setdefault((entry.name, task), source)
            other = first.tasks.get(task, record)
            if other is not record and _outcome(other) != _outcome(record):
                raise ValueError(
                    f"{source} and {other_source} hold different entries named {entry.name!r} for "
                    f"the task {task}; leave one out, or change the name in one of the files"
                )
        entries[entry.name] = entry.updated_by(first)
    return list(entries.values())


def _outcome(record: TaskRecord) -> object:
    return sorted(map(str, record.scores)), record.policy_class, record.finding


@functools.cache
def published() -> list[Entry]:
    return [read_entry(path) for path in sorted(PUBLISHED.glob("*.json"))]
