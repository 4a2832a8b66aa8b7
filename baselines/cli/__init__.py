"""The `cr-coalition` command."""

import logging
import sys
from typing import Any

import click
import cloup

import cr_coalition_env as cr
from baselines.cli.benchmark import benchmark, verify
from baselines.cli.evaluate import evaluate, report, sweep
from baselines.cli.model import list_settings
from baselines.cli.reproduce import reproduce
from baselines.cli.solve import solve
from baselines.cli.train import train
from baselines.cli.watch import watch
from cr_coalition_env.checks import log


class _Commands(cloup.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except (click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except (ValueError, OSError, RuntimeError, ImportError, MemoryError) as error:
            if context.params["traceback"]:
                raise
            raise click.ClickException(str(error) or type(error).__name__) from error


@click.group(
    cls=_Commands,
    sections=[
        cloup.Section("Compare policies", [evaluate, sweep, benchmark, verify, report]),
        cloup.Section("Other commands", [train, solve, watch, reproduce, list_settings]),
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(cr.__version__)
@click.option("--traceback", is_flag=True, help="Show where an error came from.")
@click.pass_context
def main(context: click.Context, traceback: bool) -> None:
    """Compare, explain and train policies for coalition formation in cognitive radio."""
    handler = logging.StreamHandler()
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        is_repeated = record.getMessage() in said
        said.add(record.getMessage())
        return not is_repeated

    handler.addFilter(is_new)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    context.call_on_close(lambda: log.removeHandler(handler))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page has no θ
