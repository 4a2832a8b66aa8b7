"""`cr-coalition reproduce`."""

from pathlib import Path
from typing import Any

import click

from baselines.cli.options import (
    QUIET,
    SCHEDULER,
    SEED,
    WORKERS,
    Command,
    Output,
    channel_weights_option,
    utility_option,
)
from cr_coalition_env.evaluation import World
from cr_coalition_env.toolkit import ChannelWeights, UtilityLike


@click.command(cls=Command)
@click.option(
    "--out",
    type=Output(folder=True),
    default="reproduction",
    show_default=True,
    help="The folder for the plots and CSV files.",
)
@click.option("--quick", is_flag=True, help="Use few networks, and leave out the optimum past N=8.")
@click.option(
    "--networks",
    type=click.IntRange(2, 10**5),
    help="How many networks to use for each point.  [default: 500; quick: 12]",
)
@SEED
@utility_option()
@channel_weights_option()
@WORKERS
@SCHEDULER
@QUIET
def reproduce(
    out: Path,
    quick: bool,
    networks: int | None,
    seed: int,
    quiet: bool,
    utility: UtilityLike,
    channel_weights: ChannelWeights,
    **running: Any,
) -> None:
    """Redo the paper's Figs. 2 to 10, and compare the numbers.

    If it is interrupted, run the same command again to resume.
    """
    from baselines.studies import claims, reproduction  # they load Matplotlib and SciPy

    networks, progress = networks or (12 if quick else 500), None if quiet else "reproducing"
    world = World(utility=utility, channel_weights=channel_weights)
    rows = reproduction.reproduce(out, networks, quick, seed, world, progress=progress, **running)
    click.echo(f"{claims.claims_table(rows)}\n\nWrote the plots and CSV files to {out}.")
