"""`cr-coalition evaluate` and `cr-coalition report`."""

import os
from pathlib import Path
from typing import Any

import click
import platformdirs

import cr_coalition_env as cr
from baselines.cli.loading import REFERENCES, named_policies
from baselines.cli.options import INPUT_FILE, QUIET, SCHEDULER, WORKERS, Output, with_model
from baselines.planners.optimum import check_exact_limit
from cr_coalition_env.evaluation import Report

_ALWAYS = ["non-cooperative", "switch-rule"]
_BY_DEFAULT = ["random", "local-welfare", "learned"]
# Past these N, the references would take longer than all the policies together.
_MOST_SUS_FOR_BOTH, _MOST_SUS_FOR_A_REPORT = 6, 12

_REPORT = click.option(
    "--report", "folder", type=Output(folder=True), help="Write HTML, JSON, CSV and LaTeX here."
)


def _show(result: Report, folder: Path | None) -> None:
    click.echo(result)
    if folder:
        result.write(folder)
        click.echo(f"\nWrote {folder / 'report.html'}, with JSON, CSV and LaTeX beside it.")


@click.command()
@click.option(
    "--policy",
    "texts",
    multiple=True,
    metavar="[NAME=]POLICY",
    help="A baseline, a weights file or module:callable, shown beside non-cooperative and "
    "switch-rule. Repeat it for more; those with one NAME are pooled as runs.",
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
@click.option("--mode", type=click.Choice(["aec", "parallel"]), default="aec", show_default=True)
@_REPORT
@WORKERS
@SCHEDULER
@QUIET
@with_model
def evaluate(
    texts: tuple[str, ...],
    references: tuple[str, ...],
    config: cr.Config,
    seed: int,
    folder: Path | None,
    quiet: bool,
    **keywords: Any,
) -> None:
    """Compare policies on the same networks. If interrupted, the same command goes on."""
    wanted = [*references, *(text for text in texts if text in REFERENCES)]
    if not wanted and config.n_sus <= _MOST_SUS_FOR_BOTH:
        wanted = list(REFERENCES)
    elif not wanted and folder and config.n_sus <= _MOST_SUS_FOR_A_REPORT:
        wanted = ["best-found"]
    if "optimum" in wanted:
        check_exact_limit(config.n_sus)
    chosen = [text for text in texts if text not in REFERENCES] if texts else _BY_DEFAULT
    result = cr.evaluate(
        named_policies(_ALWAYS + chosen, seed),
        seed=seed,
        config=config,
        references={
            name.replace("-", " "): REFERENCES[name] for name in REFERENCES if name in wanted
        },
        parts=_parts_folder(folder),
        progress=not quiet,
        **keywords,
    )
    _show(result, folder)
    if not wanted:
        click.echo("\nAdd --reference best-found to see what a planner reaches without consent.")


def _parts_folder(report_folder: Path | None) -> Path | None:
    """Beside the report, else in the user's cache, else nowhere."""
    if report_folder:
        return report_folder / "parts"
    try:
        cache = platformdirs.user_cache_path("cr-coalition-env", ensure_exists=True)
    except OSError:
        return None
    return cache / "parts" if os.access(cache, os.W_OK) else None


@click.command()
@click.argument("result", type=INPUT_FILE)
@_REPORT
def report(result: Path, folder: Path | None) -> None:
    """Report a saved result.json again, without replaying it."""
    _show(Report.load(result), folder)
