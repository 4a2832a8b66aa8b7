"""`cr-coalition watch`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from baselines.cli.model import with_model
from baselines.cli.options import EPISODE, MODE, QUIET, Command, Output, write_file
from baselines.loading import load_policy, split_name
from cr_coalition_env.evaluation import World
from cr_coalition_env.files import write_picture
from cr_coalition_env.toolkit import Film, Mode, Replay, lines_of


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
    help="The GIF file to write. With --trace, one is written only if you name it.",
)
@EPISODE
@click.option("--trace", is_flag=True, help="Print every request and partition as text.")
@MODE
@QUIET
@with_model
def watch(
    text: str,
    out: Path,
    episode: int | None,
    trace: bool,
    mode: Mode,
    quiet: bool,
    model: dict[str, Any],
    seed: int,
) -> None:
    """Show one episode of a policy, as a GIF or as text.

    The GIF has a frame for each slot and, in the first slot, for each switch.
    """
    name, source = split_name(text)
    replay = Replay(
        load_policy(source, seed), name, World(**model), mode=mode, seed=seed, episode=episode
    )
    asks_for_film = (
        click.get_current_context().get_parameter_source("out") != ParameterSource.DEFAULT
    )
    film = Film(replay) if asks_for_film or not trace else None
    if trace:
        for line in lines_of(replay, film.add if film else None):
            click.echo(line)
    elif film:
        for engine in replay.steps(progress=not quiet):
            film.add(engine)
    if film:
        write_file(out, lambda path: write_picture(path, film.frames))
        click.echo(f"Wrote {out}.")
