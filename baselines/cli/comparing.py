"""What `evaluate`, `sweep` and `report` share: flags, and saving before showing."""

import contextlib
import logging
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import platformdirs

from baselines.cli.loading import named_policies
from baselines.cli.model import Model
from baselines.cli.options import JSON, MODE, QUIET, SCHEDULER, STANDARD_OUTPUT, WORKERS, Output
from baselines.cli.references import FAIRNESS, REFERENCES, reference

_ALWAYS = ["non-cooperative", "switch-rule"]
_log = logging.getLogger("cr_coalition_env")

OUTPUTS = [
    click.option(
        "--report", "folder", type=Output(folder=True), help="Write a page, charts and data here."
    ),
    JSON,
    click.option("--full", is_flag=True, help="Print every table, not only the first."),
]
COMPARISON = [
    click.option(
        "--policy",
        "texts",
        multiple=True,
        metavar="[NAME=]POLICY",
        help="A baseline, a weights file, module:name or file.py:name, shown beside "
        "non-cooperative and switch-rule. Repeat it for more; those with one NAME are pooled.",
    ),
    click.option(
        "--reference",
        "references",
        multiple=True,
        type=click.Choice([*REFERENCES, "none"]),
        help="A row whose partition is imposed. Repeat it for more.",
    ),
    FAIRNESS,
    click.option(
        "--defector",
        metavar="POLICY|none",
        help="Play each episode again with one SU on this policy.  "
        "[default: with evaluate --report, switch-rule-best]",
    ),
    click.option(
        "--against",
        metavar="NAME",
        help="Whom paired differences are from.  [default: switch-rule]",
    ),
    click.option("--episodes", type=int, default=200, show_default=True),
    MODE,
    *OUTPUTS,
    click.option(
        "--resume", is_flag=True, help="Your policies are unchanged: use their saved parts too."
    ),
    WORKERS,
    SCHEDULER,
    QUIET,
]


def save(result: Any, folder: Path | None, json_file: Path | None) -> None:
    try:
        if folder:
            result.write(folder)
        if json_file and json_file != STANDARD_OUTPUT:
            result.save(json_file)
    except OSError:
        click.echo(result.in_full())  # all that is left to keep it by
        raise


def show(result: Any, folder: Path | None, json_file: Path | None, full: bool) -> None:
    if json_file == STANDARD_OUTPUT:
        result.save(sys.stdout)
        return
    click.echo(result.in_full() if full else result)
    if folder:
        click.echo(f"\nWrote {folder / 'report.html'}, with its charts and data beside it.")


def compare(
    run: Callable[..., Any],
    *,
    texts: Sequence[str],
    references: Sequence[str],
    fairness: float,
    defector: str | None,
    model: Model,
    seed: int,
    folder: Path | None,
    json_file: Path | None,
    full: bool,
    quiet: bool,
    **keywords: Any,
) -> None:
    """Call `cr.evaluate` or `cr.sweep`, save what it gives, and only then show it."""
    cache = platformdirs.user_cache_path("cr-coalition-env")

    def keep(result: Any) -> None:
        save(result, folder, json_file)
        try:
            if not folder:
                result.save(cache / "last" / "result.json")
        except OSError as error:
            _log.warning("No copy of the result is kept in the cache: %s", error)

    # With `--json -`, whatever a policy prints must stay out of the JSON.
    with contextlib.redirect_stdout(sys.stderr if json_file == STANDARD_OUTPUT else sys.stdout):
        if defector not in (None, "none"):
            ((name, runs),) = named_policies([str(defector)], seed).items()
            keywords["defector"] = {name: runs[0]}
        result = run(
            named_policies([*_ALWAYS, *(text for text in texts if text not in REFERENCES)], seed),
            seed=seed,
            references=dict(
                reference(n, fairness) for n in REFERENCES if n in (*references, *texts)
            ),
            parts=(folder or cache) / "parts",
            keep=keep,
            progress=not quiet,
            **model.keywords,
            **keywords,
        )
    show(result, folder, json_file, full)
