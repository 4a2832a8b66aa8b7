"""Divide long runs into parts, spread them over workers, and checkpoint each on disk."""

import contextlib
import functools
import logging
import math
import queue
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cloudpickle

from cr_coalition_env.checks import whole_number
from cr_coalition_env.compiled.threads import available_threads
from cr_coalition_env.config import Config
from cr_coalition_env.evaluation.playing.cost import refuse_if_endless
from cr_coalition_env.evaluation.playing.progress import Progress
from cr_coalition_env.evaluation.playing.saved import SOURCE_DIGEST, SavedParts
from cr_coalition_env.evaluation.playing.workers import (
    WorkerMismatch,
    dask_workers,
    local_workers,
    run_copy,
    timed,
)
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.players.copies import draws_undone, states_with_globals

_ATTEMPTS = 3
_LONG_SECONDS = 60
_CORES_OF_A_CLUSTER = 100  # only for the first guess
_log = logging.getLogger("cr_coalition_env")


class Execution(NamedTuple):
    """Where a run's parts are played and saved. None of it changes a result."""

    parts: PathLike | None = None  # the folder for finished parts
    workers: int | None = None
    scheduler: str | None = None
    progress: str | None = None  # the label of the progress bar, if one is shown


class Failure(NamedTuple):
    """The result of a part that raised one of its job's `tolerated` errors."""

    message: str


def _call(function: Callable[[Any], Any], tolerated: tuple[type[Exception], ...], item: Any) -> Any:
    try:
        return function(item)
    except tolerated as error:
        return Failure(str(error))


@dataclass(eq=False)
class Job:
    """The work of calling `function` on each of `inputs`. One such call is a part.

    Inputs, results and `identity` are plain JSON data.
    """

    name: str
    function: Callable[[Any], Any]
    inputs: Sequence[Any]
    identity: object  # all that is known to decide the results, besides the inputs
    is_portable: bool = True  # whether a pickled copy, in another process, does the same
    may_resume: bool = True
    unknown_code: Sequence[object] = ()  # what may have changed, though `identity` has not
    needs_trial: bool = (
        False  # whether to check that no state carries over from one part to the next
    )
    guess: float = 0.0  # the seconds that a part takes
    least_guess: float = 0.0  # the same, if no coalition forms
    tolerated: tuple[type[Exception], ...] = ()  # errors that fail a part, and not the whole run
    finished: dict[int, Any] = field(default_factory=dict)
    checked: dict[int, Any] = field(default_factory=dict)  # the parts that were played as a check
    timings: list[float] = field(default_factory=list)

    def callable(self) -> Callable[[Any], Any]:
        return functools.partial(_call, self.function, self.tolerated)

    def seconds_left(self) -> float:
        pace = statistics.fmean(self.timings[-20:]) if self.timings else self.guess
        return pace * (len(self.inputs) - len(self.finished))

    def waiting(self) -> list[int]:
        return [index for index in range(len(self.inputs)) if index not in self.finished]

    def results(self) -> list[Any]:
        return [self.finished[index] for index in range(len(self.inputs))]

    def failures(self) -> list[Failure]:
        return [result for result in self.results() if isinstance(result, Failure)]


Finished = Iterator[tuple[Job, int, tuple[Any, float]]]  # with each part's result and seconds


def _names(jobs: Sequence[Job]) -> str:
    return ", ".join(dict.fromkeys(job.name for job in jobs))


def _agree(first: object, second: object) -> bool:
    """Whether two results are equal, but for the rounding of another kind of CPU."""
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-12)
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_agree(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list):
        return len(first) == len(second) and all(map(_agree, first, second))
    return first == second


class _RngNotReseeded(Exception):
    """A job's random state carries over between parts, so no part can be skipped."""


def _replayed(job: Job, index: int) -> object:
    """Play a part as a check, and leave the generators as they were."""
    function, task = job.callable(), job.inputs[index]
    if not job.unknown_code:
        return function(task)
    with draws_undone(function):
        before = states_with_globals(function)
        result = function(task)
        after = states_with_globals(function)
        if after != before:  # if `reset` seeds them, they end in the same states once more
            function(task)
            if states_with_globals(function) != after:
                raise _RngNotReseeded
    return result


def _reuse_saved_parts(job: Job, attempts: dict[int, dict[int, Any]]) -> int | None:
    """Reuse the parts of earlier attempts that are still valid, and give the newest such attempt.

    An attempt is valid if it agrees with the newer ones, and a replay of its last part matches.
    """
    newest = None
    for attempt, parts in sorted(attempts.items(), reverse=True):
        if any(not _agree(job.finished[i], parts[i]) for i in parts.keys() & job.finished.keys()):
            continue
        last = max(parts.keys() - job.finished.keys(), default=None)
        if last is None:
            continue
        job.checked[last] = _replayed(job, last)
        if _agree(job.checked[last], parts[last]):
            job.finished |= parts
            if newest is None:
                newest = attempt
    return newest


def _resume(jobs: Sequence[Job], saved: SavedParts) -> None:
    """Reuse the saved parts that may be used. The others are kept until the run has ended."""
    refused, changed, drawing, reused = [], [], [], {}
    for number, job in enumerate(jobs):
        attempts = saved.load(number)
        if not attempts:
            continue
        if not job.may_resume:
            refused.append(job)
            continue
        try:
            attempt = _reuse_saved_parts(job, attempts)
        except _RngNotReseeded:
            job.finished.clear()
            drawing.append(job)
            continue
        if attempt is None:
            changed.append(job)
        else:
            reused[job] = number, attempt
    # We cannot tell which of a job's code has changed, and a check of one part can miss it.
    suspects = {id(code) for job in changed for code in job.unknown_code}
    doubted = [job for job in reused if suspects & set(map(id, job.unknown_code))]
    for job, (number, attempt) in reused.items():
        if job in doubted:
            job.finished.clear()
        else:
            saved.continue_attempt(number, attempt)
    if refused:
        _log.warning(
            "%s: starting afresh, because it may have changed since its parts were saved. "
            "They are kept until this run ends, and with --resume or resume=True an interrupted "
            "run goes on from them.",
            _names(refused),
        )
    if changed:
        _log.warning("%s: the saved parts no longer match; starting afresh.", _names(changed))
    if doubted:
        _log.warning(
            "%s: starting afresh too, since the change may be in code that it shares with %s.",
            _names(doubted),
            _names(changed),
        )
    if drawing:
        _log.warning(
            "%s: starting afresh, because it draws from a generator that reset(seed) does not "
            "reseed, so its episodes depend on those before them.",
            _names(drawing),
        )
    if replayed := [job for job in changed + doubted + drawing if job.unknown_code]:
        _log.warning(
            "%s: a part was played as a check. The generators that we found were put back, but "
            "any other state that reset(seed) does not clear has moved on, and can change scores.",
            _names(replayed),
        )
    if done := sum(len(job.finished) for job in jobs):
        _log.info("Going on from %d finished parts of %d.", done, sum(len(j.inputs) for j in jobs))
    if trusted := [job for job in jobs if job.finished and job.unknown_code]:
        _log.warning(
            "%s: using saved parts, as asked. One was played again and matched; a change that "
            "shows only in others would go unseen. If it has a memory or a generator that "
            "reset(seed) does not reset, its scores can differ from those of an unbroken run.",
            _names(trusted),
        )


def _warn_of_local_jobs(jobs: Sequence[Job], has_asked_for_workers: bool) -> None:
    """Say why some jobs stay out of the workers, if the user expects otherwise or would gain."""
    local = [job for job in jobs if job.waiting() and not job.is_portable]
    if local and (has_asked_for_workers or sum(map(Job.seconds_left, local)) > _LONG_SECONDS):
        _log.warning(
            "%s: playing in this process, because a worker's copy might differ from yours. "
            "Set `portable = True` on each policy, metric or other function of yours that workers "
            "may run.",
            _names(local),
        )


def _pickled(jobs: Sequence[Job]) -> dict[Job, bytes]:
    """Pickle the jobs that workers can take."""
    pickled = {}
    for job in jobs:
        if not job.is_portable:
            continue
        try:
            pickled[job] = cloudpickle.dumps(job.callable())
        except Exception as error:
            _log.warning(
                "%s: playing in this process, as it cannot be pickled (%s).", job.name, error
            )
    return pickled


def _ordered_parts(jobs: Iterable[Job]) -> list[tuple[Job, int]]:
    """Put the waiting parts in order.

    Portable jobs take turns, so that all are soon timed. Others may share state, so each is
    finished before the next begins.
    """
    parts = [(job, index) for job in jobs for index in job.waiting()]
    return sorted(
        parts, key=lambda part: part[1] / len(part[0].inputs) if part[0].is_portable else 1
    )


def _run_locally(jobs: Sequence[Job]) -> Finished:
    for job, index in _ordered_parts(jobs):
        yield job, index, timed(job.callable(), job.inputs[index])


def _run_on_pool(pool: Executor, jobs: Sequence[Job], pickled: dict[Job, bytes]) -> Finished:
    """Send the pickled jobs to the workers, and run the others in this process."""
    arrived = queue.SimpleQueue[Future]()
    sent: dict[Future, tuple[Job, int]] = {}

    def send(job: Job, index: int) -> None:
        task = job.inputs[index]
        future = pool.submit(run_copy, pickled[job], SOURCE_DIGEST, task, job.needs_trial)
        sent[future] = job, index
        future.add_done_callback(arrived.put)

    def collect() -> Finished:
        future = arrived.get()
        job, index = sent.pop(future)
        try:
            yield job, index, future.result()
        except WorkerMismatch as cause:
            if job in pickled:
                del pickled[job]
                _log.warning("%s: playing in this process, as %s.", job.name, cause)
            return
        if job.needs_trial:
            job.needs_trial = False
            for index in job.waiting():
                send(job, index)

    for job in pickled:  # the rest of such a job waits for its trial
        if job.needs_trial and job.waiting():
            send(job, job.waiting()[0])
    for job, index in _ordered_parts(job for job in pickled if not job.needs_trial):
        send(job, index)
    for finished in _run_locally([job for job in jobs if job not in pickled]):
        yield finished
        while not arrived.empty():
            yield from collect()
    while sent:
        yield from collect()
    yield from _run_locally(jobs)


def _finish(jobs: Sequence[Job], workers: int, scheduler: str | None) -> Finished:
    """Run the waiting parts, and yield each as it comes.

    A lost worker costs only the parts under way.
    """
    jobs = [job for job in jobs if job.waiting()]
    pickled = _pickled(jobs) if scheduler is not None or workers > 1 else {}
    for attempt in range(_ATTEMPTS):
        workers = min(workers, sum(len(job.waiting()) for job in pickled))
        if scheduler is None and workers <= 1 and attempt == 0:
            yield from _run_locally(jobs)
            return
        try:
            with dask_workers(scheduler) if scheduler else local_workers(max(1, workers)) as pool:
                yield from _run_on_pool(pool, jobs, pickled)
            return
        except BrokenProcessPool:
            _log.warning("A worker was lost. The run goes on with the parts that are left.")
    raise RuntimeError(f"workers were lost {_ATTEMPTS} times, perhaps for lack of memory")


@contextlib.contextmanager
def running(
    jobs: Sequence[Job], execution: Execution, config: Config | None = None
) -> Iterator[None]:
    """Finish the jobs. Their saved parts are deleted only if the `with` block succeeds.

    A job that has a `Failure` keeps its other parts. `config` is the costliest that is played.
    """
    folder, workers, scheduler, progress = execution
    workers = available_threads() if workers is None else whole_number("workers", workers, 1, 1024)
    saved = SavedParts(folder, [[job.identity, list(job.inputs)] for job in jobs])

    def wall_seconds(seconds_of: Callable[[Job], float]) -> float:
        shared = sum(map(seconds_of, jobs)) / (_CORES_OF_A_CLUSTER if scheduler else workers)
        return max(shared, sum(seconds_of(job) for job in jobs if not job.is_portable))

    if config is not None:
        least = wall_seconds(lambda job: job.least_guess * len(job.inputs))
        refuse_if_endless(wall_seconds(Job.seconds_left), least, config)
    saved.warn_of_other_releases()
    _resume(jobs, saved)
    if scheduler is not None or workers > 1:
        _warn_of_local_jobs(jobs, scheduler is not None or execution.workers is not None)
    numbers = {job: number for number, job in enumerate(jobs)}
    total = sum(len(job.inputs) for job in jobs)
    done = sum(len(job.finished) for job in jobs)
    bar = Progress(f"{progress}, parts", total, bool(progress), done, config=config, episodes=0)
    bar.advance(0, seconds_left=wall_seconds(Job.seconds_left) or None)
    with bar, contextlib.closing(_finish(jobs, workers, scheduler)) as finished:  # type: ignore[type-var]
        for job, index, (result, seconds) in finished:
            job.finished[index] = result
            if not isinstance(result, Failure):
                saved.save(numbers[job], index, result)
            job.timings.append(seconds)
            is_timed_here = config is not None and not scheduler
            bar.advance(seconds_left=wall_seconds(Job.seconds_left) if is_timed_here else None)
    yield
    for job, number in numbers.items():
        if not job.failures():
            saved.delete(number)


def run_parts(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    *,
    identity: object = None,
    folder: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: str | None = None,
    keep: Callable[[list[Any]], object] | None = None,
) -> list[Any]:
    """Call a function on many tasks in parallel, in a way that can be resumed.

    Args:
        function: Workers get pickled copies of it, so it must depend on nothing but its task.
        tasks: Its arguments. Each task and each result must be plain JSON data.
        identity: JSON data that holds whatever else decides the results.
        folder: A folder for finished parts, from which the same call goes on if it is interrupted.
        workers: The number of processes, by default one for each core.
        scheduler: The address of a Dask scheduler to use in place of local processes.
        progress: The label of a progress bar. Without one, no progress is shown.
        keep: A function that is called with the results, to save them, before any part is deleted.

    Returns:
        The same as `[function(task) for task in tasks]`.
    """
    job = Job(progress or "the run", function, tasks, identity)
    with running([job], Execution(folder, workers, scheduler, progress)):
        if keep is not None:
            keep(job.results())
    return job.results()
