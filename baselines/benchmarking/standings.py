"""Leads, ranks and the overall score. They are functions of entries alone."""

import functools
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from baselines.benchmarking.classes import CLASSES, PolicyClass
from baselines.benchmarking.entries import Entry, TaskRecord, published
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES
from cr_coalition_env.checks import unknown_name
from cr_coalition_env.toolkit import Estimate, statistics, withheld

PUBLISHED_MARK = " (published)"
SWITCH_RULE, BEST_BLIND = "switch-rule", "best blind policy"


@dataclass(frozen=True, eq=False)
class Row:
    entry: Entry
    is_published: bool = False

    @property
    def name(self) -> str:
        return self.entry.name + (PUBLISHED_MARK if self.is_published else "")

    @property
    def kind(self) -> object:
        """What a published row is an example of: "blind", or a "standard" algorithm."""
        return self.entry.about.get("kind") if self.is_published else None

    def record(self, task: str) -> TaskRecord | None:
        """Give its record of a task, if that has scores."""
        record = self.entry.tasks.get(task)
        return record if record and record.scores else None

    def mean(self, task: str) -> float:
        record = self.record(task)
        return record.mean if record else math.nan

    def class_in(self, tasks: Iterable[str]) -> PolicyClass:
        """Give the class in which it is given most, over some tasks."""
        classes = [record.policy_class for task in tasks if (record := self.record(task))]
        if not classes:
            classes = [record.policy_class for record in self.entry.tasks.values()]
        return max(classes, key=CLASSES.index)

    def is_ranked(self, task: str) -> bool:
        record = self.record(task)
        if record is None or record.finding or record.episodes != EPISODES:
            return False
        if self.name == SWITCH_RULE + PUBLISHED_MARK:  # it is shown offers whatever the task allows
            return "offers" in ALL_TASKS[task].observations
        return not math.isnan(self.mean(task))


@functools.cache
def published_rows() -> dict[str, Row]:
    return {entry.name: Row(entry, is_published=True) for entry in published()}


def as_names(names: str | Iterable[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(names)


def find_name(name: str, own: Collection[str]) -> tuple[str, bool]:
    """Find the row that a name means, and tell whether it is a published one."""
    bare = str(name).removesuffix(PUBLISHED_MARK)
    for spelling in (bare, bare.replace("-", " ")):  # as planners are named on the command line
        if bare == name and spelling in own:
            return spelling, False
        if spelling in (*published_rows(), BEST_BLIND):
            return spelling, True
    for key, row in published_rows().items():  # as a paper's table, or --reference, names it
        if bare in (row.entry.description, key.partition(",")[0].replace(" ", "-")):
            return key, True
    raise unknown_name("row", name, [*own, *published_rows()])


def leads(row: Row, rivals: Sequence[Row], task: str) -> list[Estimate]:
    """Estimate the ratio of a row's mean to each rival's, less 1, on the networks of both."""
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
    """Estimate the mean share of the way from the switch rule to the exact row, over some tasks."""
    parts = []
    for task in tasks:
        if (exact := ALL_TASKS[task].exact_row) is None:
            continue
        record = row.record(task)
        if record is None or record.episodes != EPISODES:
            return withheld(None, f"{row.name} has not played the {EPISODES} networks of {task}")
        floor = published_rows()[SWITCH_RULE].entry.tasks[task].array[0]
        ceiling = published_rows()[exact[0]].entry.tasks[exact[1]].array[0]
        parts.append((record.sorted_runs, floor, ceiling))
    if not parts:
        return withheld(None, "it covers only the six TASKS, of which the scorecard holds none")
    return statistics.mean_share(parts)


@functools.cache
def _best_first(task: str, policy_class: PolicyClass) -> list[Row]:
    """Sort the ranked published rows that are given no more than this class."""
    allowed = CLASSES[: CLASSES.index(policy_class) + 1]
    rows = [row for row in published_rows().values() if row.is_ranked(task)]
    return sorted((r for r in rows if r.class_in([task]) in allowed), key=lambda r: -r.mean(task))


class Standings:
    """The user's rows and the published ones, on some tasks.

    Attributes:
        against: The row that the user has named as the rival, if any.
        lead: It gives a row's lead over a rival in a task.
    """

    def __init__(
        self, entries: Iterable[Entry], tasks: Sequence[str], against: str | None = None
    ) -> None:
        self.tasks = tuple(tasks)
        self.overall_tasks = [task for task in tasks if ALL_TASKS[task].exact_row]
        self.shows_overall = len(self.overall_tasks) > 1  # of one task, it would add nothing
        self.own = [Row(entry) for entry in entries]
        self.switch_rule = published_rows()[SWITCH_RULE]
        self.published = [r for r in published_rows().values() if r.entry.tasks.keys() & {*tasks}]
        self.against = None if against is None else self.find(against)
        # Every table and figure asks for the same estimates, so each is made once.
        self.lead = functools.cache(lambda row, rival, task: leads(row, [rival], task)[0])
        self._overall = functools.cache(_overall)

    def overall(self, row: Row) -> Estimate:
        return self._overall(row, self.tasks)

    def find(self, name: str) -> Row:
        own = {row.name: row for row in self.own}
        found, is_published = find_name(name, own)
        if not is_published:
            return own[found]
        return self.best_blind[0] if found == BEST_BLIND else published_rows()[found]

    @functools.cached_property
    def _ranked_means(self) -> dict[tuple[str, PolicyClass], list[float]]:
        means: dict[tuple[str, PolicyClass], list[float]] = {}
        for row in self.own + self.published:
            for task in filter(row.is_ranked, self.tasks):
                means.setdefault((task, row.class_in([task])), []).append(row.mean(task))
        return means

    def rank(self, row: Row, task: str) -> tuple[int, int] | None:
        """Give a row's place among the ranked rows of its class, and their number."""
        if not row.is_ranked(task):
            return None
        means, own = self._ranked_means[task, row.class_in([task])], row.mean(task)
        return 1 + sum(mean > own + 1e-7 for mean in means), len(means)

    def best_published(self, task: str, policy_class: PolicyClass, but: Row | None = None) -> Row:
        return next(row for row in _best_first(task, policy_class) if row is not but)

    def best_rival(self, row: Row, task: str) -> Row:
        return self.best_published(task, row.class_in([task]), but=row)

    def rival_of(self, row: Row, task: str) -> Row:
        return self.against or self.best_rival(row, task)

    def in_order(self, rows: Iterable[Row]) -> list[Row]:
        """Sort rows by class, and then by merit. Those that have played every task come first."""

        def merit(row: Row) -> tuple[int, bool, float]:
            played = tuple(task for task in self.tasks if not math.isnan(row.mean(task)))
            score = self._overall(row, played).value
            if score is None:
                gains = [self.lead(row, self.switch_rule, task).value or 0.0 for task in played]
                score = float(np.mean(gains)) if gains else -math.inf
            lacks_one = not set(self.overall_tasks or self.tasks) <= set(played)
            return CLASSES.index(row.class_in(self.tasks)), lacks_one, -score

        return sorted(rows, key=merit)

    @functools.cached_property
    def best_blind(self) -> tuple[Row, dict[str, Row]]:
        """Make one row of each task's best blind policy, and say which that is."""
        blind = [row for row in self.published if row.kind == "blind"]
        best = {
            task: max((row for row in blind if row.record(task)), key=lambda row: row.mean(task))
            for task in self.tasks
        }
        records = {task: row.entry.tasks[task] for task, row in best.items()}
        entry = Entry(name=BEST_BLIND, description=BEST_BLIND, tasks=records)
        return Row(entry, is_published=True), best

    def short_list(self) -> list[Row]:
        """List the user's rows, the usual rivals, and the best published rows."""
        rows = [*self.own, self.switch_rule, self.best_blind[0]]
        rows += [row for row in self.published if row.kind == "standard"]
        for task in self.tasks:
            rows.append(self.best_published(task, CLASSES[0]))
            rows += [self.best_rival(row, task) for row in self.own if row.record(task)]
        if self.shows_overall:
            rows.append(self.in_order(self.published)[0])
        return list(dict.fromkeys(rows))

    def for_a_paper(self, names: Iterable[str] | None) -> list[Row]:
        """List the rows of these names, or else the short list and the named rival."""
        usual = [*self.short_list(), *filter(None, [self.against])]
        rows = [*map(self.find, as_names(names) or ())] or usual
        return self.in_order(dict.fromkeys(rows))
