"""`cr-coalition solve`."""

import functools
import sys
from pathlib import Path
from typing import Any

import click

import cr_coalition_env as cr
from baselines.cli.model import with_model
from baselines.cli.options import (
    EPISODE,
    FAIRNESS,
    JSON,
    STANDARD_OUTPUT,
    Command,
    Output,
    write_file,
)
from baselines.cli.solution import as_text, explain
from baselines.planners.formation import form_coalitions
from baselines.registry import PLANNERS, make_planner
from cr_coalition_env.evaluation import Progress, World, label
from cr_coalition_env.files import write_document, write_picture
from cr_coalition_env.toolkit import episode_seed, game_of, printing_on_failure

_MOST_SUS_WITHOUT_PROGRESS = 10


@click.command(cls=Command)
@click.option(
    "--method",
    type=click.Choice(["switch-rule", *PLANNERS]),
    metavar="NAME",
    default="switch-rule",
    show_default=True,
    help=f"How the coalitions are formed: switch-rule, {', '.join(PLANNERS)}.",
)
@FAIRNESS
@click.option("--picture", type=Output(suffix=".png"), help="Draw the partition to this PNG.")
@JSON
@click.option(
    "--save-network", type=Output(suffix=".json"), help="Write the network to this JSON file."
)
@EPISODE
@with_model
def solve(
    method: str,
    fairness: float,
    picture: Path | None,
    json_file: Path | None,
    save_network: Path | None,
    episode: int | None,
    model: dict[str, Any],
    seed: int,
) -> None:
    """Form coalitions on one network, and explain them.

    It prints each SU's payoff, and the payoff that each switch would give it.
    """
    world = World(**model)
    config, given = world.config, world.networks
    network_seed = seed if episode is None else episode_seed(seed, episode)
    network = given[network_seed % len(given)] if given else None
    game = game_of(world, network or cr.Network.random(config, network_seed))
    title, planner = make_planner(method, fairness) if method in PLANNERS else ("switch rule", None)
    with Progress("solving", 1, config.n_sus > _MOST_SUS_WITHOUT_PROGRESS, config=config) as bar:
        if planner is None:
            partition = form_coalitions(game, network_seed).partition
        elif method == "merge-and-split" and episode is None:
            partition = planner(game, seed)
        else:  # with no seed, to match the planner's row in a report
            partition = planner(game)
        if partition is None:
            raise ValueError(
                "no partition of this network is individually stable: in each one, some SU can "
                "gain by a move that has consent"
            )
        solution, title = explain(game, partition), title.capitalize()
        bar.advance()
    caption = label(config, world.scenario, network, world.utility, world.channel_weights)
    caption += f": N={config.n_sus}, K={config.n_channels}, seed {seed}"
    caption += "." if episode is None else f", episode {episode}."
    document: dict[str, object] = {"method": method, "seed": seed, "scenario": world.scenario}
    document |= {"label": f"{title}. {caption}", "config": config.model_dump(), **solution}
    if episode is not None:
        document["episode"] = episode
    save = functools.partial(write_document, kind="solution", version=1, fields=document)
    text = f"{title}. {caption}\n\n{as_text(solution)}"
    with printing_on_failure(lambda: text):
        write_file(json_file, save)
        write_file(save_network, game.network.save)
        write_file(picture, lambda to: write_picture(to, cr.draw(game, partition, title, caption)))
    if json_file == STANDARD_OUTPUT:
        save(sys.stdout)
        return
    click.echo(text)
    if method not in PLANNERS and not solution["stable_outright"]:
        click.echo(
            "\nThe switch rule has still terminated, because each open switch leads to a coalition "
            "in the SU's history."
        )
