"""`cr-coalition solve`."""

import sys
from pathlib import Path

import click

import cr_coalition_env as cr
from baselines.cli.habits import Command
from baselines.cli.model import Model, with_model
from baselines.cli.options import JSON, STANDARD_OUTPUT, Output
from baselines.cli.references import FAIRNESS, REFERENCES, reference
from baselines.cli.solution import as_text, explain
from baselines.planners.formation import form_coalitions
from cr_coalition_env.evaluation import Progress, label
from cr_coalition_env.files import write_document, write_picture

_ROUNDS = 10  # about what the switch rule needs
_SUS_SOLVED_AT_ONCE = 10


@click.command(cls=Command)
@click.option(
    "--method",
    type=click.Choice(["switch-rule", *REFERENCES]),
    default="switch-rule",
    show_default=True,
)
@FAIRNESS
@click.option("--picture", type=Output(suffix=".png"), help="Draw the partition to this PNG.")
@JSON
@click.option("--save-network", type=Output(suffix=".json"), help="Write the network here.")
@with_model
def solve(
    method: str,
    fairness: float,
    picture: Path | None,
    json_file: Path | None,
    save_network: Path | None,
    model: Model,
    seed: int,
) -> None:
    """Form coalitions on one network, and explain them.

    It shows what each SU gets, and what it would get by switching.
    """
    config = model.config
    network = (
        model.network[seed % len(model.network)]
        if isinstance(model.network, list)
        else model.network
    )
    game = cr.Game(network or cr.Network.random(config, seed), config)
    title, planner = reference(method, fairness) if method in REFERENCES else ("switch rule", None)
    is_refused = config.n_sus > getattr(planner, "most_sus", config.n_sus)  # by the planner, below
    seconds = 0 if is_refused else planner and planner.seconds(config.n_sus)
    played = config.replace(max_cycles=_ROUNDS, observation="offers")
    with Progress(
        "solving", 1, config.n_sus > _SUS_SOLVED_AT_ONCE, config=played, seconds=seconds
    ) as bar:
        if planner is None:
            partition = form_coalitions(game, seed).partition
        else:
            partition = planner(game, seed) if method == "merge-and-split" else planner(game)
        if partition is None:
            raise ValueError("no partition of this network is stable outright")
        solution, title = explain(game, partition), title.capitalize()
        bar.advance()
    world = label(config, model.scenario, network)
    world += f": N={config.n_sus}, K={config.n_channels}, seed {seed}."
    setup = {
        "method": method,
        "seed": seed,
        "scenario": model.scenario,
        "label": f"{title}. {world}",
    }
    document = setup | {"config": config.model_dump()} | solution
    if save_network:
        game.network.save(save_network)
    if picture:
        write_picture(picture, cr.draw(game, partition, title, world))
    if json_file:
        write_document(
            sys.stdout if json_file == STANDARD_OUTPUT else json_file, "solution", 1, document
        )
    if json_file == STANDARD_OUTPUT:
        return
    click.echo(f"{title}. {world}\n\n{as_text(solution)}")
    if method not in REFERENCES and not solution["stable_outright"]:
        click.echo(
            "\nEach open switch leads to a coalition in that SU's history, so the rule has ended."
        )
