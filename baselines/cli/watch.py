"""`cr-coalition watch`."""

from pathlib import Path
from typing import Any

import click

from baselines.cli.habits import Command
from baselines.cli.loading import named_policies
from baselines.cli.model import Model, with_model
from baselines.cli.options import MODE, QUIET, Output
from cr_coalition_env.evaluation import film
from cr_coalition_env.files import write_picture


@click.command(cls=Command)
@click.option("--policy", "text", default="switch-rule", show_default=True, help="As for evaluate.")
@click.option("--out", type=Output(suffix=".gif"), default="episode.gif", show_default=True)
@MODE
@QUIET
@with_model
def watch(text: str, out: Path, mode: Any, quiet: bool, model: Model, seed: int) -> None:
    """Save one episode of a policy as a GIF.

    It has a frame for each slot and, in the first, for each switch.
    """
    ((name, (policy,)),) = named_policies([text], seed).items()
    write_picture(out, film(policy, name, seed, mode=mode, progress=not quiet, **model.keywords))
    click.echo(f"Wrote {out}.")
