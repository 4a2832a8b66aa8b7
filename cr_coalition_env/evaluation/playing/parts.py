"""Run long jobs in parts, here or on workers, and save each part as a checkpoint."""

import contextlib
import functools
import queue
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from cr_coalition_env.checks import log, warn_once, whole_number
from cr_coalition_env.compiled.threads import available_threads
from cr_coalition_env.evaluation.playing.progress import Progress
from cr_coalition_env.evaluation.playing.saved import SOURCE_DIGEST, SavedParts
from cr_coalition_env.evaluation.playing.workers import (
    WorkerMismatch,
    dask_workers,
    local_workers,
    pickled_with_code,
    run_copy,
)
from cr_coalition_env.files.reading import PathLike

Task = TypeVar("Task")
Result = TypeVar("Result")
_ATTEMPTS = 3


class Failure(NamedTuple):
    """The result of a part that raised one of its job's `tolerated` errors."""

    message: str


def _call(
    function: Callable[[Task], Result], tolerated: tuple[type[Exception], ...], task: Task
) -> Result | Failure:
    try:
        return function(task)
    except tolerated as error:
        return Failure(str(error))


@dataclass(eq=False)
class Job(Generic[Task, Result]):
    """The work of calling `function` on each of `tasks`. One such call is a part.

    Tasks, results and `identity` are plain JSON data.
    """

    name: str
    function: Callable[[Task], Result]
    tasks: Sequence[Task]
    identity: object  # all that is known to decide the results, besides the tasks
    is_portable: bool = True  # whether a pickled copy, in another process, does the same
    needs_resume: bool = False  # whether its code can change while `identity` stays the same
    tolerated: tuple[type[Exception], ...] = ()  # errors that fail a part, and not the whole run
    finished: dict[int, object] = field(default_factory=dict)

    def callable(self) -> Callable[[Task], Result | Failure]:
        return functools.partial(_call, self.function, self.tolerated)

    def waiting(self) -> list[int]:
        return [index for index in range(len(self.tasks)) if index not in self.finished]

    def results(self) -> list[Result]:
        """List the results in order. Call it only if there are no `failures`."""
        return [cast(Result, self.finished[index]) for index in range(len(self.tasks))]

    def failures(self) -> list[Failure]:
        return [result for result in self.results() if isinstance(result, Failure)]


Finished = Iterator[tuple[Job, int, object]]  # a part's job, index and result


def _waiting_parts(jobs: Iterable[Job]) -> list[tuple[Job, int]]:
    """Put the waiting parts in order.

    Portable jobs take turns, so that progress is even. Others may share state, so each is finished
    before the next begins.
    """
    parts = [(job, index) for job in jobs for index in job.waiting()]
    return sorted(
        parts, key=lambda part: part[1] / len(part[0].tasks) if part[0].is_portable else 1
    )


def _run_here(jobs: Iterable[Job]) -> Finished:
    for job, index in _waiting_parts(jobs):
        yield job, index, job.callable()(job.tasks[index])


def _pickled(jobs: Sequence[Job]) -> dict[Job, bytes]:
    """Pickle the jobs that workers can take."""
    pickled = {}
    for job in jobs:
        try:
            if job.is_portable:
                pickled[job] = pickled_with_code(job.callable())
        except Exception as error:
            warn_once(f"{job.name}: running in this process, as it cannot be pickled ({error}).")
    return pickled


def _run_on_pool(pool: Executor, jobs: Sequence[Job], pickled: dict[Job, bytes]) -> Finished:
    """Send the pickled jobs to the workers, and meanwhile run the others in this process."""
    arrived = queue.SimpleQueue[Future]()
    sent = {}
    for job, index in _waiting_parts(pickled):
        future = pool.submit(run_copy, pickled[job], SOURCE_DIGEST, job.tasks[index])
        sent[future] = job, index
        future.add_done_callback(arrived.put)

    def collect() -> Finished:
        future = arrived.get()
        job, index = sent.pop(future)
        try:
            yield job, index, future.result()
        except WorkerMismatch as cause:
            warn_once(f"{job.name}: running in this process, as {cause}.")

    for finished in _run_here(job for job in jobs if job not in pickled):
        yield finished
        while not arrived.empty():
            yield from collect()
    while sent:
        yield from collect()


def _finish(jobs: Sequence[Job], workers: int, scheduler: str | None) -> Finished:
    """Run the waiting parts, and yield each as it comes. A lost worker costs only its part."""
    jobs = [job for job in jobs if job.waiting()]
    pickled = _pickled(jobs) if scheduler is not None or workers > 1 else {}
    workers = min(workers, len(_waiting_parts(pickled)))
    if scheduler is not None or workers > 1:
        for _ in range(_ATTEMPTS):
            started = local_workers(workers) if scheduler is None else dask_workers(scheduler)
            try:
                with started as pool:
                    yield from _run_on_pool(pool, jobs, pickled)
                break
            except BrokenProcessPool:
                log.info("A worker was lost. The run continues with the remaining batches.")
        else:
            raise RuntimeError(f"workers were lost {_ATTEMPTS} times, perhaps for lack of memory")
    yield from _run_here(jobs)


@contextlib.contextmanager
def running(
    jobs: Sequence[Job],
    folder: PathLike | None,
    workers: int | None,
    scheduler: str | None,
    progress: str | None,
    resume: bool = False,
) -> Iterator[None]:
    """Finish the jobs. Their checkpoints are deleted only if all of them and the block succeed.

    The arguments are those of `run_parts`. None of them changes a result.
    """
    count = available_threads() if workers is None else whole_number("workers", workers, 1, 1024)
    if not isinstance(resume, bool | np.bool_):
        raise ValueError(f"resume is {resume!r}; it must be True or False")
    if names := dict.fromkeys(job.name for job in jobs if not job.is_portable):
        notice = (
            f"{', '.join(names)}: running in this process. To use workers, set `portable = True` "
            "on each policy, metric or other function of yours."
        )
        if scheduler or workers not in (None, 1):
            warn_once(notice)
        elif workers is None and progress:
            log.info(notice)
    numbers = {job: number for number, job in enumerate(jobs)}
    with SavedParts(folder, [[job.identity, list(job.tasks)] for job in jobs], resume) as saved:
        for job, number in numbers.items():
            job.finished = saved.load(number, len(job.tasks), job.needs_resume)
        total = sum(len(job.tasks) for job in jobs)
        if done := sum(len(job.finished) for job in jobs):
            log.info("Resuming: %d of %d batches are already finished.", done, total)
        with (
            Progress(f"{progress}, batches", total, bool(progress), done) as bar,
            contextlib.closing(_finish(jobs, count, scheduler)) as finished,  # type: ignore[type-var]
        ):
            for job, index, result in finished:
                job.finished[index] = result
                if not isinstance(result, Failure):
                    saved.save(numbers[job], index, job.needs_resume, result)
                bar.advance()
        yield
        if not any(job.failures() for job in jobs):
            saved.delete()


def run_parts(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    identity: object = None,
    folder: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: str | None = None,
    keep: Callable[[list[Result]], object] | None = None,
) -> list[Result]:
    """Call a function on many tasks in parallel, with checkpoints.

    Args:
        function: Workers get pickled copies of it, so it must depend on nothing but its task.
        tasks: Its arguments. Each task and each result must be plain JSON data.
        identity: JSON data with everything else that determines the results. Checkpoints are found
            by this, the tasks and the function's name, so change it when you change the function.
        folder: A folder for checkpoints, from which the same call resumes if it is interrupted.
        workers: The number of processes, by default one for each core.
        scheduler: The address of a Dask scheduler to use in place of local processes.
        progress: The label of a progress bar. Without one, no progress is shown.
        keep: A function that saves the results. It is called before the checkpoints are deleted.

    Returns:
        The same as `[function(task) for task in tasks]`.
    """
    name = getattr(function, "__name__", type(function).__name__)
    job = Job(progress or "the run", function, tasks, [name, identity])
    with running([job], folder, workers, scheduler, progress):
        if keep is not None:
            keep(job.results())
    return job.results()
