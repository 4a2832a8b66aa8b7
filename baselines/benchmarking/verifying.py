"""Check an entry, by running its networks again with a policy that the referee names."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from baselines.benchmarking.classes import CLASSES
from baselines.benchmarking.contests import Contest, Entrant
from baselines.benchmarking.entries import Entry, TaskRecord, published
from baselines.benchmarking.recording import digest_in
from baselines.benchmarking.tasks import ALL_TASKS
from baselines.loading import check_late_imports
from baselines.registry import YARDSTICKS
from cr_coalition_env.evaluation import Report
from cr_coalition_env.toolkit import RunKeywords, play_points, printable

# Another processor rounds differently. That moves each score by very little, but now and then it
# also decides a near tie between two moves, and the rest of that episode then differs.
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-5, 1e-7
_MOST_SHARE_THAT_DIFFERS = 0.02
_MOST_TOTAL_DIFFERENCE = 1e-3  # as a share of the run's total; rises and falls do not cancel
_NAME = "the entry"


class Check(NamedTuple):
    words: str
    has_passed: bool = True
    differing: int = 0  # how many scores differ


class Verification(NamedTuple):
    lines: list[str]  # one for each task
    conclusion: str
    has_passed: bool

    def in_full(self) -> str:
        return "\n".join([*self.lines, self.conclusion])


def verify(
    entry: Entry,
    tasks: Sequence[str],
    entrant_in: Callable[[str], Entrant],
    *,
    episodes: int | None,
    runs: int | None,
    workers: int | None,
    keywords: RunKeywords[Verification],
) -> Verification:
    """Reproduce an entry's scores in some tasks, or only those of the first episodes and runs."""
    scored = {task: record for task, record in entry.tasks.items() if record.scores}
    contests = []
    for task in filter(scored.__contains__, tasks):
        entrant, record = entrant_in(task), scored[task]
        _check_run_count(task, len(entrant.loaded), len(record.scores), runs)
        entrant.loaded = entrant.loaded[:runs]
        count = min(episodes or record.episodes, record.episodes)
        contests.append(Contest(task, {_NAME: entrant}, count, lasting=False))
    if not contests:
        raise ValueError(f"nothing can be checked: the entry has no scores in {', '.join(tasks)}")
    check_late_imports(each for contest in contests for each in contest.entrants[_NAME].given)

    def present() -> Verification:
        found = {each.task: _record_of(each, each.report(), entry) for each in contests}
        checks = {task: [*checks_of(scored[task], record)] for task, record in found.items()}
        lines = [
            f"{task}: {'; '.join(check.words for check in checks[task])}."
            if task in checks
            else f"{task}: the entry has no scores to check."
            for task in tasks
        ]
        failed = [task for task in checks if not all(each.has_passed for each in checks[task])]
        conclusion = f"{entry.name!r} failed the check in {', '.join(failed)}."
        if not failed:
            differing = sum(check.differing for task in checks for check in checks[task])
            conclusion = f"{entry.name!r} passed{_coverage(scored, found, differing)}."
        return Verification([*map(printable, lines)], printable(conclusion), not failed)

    return play_points([each.point for each in contests], present, "verifying", workers, keywords)


def _check_run_count(task: str, named: int, stated: int, asked: int | None) -> None:
    """Raise an error, before anything runs, unless the named runs can account for the entry's."""
    if not named:
        raise ValueError(
            f"the entry has scores in {task}, but you named no policy for that task. Name one, or "
            "choose tasks with --task for a partial check"
        )
    counts = f"the number of runs in {task} is {stated} in the entry, but {named} in the policy"
    if named > stated:
        raise ValueError(f"{counts}. Name only the runs that made the entry")
    if named < min(asked or stated, stated):
        raise ValueError(f"{counts}. Name every run, or give --runs {named} for a partial check")


def _record_of(contest: Contest, report: Report, entry: Entry) -> TaskRecord:
    record = contest.records(report)[_NAME]
    is_yardstick = entry.name in YARDSTICKS and contest.entrants[_NAME].given == [entry.name]
    if record.failure and is_yardstick and any(entry is each for each in published()):
        # Only as our own baseline may the switch rule see offers in every task.
        scores = report.scores(entry.name, ALL_TASKS[contest.task].score)
        return record.with_scores(scores.tolist(), failure="")
    return record


def _coverage(stated: dict[str, TaskRecord], found: dict[str, TaskRecord], differing: int) -> str:
    total, checked = (sum(r.array.size for r in each.values()) for each in (stated, found))
    words = f". All {total:,} of its scores were checked"
    if checked < total:
        words = f", but the check was partial. It covered {checked:,} of {total:,} scores"
        words += f", in {len(found)} of {len(stated)} tasks"
    if differing:
        words += f", and {differing:,} differed within the allowance for another processor"
    return words


def checks_of(stated: TaskRecord, found: TaskRecord) -> Iterator[Check]:
    """Compare an entry's record of a task with the record of the same networks, run again."""
    if found.failure:
        yield Check(f"the policy cannot run this task: {found.failure}", False)
        return
    yield _check_of_scores(stated.array, found.array)
    for name, scores in found.yardsticks.items():
        theirs, ours = (np.array([each], float) for each in (stated.yardsticks[name], scores))
        if not _check_of_scores(theirs, ours).has_passed:
            yield Check(f"the entry's scores for {name} differ", False)
    stated_class, found_class = (
        (CLASSES.index(record.policy_class), record.is_planner, record.class_is_declared)
        for record in (stated, found)
    )
    # A method has the class of its best-informed run, which may be one that was left out.
    may_be_lower = len(found.scores) < len(stated.scores)
    if found_class > stated_class or (found_class < stated_class and not may_be_lower):
        kind = "a planner" if found.is_planner else f"a {found.policy_class} policy"
        how = " (self-declared)" if found.class_is_declared else ""
        yield Check(f"the class differs: this is {kind}{how}", False)
    if found.finding and not stated.finding:
        yield Check(f"the entry is not flagged as not reproducible, but {found.finding}", False)
    if stated.finding:
        yield Check("for information, the entry is flagged as not reproducible, and has no rank")
    if (distinct := len({*map(tuple, stated.scores)})) < len(stated.scores):
        yield Check(f"for information, some runs are identical, leaving {distinct} distinct")
    yield Check(_on_hashes(stated.hashes, found.hashes))


def _on_hashes(stated: list[str], found: list[str]) -> str:
    if not (stated and found):
        return "there are no hashes to compare"
    known = {*map(digest_in, stated)}
    others = [line.partition("  ")[2] for line in found if digest_in(line) not in known]
    if others:
        return f"for information, the entry does not hold the hash of {', '.join(others)}"
    return "the hashes agree"


def _check_of_scores(stated: np.ndarray, found: np.ndarray) -> Check:
    """Match each run that was found with a different run of the entry, in any order."""
    count = found.shape[1]
    unmatched, differing = stated[:, :count], 0
    for number, run in enumerate(found):
        agree = np.isclose(unmatched, run, _RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING, equal_nan=True)
        # The total is infinite if a score is undefined on one side only.
        totals = np.nan_to_num(abs(unmatched - run), nan=np.inf, posinf=np.inf).sum(1, where=~agree)
        nearest = int(totals.argmin())
        misses = int(count - agree[nearest].sum())
        is_far = totals[nearest] > _MOST_TOTAL_DIFFERENCE * np.nansum(abs(run))
        if is_far or misses > _MOST_SHARE_THAT_DIFFERS * count:
            return Check(
                f"the scores differ: run {number} differs on {misses} of {count} networks, with a "
                f"mean of {run.mean():.4f} against the entry's {unmatched[nearest].mean():.4f}",
                False,
            )
        unmatched, differing = np.delete(unmatched, nearest, axis=0), differing + misses
    words = f"the scores agree on {count} of {stated.shape[1]} networks"
    words += f", in {len(found)} of {len(stated)} runs"
    if differing:
        words += f", except for {differing} that rounding on another processor may explain"
    return Check(words, differing=differing)
