"""`cr-coalition solve`."""

from pathlib import Path

import click

import cr_coalition_env as cr
from baselines.cli.loading import REFERENCES
from baselines.cli.options import Output, with_model
from baselines.cli.solution import as_text, explain
from baselines.planners.formation import form_coalitions
from cr_coalition_env.files import write_document, write_picture


@click.command()
@click.option(
    "--method",
    type=click.Choice(["switch-rule", *REFERENCES]),
    default="switch-rule",
    show_default=True,
)
@click.option("--picture", type=Output(suffix=".png"), help="Draw the partition to this PNG.")
@click.option("--json", "json_file", type=Output(), help="Write the result here as JSON.")
@click.option("--save-network", type=Output(suffix=".json"), help="Write the network here.")
@with_model
def solve(
    method: str,
    picture: Path | None,
    json_file: Path | None,
    save_network: Path | None,
    config: cr.Config,
    network: cr.Network | None,
    scenario: str | None,
    seed: int,
) -> None:
    """Form coalitions on one network, and show what each SU gets and would get by switching."""
    game = cr.Game(network or cr.Network.random(config, seed), config)
    partition = (
        REFERENCES[method](game) if method in REFERENCES else form_coalitions(game, seed).partition
    )
    solution, title = explain(game, partition), method.replace("-", " ").capitalize()
    click.echo(
        f"{title}, N={config.n_sus}, K={config.n_channels}, seed {seed}\n\n{as_text(solution)}"
    )
    if method not in REFERENCES and not solution["stable_outright"]:
        click.echo(
            "\nEach open switch leads to a coalition in that SU's history, so the rule has ended."
        )
    if json_file:
        setup = {
            "method": method,
            "seed": seed,
            "scenario": scenario,
            "config": config.model_dump(),
        }
        write_document(json_file, "solution", 1, setup | solution)
    if save_network:
        game.network.save(save_network)
    if picture:
        write_picture(picture, cr.draw(game, partition, title))
