"""The `cr-coalition` command."""

import logging
import sys
from typing import Any

import click

from baselines.cli.evaluate import evaluate, report
from baselines.cli.reproduce import reproduce
from baselines.cli.solve import solve
from baselines.cli.train import train
from baselines.cli.watch import watch


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except (click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except (ValueError, OSError, RuntimeError, ImportError, MemoryError) as error:
            if context.params["traceback"]:
                raise
            raise click.ClickException(str(error) or type(error).__name__) from error


@click.group(cls=_Commands, commands=[evaluate, report, solve, watch, train, reproduce])
@click.version_option(package_name="cr-coalition-env")
@click.option("--traceback", is_flag=True, help="Show where an error came from.")
@click.pass_context
def main(context: click.Context, traceback: bool) -> None:
    """Coalition formation in cognitive radio."""
    log, handler = logging.getLogger("cr_coalition_env"), logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    context.call_on_close(lambda: log.removeHandler(handler))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page has no θ
