"""`cr-coalition benchmark` and `verify`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from baselines.benchmarking import folders, playing, verifying
from baselines.benchmarking.contests import Entrant
from baselines.benchmarking.entries import read_entry
from baselines.benchmarking.scorecard import Scorecard
from baselines.benchmarking.standings import Standings
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES, checked_tasks
from baselines.cli import options
from baselines.cli.evaluate import show
from baselines.cli.options import Command, Output
from baselines.loading import split_name
from cr_coalition_env.checks import warn_once
from cr_coalition_env.files import output_folder


def _entries(
    for_all: Sequence[str], for_one: Sequence[tuple[str, str]]
) -> dict[str, dict[str, list[str]]]:
    """Give each method's runs by task. Those given for one task take the place of the others."""
    entries: dict[str, dict[str, list[str]]] = {}
    for name, source in map(split_name, dict.fromkeys(for_all)):
        for task in ALL_TASKS:
            entries.setdefault(name, {}).setdefault(task, []).append(source)
    special: dict[tuple[str, str], list[str]] = {}
    for task, text in dict.fromkeys(for_one):
        name, source = split_name(text)
        special.setdefault((name, task), []).append(source)
    for (name, task), sources in special.items():
        entries.setdefault(name, {})[task] = sources
    return entries


_POLICY = click.option(
    "--policy",
    "for_all",
    multiple=True,
    metavar="[NAME=]POLICY",
    help="A policy to run in every task: a baseline's name, a weights file, module:name or "
    "file.py:name, which may be a list of training runs or a dict by task. Repeatable. "
    "Policies with the same NAME are training runs of one method.",
)
_POLICY_FOR = click.option(
    "--policy-for",
    "for_one",
    multiple=True,
    type=(click.Choice(list(ALL_TASKS)), str),
    metavar="TASK [NAME=]POLICY",
    help="A policy for one task, where it replaces any --policy of that NAME.",
)
_TASKS = click.Choice([*ALL_TASKS, "all"])


@click.command(cls=Command, main_flags="--policy --task --report --full")
@_POLICY
@_POLICY_FOR
@click.option(
    "--task",
    "tasks",
    multiple=True,
    type=_TASKS,
    metavar="TASK",
    help=f"A task to run: {', '.join(_TASKS.choices)}. Repeatable.  [default: the first six]",
)
@click.option(
    "--episodes",
    type=int,
    metavar="N",
    default=EPISODES,
    show_default=True,
    help="How many test networks to run. Only 500 is comparable with the baselines.",
)
@click.option(
    "--report",
    "folder",
    type=Output(folder=True),
    help="Write the entries, the web page, the tables and the figures to this folder.",
)
@options.with_options([options.FULL, options.REFERENCE, options.RIVAL, options.ROW, options.LABEL])
@options.OURS
@options.with_options([options.LASTING, options.RESUME, options.WORKERS, options.SCHEDULER])
@options.QUIET
def benchmark(
    for_all: Sequence[str],
    for_one: Sequence[tuple[str, str]],
    tasks: Sequence[str],
    folder: Path | None,
    full: bool,
    quiet: bool,
    **keywords: Any,
) -> None:
    """Score policies on the benchmark's tasks, and compare them with the baselines.

    If it is interrupted, repeat the command with --resume.
    """

    def keep(scorecard: Scorecard) -> None:
        try:
            with output_folder(options.cache_folder() / "last-benchmark") as out:
                folders.add_results(out, scorecard._entries, {})
        except OSError as error:
            warn_once(f"No copy of the entries is kept in the cache: {error}")

    scorecard = playing.benchmark(
        _entries(for_all, for_one),
        tasks or None,
        report=folder,
        parts=options.parts_folder(folder),
        keep=None if folder else keep,
        progress=not quiet,
        **keywords,
    )
    show(scorecard, folder, None, full)


@click.command(cls=Command)
@click.argument("entry")
@_POLICY
@_POLICY_FOR
@click.option(
    "--reference", "references", metavar="PLANNER", help="A planner, in place of --policy."
)
@click.option(
    "--task",
    "tasks",
    multiple=True,
    type=_TASKS,
    metavar="TASK",
    help="Check only this task. Repeatable.  [default: all]",
)
@click.option(
    "--episodes",
    type=click.IntRange(1),
    metavar="N",
    help="Check only this many networks, starting from the first.  [default: all]",
)
@click.option(
    "--runs",
    type=click.IntRange(1),
    metavar="N",
    help="Check only this many of the policy's training runs in each task.  [default: all]",
)
@options.with_options([options.RESUME, options.WORKERS, options.SCHEDULER, options.QUIET])
def verify(
    entry: str,
    for_all: Sequence[str],
    for_one: Sequence[tuple[str, str]],
    references: str | None,
    tasks: Sequence[str],
    resume: bool,
    scheduler: str | None,
    quiet: bool,
    **keywords: Any,
) -> None:
    """Check a benchmark entry, by reproducing its scores with the policy that you name.

    ENTRY is an entry file, or the name of one of the benchmark's baselines. Only the code that you
    name is run. Every score must be reproduced, unless you ask for a partial check with --task,
    --episodes or --runs. If it is interrupted, repeat the command with --resume.
    """
    if (Path(entry) / "entries").is_dir():
        raise ValueError(f"{entry} is a folder; name one of the files in {Path(entry, 'entries')}")
    if Path(entry).is_file() or entry.endswith(".json"):
        stated = read_entry(entry)
    else:
        stated = Standings((), list(ALL_TASKS)).find(entry).entry
    if (references and for_all) or not (references or for_all or for_one):
        raise ValueError("name what made the entry, with either --policy or --reference")

    def entrant_in(task: str) -> Entrant:
        texts = [text for name, text in for_one if name == task] or for_all
        entrant = Entrant(is_planner=not texts)
        for text in texts or filter(None, [references]):
            entrant.add(task, split_name(text)[1])
        return entrant

    result = verifying.verify(
        stated,
        checked_tasks(tasks or stated.tasks),
        entrant_in,
        **keywords,
        keywords={
            "lasting": False,
            "scheduler": scheduler,
            "parts": options.parts_folder(None),
            "resume": resume,
            "keep": None,
            "progress": not quiet,
        },
    )
    click.echo("\n".join(result.lines))
    if not result.has_passed:
        raise click.ClickException(result.conclusion)
    click.echo(result.conclusion)
