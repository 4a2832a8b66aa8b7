"""`cr-coalition watch`."""

from pathlib import Path
from typing import Any

import click

from baselines.cli.model import with_model
from baselines.cli.options import MODE, QUIET, Command, Output
from baselines.loading import load_policy, split_name
from cr_coalition_env.evaluation import film
from cr_coalition_env.files import write_picture


@click.command(cls=Command)
@click.option(
    "--policy",
    "text",
    default="switch-rule",
    show_default=True,
    help="A baseline's name, a weights file, module:name or file.py:name.",
)
@click.option(
    "--out",
    type=Output(suffix=".gif"),
    default="episode.gif",
    show_default=True,
    help="The GIF file to write.",
)
@MODE
@QUIET
@with_model
def watch(text: str, out: Path, mode: Any, quiet: bool, model: dict[str, Any], seed: int) -> None:
    """Save one episode of a policy as a GIF.

    It has a frame for each slot and, in the first slot, for each switch.
    """
    name, source = split_name(text)
    policy = load_policy(source, seed)
    write_picture(out, film(policy, name, seed, mode=mode, progress=not quiet, **model))
    click.echo(f"Wrote {out}.")
