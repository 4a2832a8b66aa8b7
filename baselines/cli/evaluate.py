"""`cr-coalition evaluate` and `cr-coalition report`."""

import contextlib
import logging
import sys
from pathlib import Path
from typing import Any

import click
import platformdirs

import cr_coalition_env as cr
from baselines.cli.habits import Command
from baselines.cli.loading import REFERENCES, named_policies
from baselines.cli.options import JSON, MODE, QUIET, SCHEDULER, WORKERS, Model, Output, with_model
from baselines.planners.optimum import check_exact_limit
from cr_coalition_env.evaluation import Report

_ALWAYS = ["non-cooperative", "switch-rule"]
_BY_DEFAULT = ["random", "local-welfare", "learned"]
# Past these N, the references would take longer than all the policies together.
_MOST_SUS_FOR_BOTH, _MOST_SUS_FOR_A_REPORT = 6, 12
_log = logging.getLogger("cr_coalition_env")

_REPORT = click.option(
    "--report", "folder", type=Output(folder=True), help="Write HTML, JSON, CSV and LaTeX here."
)


def _cache() -> Path:
    return platformdirs.user_cache_path("cr-coalition-env")


def _save(result: Report, folder: Path | None, json_file: Path | None) -> None:
    try:
        if folder:
            result.write(folder)
        if json_file and json_file != Path("-"):
            result.save(json_file)
    except OSError:
        click.echo(result)  # all that is left to keep it by
        raise


def _show(result: Report, folder: Path | None, json_file: Path | None) -> None:
    if json_file == Path("-"):
        result.save(sys.stdout)
        return
    click.echo(result)
    if folder:
        click.echo(f"\nWrote {folder / 'report.html'}, with JSON, CSV and LaTeX beside it.")


@click.command(cls=Command)
@click.option(
    "--policy",
    "texts",
    multiple=True,
    metavar="[NAME=]POLICY",
    help="A baseline, a weights file, module:name or file.py:name, shown beside non-cooperative "
    "and switch-rule. Repeat it for more; those with one NAME are pooled as runs.",
)
@click.option(
    "--reference",
    "references",
    multiple=True,
    type=click.Choice([*REFERENCES, "none"]),
    help="A row that needs no consent.  [default: both to N=6; with --report, best-found to N=12]",
)
@click.option(
    "--against", metavar="NAME", help="Whom paired differences are from.  [default: switch-rule]"
)
@click.option("--episodes", type=int, default=200, show_default=True)
@MODE
@_REPORT
@JSON
@click.option(
    "--resume", is_flag=True, help="Your policies are unchanged: go on from their saved parts too."
)
@WORKERS
@SCHEDULER
@QUIET
@with_model
def evaluate(
    texts: tuple[str, ...],
    references: tuple[str, ...],
    model: Model,
    seed: int,
    folder: Path | None,
    json_file: Path | None,
    quiet: bool,
    **keywords: Any,
) -> None:
    """Compare policies on the same networks.

    If it is interrupted, repeat the command with --resume.
    """
    config = model.config
    wanted = [*references, *(text for text in texts if text in REFERENCES)]
    if not wanted and config.n_sus <= _MOST_SUS_FOR_BOTH:
        wanted = list(REFERENCES)
    elif not wanted and folder and config.n_sus <= _MOST_SUS_FOR_A_REPORT:
        wanted = ["best-found"]
    if "optimum" in wanted:
        check_exact_limit(config.n_sus)
    chosen = [text for text in texts if text not in REFERENCES] if texts else _BY_DEFAULT

    def keep(result: Report) -> None:
        _save(result, folder, json_file)
        try:
            if not folder:
                result.save(_cache() / "last" / "result.json")
        except OSError as error:
            _log.warning("No copy of the result is kept in the cache: %s", error)

    with _only_json_on_stdout(json_file):
        result = cr.evaluate(
            named_policies(_ALWAYS + chosen, seed),
            seed=seed,
            references={
                name.replace("-", " "): REFERENCES[name] for name in REFERENCES if name in wanted
            },
            parts=(folder or _cache()) / "parts",
            keep=keep,
            progress=not quiet,
            **model.keywords,
            **keywords,
        )
    _show(result, folder, json_file)
    if not wanted and json_file != Path("-"):
        click.echo("\nAdd --reference best-found to see what a planner reaches without consent.")


def _only_json_on_stdout(json_file: Path | None) -> Any:
    """With `--json -`, whatever a policy prints goes to standard error."""
    return contextlib.redirect_stdout(sys.stderr if json_file == Path("-") else sys.stdout)


@click.command(cls=Command)
@click.argument("result", type=click.Path(exists=True, path_type=Path))
@_REPORT
@JSON
def report(result: Path, folder: Path | None, json_file: Path | None) -> None:
    """Show a saved result again, without replaying it.

    RESULT is a result.json, or the folder that holds one.
    """
    loaded = Report.load(result)
    _save(loaded, folder, json_file)
    _show(loaded, folder, json_file)
