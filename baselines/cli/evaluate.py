"""`cr-coalition evaluate`, `sweep` and `report`."""

import contextlib
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

import cr_coalition_env as cr
from baselines import comparing
from baselines.benchmarking.folders import judged_by_its_task
from baselines.benchmarking.scorecard import Scorecard
from baselines.cli.model import parse_value, with_model
from baselines.cli.options import (
    FAIRNESS,
    FULL,
    JSON,
    LABEL,
    LASTING,
    MODE,
    OURS,
    QUIET,
    REFERENCE,
    RESUME,
    RIVAL,
    ROW,
    SCHEDULER,
    STANDARD_OUTPUT,
    WORKERS,
    Command,
    Output,
    cache_folder,
    parts_folder,
    with_options,
    write_file,
)
from baselines.loading import load_metrics
from cr_coalition_env.checks import warn_once
from cr_coalition_env.evaluation import Report
from cr_coalition_env.files import output_folder
from cr_coalition_env.toolkit import Sweep, printing_on_failure

_MAIN_FLAGS = "--policy --episodes --report --full --seed --scenario --n-sus"
_OUTPUTS = [
    click.option(
        "--report",
        "folder",
        type=Output(folder=True),
        help="Write a web page, charts and data to this folder.",
    ),
    JSON,
    FULL,
    LABEL,
]
_COMPARISON = [
    click.option(
        "--policy",
        "policies",
        multiple=True,
        metavar="[NAME=]POLICY",
        help="A policy to compare with non-cooperative and switch-rule: a baseline's name, a "
        "weights file, module:name or file.py:name. Repeatable. Policies with the same NAME are "
        "pooled as runs of one method.",
    ),
    REFERENCE,
    FAIRNESS,
    click.option(
        "--defector",
        metavar="POLICY|none",
        help="Test for a gain by unilateral deviation: run each episode again with one SU on this "
        "policy.  "
        "[default: with evaluate --report, switch-rule-best]",
    ),
    click.option(
        "--metric",
        "metrics",
        multiple=True,
        metavar="[NAME=]file.py:name",
        help="Your own function from an episode to a number. Repeatable.",
    ),
    click.option(
        "--against",
        metavar="NAME",
        help="The method that the others are compared with.  [default: switch-rule]",
    ),
    click.option(
        "--episodes",
        type=int,
        metavar="N",
        default=200,
        show_default=True,
        help="The number of episodes.",
    ),
    LASTING,
    MODE,
    *_OUTPUTS,
    RESUME,
    WORKERS,
    SCHEDULER,
    QUIET,
]


def show(result: Any, folder: Path | None, json_file: Path | None, full: bool) -> None:
    if json_file == STANDARD_OUTPUT:
        result.save(sys.stdout)
        return
    click.echo(result.in_full() if full else result)
    if folder:
        click.echo(f"\nWrote {folder / 'report.html'}, with its charts and data beside it.")


def _run(
    function: Callable[..., object],
    folder: Path | None,
    json_file: Path | None,
    full: bool,
    quiet: bool,
    metrics: Sequence[str],
    model: dict[str, Any],
    **keywords: object,
) -> None:
    """Run a comparison or a sweep, save its result, and only then print it."""

    def keep(result: Report | Sweep) -> None:
        try:
            write_file(None if folder else cache_folder() / "last" / "result.json", result.save)
        except OSError as error:
            warn_once(f"No copy of the result is kept in the cache: {error}")
        write_file(json_file, result.save)

    keywords |= model | {"metrics": load_metrics(metrics), "parts": parts_folder(folder)}
    # With `--json -`, whatever a policy prints must stay out of the JSON.
    with contextlib.redirect_stdout(sys.stderr if json_file == STANDARD_OUTPUT else sys.stdout):
        result = function(report=folder, keep=keep, progress=not quiet, **keywords)
    show(result, folder, json_file, full)


@click.command(cls=Command, main_flags=_MAIN_FLAGS)
@with_options(_COMPARISON)
@with_model
def evaluate(references: Sequence[str], **flags: Any) -> None:
    """Compare policies on the same networks.

    Unless you give --reference, two planners are added for up to 6 SUs: the exact optimum, and the
    best partition that a search finds. With --report, the search is added for up to 12 SUs.
    """
    _run(comparing.compare, references=references or None, **flags)


def _axes(texts: Sequence[str]) -> dict[str, list[object]]:
    axes = {}
    for text in texts:
        flag, _, values = text.partition("=")
        name = flag.strip().lstrip("-").replace("-", "_")
        if text == "scenario":
            values = ",".join(cr.SCENARIOS)
        if not values or name in axes:
            raise ValueError(f"--over is {text!r}; it must be NAME=A,B,C, and once for each NAME")
        axes[name] = [parse_value(word.strip()) for word in values.split(",")]
    return axes


@click.command(cls=Command, main_flags=f"--over {_MAIN_FLAGS}")
@click.option(
    "--over",
    multiple=True,
    metavar="NAME=A,B,C",
    help="A setting and the values to try. 'scenario' alone means every scenario. Repeat the flag "
    "to sweep several settings, one at a time.  "
    "[default: N, α and K, as in the paper's Figs. 3 to 5]",
)
@with_options(_COMPARISON)
@with_model
def sweep(over: Sequence[str], **flags: Any) -> None:
    """Compare policies at each value of a setting."""
    _run(comparing.sweep, over=_axes(over) or None, **flags)


@click.command(cls=Command)
@click.argument("result", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@with_options([*_OUTPUTS, ROW, RIVAL, OURS])
def report(
    result: Sequence[Path],
    folder: Path | None,
    json_file: Path | None,
    full: bool,
    label: str | None,
    rows: Sequence[str],
    against: str | None,
    ours: Sequence[str] | None,
) -> None:
    """Show a saved result again, or merge benchmark entries.

    RESULT is the result.json of evaluate or sweep, or the folder that holds it. It may also be any
    number of scorecard folders and entry files. No episodes are run.
    """
    if len(result) > 1 or not _is_comparison(result[0]):
        if json_file:
            raise ValueError("--json is for a comparison; --report writes a scorecard's entries")
        # The folder may be among those that are read, so no other run may write to it meanwhile.
        with output_folder(folder) if folder and folder.exists() else contextlib.nullcontext():
            scorecard = Scorecard.load(*result, against=against, ours=ours)
            if folder:
                with printing_on_failure(scorecard.in_full):
                    scorecard.write(folder, rows, label)
        show(scorecard, folder, None, full)
        return
    if rows or against or ours:
        raise ValueError(
            f"--row, --against and --ours are for a scorecard, but {result[0]} is a comparison"
        )
    loaded = Report.load(result[0])
    if isinstance(loaded, Report):
        loaded = judged_by_its_task(loaded)
    with printing_on_failure(loaded.in_full):
        if folder:
            loaded.write(folder, label)
        write_file(json_file, loaded.save)
    show(loaded, folder, json_file, full)


def _is_comparison(path: Path) -> bool:
    if path.is_dir():
        return (path / "result.json").exists()
    with path.open("rb") as file:
        content = file.read(2**25)
    return b"cr-coalition-entry" not in content.replace(b"\0", b"")  # it may be in UTF-16
