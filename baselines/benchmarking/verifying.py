"""Check an entry, by playing its networks again with a policy that the referee names."""

from collections.abc import Iterator

import numpy as np

from baselines.benchmarking.entries import TaskRecord
from baselines.benchmarking.playing import benchmark
from baselines.benchmarking.standings import SWITCH_RULE
from baselines.benchmarking.tasks import ALL_TASKS, sources_for

# Another processor rounds otherwise. That moves each score by very little, but now and then it
# also decides a near tie between two moves, and the rest of that episode then differs.
_ROUNDING = 1e-4  # the oldest published scores have four decimals
_MOST_SHARE_THAT_DIFFERS, _MOST_SHIFT_OF_THE_MEAN = 0.02, 1e-3

Check = tuple[bool, str]  # whether it passed, and what was found


def replayed(
    task: str,
    sources: list[str],
    episodes: int,
    *,
    is_planner: bool,
    workers: int | None,
    progress: bool,
) -> TaskRecord | None:
    """Play a task's first networks. It gives None if the sources have no policy for the task."""
    if not (sources and sources_for(task, sources)):
        return None
    given = {"the entry": sources}
    scorecard = benchmark(
        {} if is_planner else given,
        [task],
        episodes,
        references=given if is_planner else {},
        lasting=False,
        workers=workers,
        progress=progress,
    )
    record = scorecard._entries[0].tasks[task]
    if record.failure and sources == [SWITCH_RULE]:  # as a yardstick, it plays every task
        scores = scorecard[task].scores(SWITCH_RULE, ALL_TASKS[task].score)
        return record.with_scores(scores.tolist(), failure="")
    return record


def checks_of(claimed: TaskRecord, replayed: TaskRecord) -> Iterator[Check]:
    """Compare an entry's record of a task with that of its first networks, played again."""
    if replayed.failure:
        yield False, f"the policy cannot play: {replayed.failure}"
        return
    yield _check_of_hashes(claimed.hashes, replayed.hashes)
    yield _check_of_scores(claimed.array, replayed.array)
    for name, scores in replayed.yardsticks.items():
        stated = np.array([claimed.yardsticks[name]], float)
        if not _check_of_scores(stated, np.array([scores], float))[0]:
            yield False, f"the entry's scores for {name} differ"
    if (replayed.policy_class, replayed.class_is_declared) != (
        claimed.policy_class,
        claimed.class_is_declared,
    ):
        how = " by its author's word" if replayed.class_is_declared else ""
        yield False, f"the class differs: the policy is {replayed.policy_class}{how}"
    if replayed.finding and not claimed.finding:
        yield False, f"the entry has no finding, but {replayed.finding}"


def _check_of_hashes(claimed: list[str], replayed: list[str]) -> Check:
    if not claimed:
        return True, "the entry has no hash to check"
    known = {line.partition(" ")[0] for line in claimed}
    strangers = [
        line.partition("  ")[2] for line in replayed if line.partition(" ")[0] not in known
    ]
    if strangers or not replayed:
        return (
            False,
            f"the hashes differ: the entry was not made from {', '.join(strangers) or 'it'}",
        )
    return True, "the hashes agree"


def _check_of_scores(claimed: np.ndarray, replayed: np.ndarray) -> Check:
    """Match each replayed run with a run of its own among the entry's, in any order."""
    count = replayed.shape[1]
    unmatched, differing = list(claimed[:, :count]), 0
    if len(replayed) > len(claimed):
        return False, f"{len(replayed)} runs were played, and the entry has only {len(claimed)}"
    for number, run in enumerate(replayed):
        misses = [
            np.sum(~np.isclose(run, other, rtol=0, atol=_ROUNDING, equal_nan=True))
            for other in unmatched
        ]
        other = unmatched.pop(int(np.argmin(misses)))
        ours, theirs = np.nanmean(run), np.nanmean(other)
        is_shifted = abs(ours - theirs) > _MOST_SHIFT_OF_THE_MEAN * abs(theirs) + _ROUNDING
        if is_shifted or min(misses) > _MOST_SHARE_THAT_DIFFERS * count:
            return False, (
                f"the scores differ: run {number} differs on {min(misses)} of {count} networks, "
                f"with a mean of {ours:.4f} against the entry's {theirs:.4f}"
            )
        differing += min(misses)
    words = f"the scores agree on {count} of {claimed.shape[1]} networks"
    words += f", in {len(replayed)} of {len(claimed)} runs"
    if differing:
        words += f", but for {differing} that rounding on another processor may explain"
    return True, words
