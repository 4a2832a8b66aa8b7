"""Improvements, ranks and the overall score. They are functions of entries alone."""

import functools
import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from baselines.benchmarking import classes
from baselines.benchmarking.entries import Entry, TaskRecord, published
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES
from cr_coalition_env.checks import unknown_name
from cr_coalition_env.toolkit import Estimate, statistics, withheld

SWITCH_RULE, BEST_BLIND = "switch-rule", "best blind policy"
# Each is given more than the one before. A planner needs no consent, so no policy is held to one.
CLASSES = *classes.CLASSES, "planner"
_REMARKS = re.compile(rf" \(({'|'.join(CLASSES)}|ours|not reproducible|, )+\)$")  # see label_of
_MARKS = " (baseline)", " (published)"  # no entry's name may end in the last


@dataclass(frozen=True, eq=False)
class Row:
    """A method in a scorecard: one of the benchmark's baselines, or an entry."""

    entry: Entry
    is_published: bool = False

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def kind(self) -> object:
        """A hand-written "rule", a "blind" one, a "standard" algorithm, or "one run" of PPO."""
        return self.entry.about.get("kind")

    def record(self, task: str) -> TaskRecord | None:
        """Give its record of a task, if that has scores."""
        record = self.entry.tasks.get(task)
        return record if record and record.scores else None

    def mean(self, task: str) -> float:
        record = self.record(task)
        return record.mean if record else math.nan

    def level(self, tasks: Iterable[str]) -> int:
        """Give the place in CLASSES of the class in which it is given most, over some tasks."""
        records = [*filter(None, map(self.record, tasks))] or self.entry.tasks.values()
        found = ("planner" if r.is_planner else r.policy_class for r in records)
        return max(map(CLASSES.index, found))

    def class_in(self, tasks: Iterable[str]) -> str:
        return CLASSES[self.level(tasks)]

    def is_ranked(self, task: str) -> bool:
        record = self.record(task)
        if record is None or record.finding or record.episodes != EPISODES:
            return False
        if self.is_published and self.name == SWITCH_RULE:  # it is shown offers in every task
            return "offers" in ALL_TASKS[task].observations
        return not math.isnan(record.mean)


@functools.cache
def published_rows() -> dict[str, Row]:
    return {entry.name: Row(entry, is_published=True) for entry in published()}


def as_names(names: str | Iterable[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(names)


def find_name(name: str, own: Collection[str]) -> tuple[str, bool]:
    """Find the method that a name means, and tell whether it is a baseline."""
    # A planner's name has hyphens on the command line, and spaces in a table.
    plain = _REMARKS.sub("", str(name))
    for spelling in (str(name), plain, plain.replace("-", " ")):
        if spelling in own:
            return spelling, False
        if spelling in published_rows():
            return spelling, True
    bare = functools.reduce(str.removesuffix, _MARKS, plain)
    for key, row in published_rows().items():
        if bare in (key, row.entry.description, key.partition(",")[0].replace(" ", "-")):
            return key, True
    if bare == BEST_BLIND:
        return bare, True
    raise unknown_name("method", name, [*own, *published_rows()])


def leads(row: Row, rivals: Sequence[Row], task: str) -> list[Estimate]:
    """Estimate the ratio of a method's mean to each other's, less 1, on the networks of both."""
    if (ours := row.record(task)) is None:
        return [withheld(None, f"{row.name} has no scores in {task}")] * len(rivals)
    found: dict[Row, Estimate] = {}
    by_shape: dict[tuple[int, ...], dict[Row, np.ndarray]] = {}
    for rival in rivals:
        if (theirs := rival.record(task)) is None:
            found[rival] = withheld(None, f"{rival.name} has no scores in {task}")
            continue
        runs = theirs.sorted_runs[:, : ours.episodes]
        if rival.is_published and rival.entry.name in ours.yardsticks:
            runs = np.hstack([runs, np.array([ours.yardsticks[rival.entry.name]], float)])
        by_shape.setdefault(runs.shape, {})[rival] = runs
    for shape, group in by_shape.items():
        scores, others = ours.sorted_runs[:, : shape[1]], np.array([*group.values()])
        if scores.shape == shape:  # some may differ only by the rounding of a file or a processor
            others[(abs(scores - others) <= 1e-7 * abs(others)).all(axis=(1, 2))] = scores
        found.update(zip(group, statistics.ratios(scores, others, -1.0), strict=True))
    return [found[rival] for rival in rivals]


def _overall(row: Row, tasks: Sequence[str]) -> Estimate:
    """Estimate the mean share of the gap from the switch rule to the exact solution."""
    parts = []
    for task in tasks:
        if (exact := ALL_TASKS[task].exact_row) is None:
            continue
        record = row.record(task)
        if record is None or record.episodes != EPISODES:
            return withheld(None, f"{row.name} was not run on the {EPISODES} networks of {task}")
        floor = published_rows()[SWITCH_RULE].entry.tasks[task].array[0]
        ceiling = published_rows()[exact[0]].entry.tasks[exact[1]].array[0]
        parts.append((record.sorted_runs, floor, ceiling))
    if not parts:
        return withheld(None, "it covers only the six TASKS, of which the scorecard holds none")
    return statistics.mean_share(parts)


@functools.cache
def _best_first(task: str) -> list[Row]:
    rows = [row for row in published_rows().values() if row.is_ranked(task)]
    return sorted(rows, key=lambda row: -row.mean(task))


def _best_of_kind(task: str, *kinds: str) -> Row:
    return next(row for row in _best_first(task) if row.kind in kinds)


def best_baseline(task: str, level: int, but: Row | None = None) -> Row:
    """Find the best baseline whose class is CLASSES[level], or one that is given less."""
    return next(r for r in _best_first(task) if r.level([task]) <= level and r is not but)


class Standings:
    """Some entries and the baselines, on some tasks.

    Attributes:
        against: The method with which the user has asked to compare the entries, if any.
        ours: The names of the entries that are the user's own methods.
        lead: It gives one method's improvement over another in a task.
    """

    def __init__(
        self,
        entries: Iterable[Entry],
        tasks: Sequence[str],
        against: str | None = None,
        ours: Collection[str] = (),
    ) -> None:
        self.tasks, self.ours = tuple(tasks), ours
        self._entered = {entry.name: Row(entry) for entry in entries}
        self.entered = [*self._entered.values()]
        # A short trial on a further task must not cost the finished methods their overall score.
        main = tuple(task for task in tasks if ALL_TASKS[task].exact_row)
        records = (each for row in self.entered for each in row.entry.tasks.items())
        finished = {task for task, record in records if record.episodes == EPISODES}
        self.overall_tasks = tuple(task for task in main if task in finished) or main
        self.shows_overall = len(self.overall_tasks) > 1  # of one task, it would add nothing
        self.switch_rule = published_rows()[SWITCH_RULE]
        self.published = [r for r in published_rows().values() if r.entry.tasks.keys() & {*tasks}]
        self.against = None if against is None else self.find(against)
        # Every table and figure asks for the same estimates, so each is made once.
        self.lead = functools.cache(lambda row, rival, task: leads(row, [rival], task)[0])
        self._overall = functools.cache(_overall)

    def overall(self, row: Row) -> Estimate:
        return self._overall(row, self.overall_tasks)

    def find(self, name: str) -> Row:
        found, is_published = find_name(name, self._entered)
        if not is_published:
            return self._entered[found]
        return self._best_blind if found == BEST_BLIND else published_rows()[found]

    @functools.cached_property
    def _best_blind(self) -> Row:
        """Each task's best payoff-blind policy, as one method that a user may ask for."""
        records = {task: _best_of_kind(task, "blind").entry.tasks[task] for task in self.tasks}
        return Row(Entry(name=BEST_BLIND, tasks=records), is_published=True)

    def name_of(self, row: Row) -> str:
        """Give the name that every output shows. No two methods' names look alike."""
        if row.is_published:
            names = (row.name + mark for mark in ("", *_MARKS))
            return next(name for name in names if name not in self._entered)
        return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in row.name)

    def label_of(self, row: Row) -> str:
        """Give a method's name, with what a reader must know to compare it with the others."""
        remarks = ["ours"] if not row.is_published and row.name in self.ours else []
        if row.level(self.tasks):
            remarks.append(row.class_in(self.tasks))
        if any(record.finding for task in self.tasks if (record := row.record(task))):
            remarks.append("not reproducible")
        return self.name_of(row) + (f" ({', '.join(remarks)})" if remarks else "")

    @functools.cached_property
    def _ranked_means(self) -> dict[tuple[str, int], list[float]]:
        means: dict[tuple[str, int], list[float]] = {}
        for row in self.entered + self.published:
            for task in filter(row.is_ranked, self.tasks):
                means.setdefault((task, row.level([task])), []).append(row.mean(task))
        return means

    def rank(self, row: Row, task: str) -> tuple[int, int] | None:
        """Give a method's place among the ranked methods of its class, and their number."""
        if not row.is_ranked(task):
            return None
        means, own = self._ranked_means[task, row.level([task])], row.mean(task)
        return 1 + sum(mean > own + 1e-7 for mean in means), len(means)

    def rival_of(self, row: Row, task: str) -> Row:
        return self.against or best_baseline(task, row.level([task]), but=row)

    def in_order(self, rows: Iterable[Row]) -> list[Row]:
        """Sort methods by class, and then by merit. Those that ran every task come first."""

        def merit(row: Row) -> tuple[int, bool, float]:
            scored = tuple(task for task in self.tasks if not math.isnan(row.mean(task)))
            score = self._overall(row, scored).value
            if score is None:
                gains = [self.lead(row, self.switch_rule, task).value or 0.0 for task in scored]
                score = float(np.mean(gains)) if gains else -math.inf
            lacks_one = not set(self.overall_tasks or self.tasks) <= set(scored)
            return row.level(self.tasks), lacks_one, -score

        return sorted(rows, key=merit)

    def chosen(self, names: Iterable[str] | None = None) -> list[Row]:
        """List the methods of these names, or else the entries and their main competitors."""
        if names := as_names(names):
            return self.in_order(dict.fromkeys(map(self.find, names)))
        rows = [*self.entered, self.switch_rule, *filter(None, [self.against])]
        rows += [row for row in self.published if row.kind == "standard"]
        for task in self.tasks:
            rows += [_best_of_kind(task, "blind"), _best_of_kind(task, "rule", "blind")]
            levels = {row.level([task]) for row in self.entered} or range(len(CLASSES))
            for level in sorted({0, *levels}):
                rows.append(best_baseline(task, level))
                rows += [row for row in _best_first(task) if row.level([task]) == level][:1]
        if self.shows_overall:
            rows.append(self.in_order(self.published)[0])
        return self.in_order(dict.fromkeys(rows))
