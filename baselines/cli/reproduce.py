"""`cr-coalition reproduce`."""

from collections.abc import Sequence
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
from baselines.studies.plan import READINGS, plan
from cr_coalition_env.evaluation import World
from cr_coalition_env.toolkit import ChannelWeights, UtilityLike

_FIGURES = [str(number) for number in range(2, 11)]
_SLOW_FIGURES = {"9", "10"}


@click.command(cls=Command, main_flags="--figure --scenario --quick --out")
@click.option(
    "--figure",
    multiple=True,
    type=click.Choice(_FIGURES),
    metavar="NUMBER",
    help="A figure of the paper, from 2 to 10. Fig. 3 is the main one. Repeatable.  [default: all]",
)
@click.option(
    "--scenario",
    multiple=True,
    type=click.Choice(list(READINGS)),
    metavar="NAME",
    help="An interpretation of the paper's model: paper (the equations as written), earlier-held "
    "or earlier-held-total. Repeatable.  [default: all three]",
)
@click.option("--quick", is_flag=True, help="Use fewer networks, and skip the optimum beyond N=8.")
@click.option(
    "--out",
    type=Output(folder=True),
    default="reproduction",
    show_default=True,
    help="The folder for the plots and CSV files. A selection of figures or scenarios gets its own "
    "subfolder.",
)
@click.option(
    "--networks",
    type=click.IntRange(2, 10**5),
    metavar="N",
    help="The number of networks for each point.  [default: 500; with --quick 12, or 200 if you "
    "select only from Figs. 2 to 8]",
)
@SEED
@utility_option()
@channel_weights_option()
@WORKERS
@SCHEDULER
@QUIET
def reproduce(
    figure: Sequence[str],
    scenario: Sequence[str],
    out: Path,
    quick: bool,
    networks: int | None,
    seed: int,
    quiet: bool,
    utility: UtilityLike,
    channel_weights: ChannelWeights,
    **running: Any,
) -> None:
    """Reproduce the paper's figures, and compare the numbers.

    A full run takes about an hour. To resume an interrupted run, repeat the command.
    """
    from baselines.studies import claims, reproduction  # they load Matplotlib and SciPy

    figures = [number for number in _FIGURES if number in figure]
    scenarios = [name for name in READINGS if name in scenario or not scenario]
    selection = [f"fig{number}" for number in figures]
    selection += scenarios if len(scenarios) < len(READINGS) else []
    if selection:  # its own folder keeps it from replacing any file of a fuller run
        out /= "_".join([*selection, "quick"] if quick else selection)
    few = 200 if figures and _SLOW_FIGURES.isdisjoint(figures) else 12
    points = plan(networks or (few if quick else 500), quick, figures, scenarios)
    world = World(utility=utility, channel_weights=channel_weights)
    progress = None if quiet else "reproducing"
    rows = reproduction.reproduce(out, points, scenarios, seed, world, progress=progress, **running)
    click.echo(claims.claims_table(rows))
    if len(figures) == 1:
        click.echo(f"\nWrote {out / f'fig{figures[0]}.png'}, with a PDF and the data beside it.")
    else:
        click.echo(f"\nWrote the plots and CSV files to {out}.")
