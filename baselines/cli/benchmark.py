"""`cr-coalition benchmark`."""

from collections.abc import Sequence
from pathlib import Path

import click
import platformdirs

from baselines.benchmarking import playing
from baselines.benchmarking.tasks import EPISODES, TASKS
from baselines.cli.options import QUIET, RESUME, SCHEDULER, WORKERS, Command, Output
from baselines.loading import split_name


def _entries(
    for_all: Sequence[str], for_one: Sequence[tuple[str, str]]
) -> dict[str, dict[str, list[str]]]:
    """Give each method's runs by task. Those given for one task take the place of the others."""
    entries: dict[str, dict[str, list[str]]] = {}
    for name, source in map(split_name, dict.fromkeys(for_all)):
        for task in TASKS:
            entries.setdefault(name, {}).setdefault(task, []).append(source)
    special: dict[tuple[str, str], list[str]] = {}
    for task, text in dict.fromkeys(for_one):
        name, source = split_name(text)
        special.setdefault((name, task), []).append(source)
    for (name, task), sources in special.items():
        entries.setdefault(name, {})[task] = sources
    return entries


@click.command(cls=Command)
@click.option(
    "--policy",
    "for_all",
    multiple=True,
    metavar="[NAME=]POLICY",
    help="A policy to enter in every task: a baseline's name, a weights file, module:name or "
    "file.py:name. Repeat the flag for more. Policies with the same NAME are pooled as runs.",
)
@click.option(
    "--policy-for",
    "for_one",
    multiple=True,
    type=(click.Choice(list(TASKS)), str),
    metavar="TASK [NAME=]POLICY",
    help="The same for one task, where it takes the place of any --policy of that NAME.",
)
@click.option(
    "--task",
    "tasks",
    multiple=True,
    type=click.Choice(list(TASKS)),
    help="A task to play. Repeat the flag for more.  [default: all]",
)
@click.option(
    "--episodes",
    type=int,
    default=EPISODES,
    show_default=True,
    help="How many test networks to play. With any other number, the run stands apart.",
)
@click.option(
    "--report",
    "folder",
    type=Output(folder=True),
    help="Write the page, the CSV file, the LaTeX table and each task's result to this folder.",
)
@RESUME
@WORKERS
@SCHEDULER
@QUIET
def benchmark(
    for_all: Sequence[str],
    for_one: Sequence[tuple[str, str]],
    tasks: Sequence[str],
    episodes: int,
    folder: Path | None,
    resume: bool,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Score policies on the benchmark's tasks, beside the published rows.

    If it is interrupted, repeat the command with --resume.
    """
    parts = (folder or platformdirs.user_cache_path("cr-coalition-env")) / "parts"
    scorecard = playing.benchmark(
        _entries(for_all, for_one), tasks or None, episodes, report=folder, workers=workers,
        scheduler=scheduler, parts=parts, resume=resume, progress=not quiet,
    )  # fmt: skip
    click.echo(scorecard)
    if folder:
        click.echo(f"\nWrote {folder / 'report.html'}, with the table and the data beside it.")
