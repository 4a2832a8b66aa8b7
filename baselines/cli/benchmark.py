"""`cr-coalition benchmark` and `verify`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from baselines.benchmarking import folders, playing
from baselines.benchmarking.entries import read_entry
from baselines.benchmarking.scorecard import Scorecard
from baselines.benchmarking.standings import Standings
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES, checked_tasks
from baselines.benchmarking.verifying import checks_of, replayed
from baselines.cli import options
from baselines.cli.evaluate import show
from baselines.cli.options import Command, Output
from baselines.loading import split_name
from cr_coalition_env.checks import warn_once
from cr_coalition_env.files import output_folder
from cr_coalition_env.toolkit import printable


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
    help="A policy to play in every task: a baseline's name, a weights file, module:name or "
    "file.py:name, which may be a list of training runs or a dict by task. Repeat the flag for "
    "more. Policies with the same NAME are pooled as runs.",
)
_POLICY_FOR = click.option(
    "--policy-for",
    "for_one",
    multiple=True,
    type=(click.Choice(list(ALL_TASKS)), str),
    metavar="TASK [NAME=]POLICY",
    help="The same for one task, where it takes the place of any --policy of that NAME.",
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
    help="A task to play. Repeat the flag for more.  [default: the first six]",
)
@click.option(
    "--episodes",
    type=int,
    default=EPISODES,
    show_default=True,
    help="How many test networks to play. Only 500 is comparable with the published rows.",
)
@click.option(
    "--report",
    "folder",
    type=Output(folder=True),
    help="Write the entries, the page, the tables and the figures to this folder.",
)
@options.with_options([options.FULL, options.REFERENCE, options.RIVAL, options.ROW, options.LABEL])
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
    """Score policies on the benchmark's tasks, and say whether they beat the published rows.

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
@click.option("--reference", "planner", metavar="PLANNER", help="A planner, in place of a policy.")
@click.option(
    "--task", "tasks", multiple=True, type=_TASKS, help="A task to check.  [default: all]"
)
@click.option(
    "--episodes",
    type=click.IntRange(1),
    help="Play only the first so many of the entry's networks.  [default: all]",
)
@options.WORKERS
@options.QUIET
def verify(
    entry: str,
    for_all: Sequence[str],
    for_one: Sequence[tuple[str, str]],
    planner: str | None,
    tasks: Sequence[str],
    episodes: int | None,
    workers: int | None,
    quiet: bool,
) -> None:
    """Check an entry of the benchmark, by playing its networks again with the policy you name.

    ENTRY is an entry file, or the name of a published row. Only the code that you name is run.
    """
    if (Path(entry) / "entries").is_dir():
        raise ValueError(f"{entry} is a folder; name one of the files in {Path(entry, 'entries')}")
    if Path(entry).is_file() or entry.endswith(".json"):
        claimed = read_entry(entry)
    else:
        claimed = Standings((), list(ALL_TASKS)).find(entry).entry
    if bool(planner) == bool(for_all or for_one):
        raise ValueError("name what made the entry, with either --policy or --reference")
    has_passed = []
    for task in checked_tasks(tasks or claimed.tasks):
        record = claimed.tasks.get(task)
        if record is None or not record.scores:
            click.echo(f"{task}: not checked, since the entry has no scores for it.")
            continue
        texts = [planner] if planner else [text for name, text in for_one if name == task]
        again = replayed(
            task,
            [split_name(text)[1] for text in texts or for_all],
            min(episodes or record.episodes, record.episodes),
            is_planner=bool(planner),
            workers=workers,
            progress=not quiet,
        )
        if again is None:
            click.echo(f"{task}: not checked, since you named no policy for it.")
            continue
        checks = list(checks_of(record, again))
        has_passed += [passed for passed, _ in checks]
        click.echo(printable(f"{task}: {'; '.join(words for _, words in checks)}."))
    if not has_passed:
        raise click.ClickException("nothing could be checked")
    if not all(has_passed):
        raise click.ClickException(f"{claimed.name!r} does not agree with what was played")
    click.echo(f"What was played agrees with {claimed.name!r}.")
