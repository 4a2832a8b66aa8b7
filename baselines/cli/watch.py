"""`cr-coalition watch`."""

from pathlib import Path

import click
from tqdm import tqdm

import cr_coalition_env as cr
from baselines.cli.loading import load_policy
from baselines.cli.options import QUIET, Output, with_model
from cr_coalition_env.files import write_picture

_MOST_SLOTS = 500
_MOST_SUS_SHOWN_MOVE_BY_MOVE = 12


@click.command()
@click.option("--policy", "text", default="switch-rule", show_default=True, help="As for evaluate.")
@click.option("--out", type=Output(suffix=".gif"), default="episode.gif", show_default=True)
@QUIET
@with_model
def watch(
    text: str,
    out: Path,
    quiet: bool,
    config: cr.Config,
    network: cr.Network | None,
    scenario: str | None,
    seed: int,
) -> None:
    """Save an episode as a GIF: a frame for each slot and, in the first, for each switch."""
    if config.max_cycles > _MOST_SLOTS:
        raise ValueError(
            f"max_cycles is {config.max_cycles}; a GIF holds at most {_MOST_SLOTS} slots"
        )
    policy = load_policy(text, seed)
    kind = getattr(policy, "observation", config.observation)
    env = cr.env(config, network=network, observation=kind, render_mode="rgb_array")
    env.reset(seed=seed)
    if hasattr(policy, "reset"):
        policy.reset(seed)
    frames = [env.render()]
    for slot in tqdm(range(config.max_cycles), unit="slot", disable=quiet):
        for turn in range(config.n_sus):
            before, (observation, *_, info) = env.partition, env.last()
            try:
                env.step(policy(observation, info["action_mask"]))
            except Exception as error:
                raise RuntimeError(f"policy {text!r} failed in slot {slot}: {error!r}") from error
            shows_moves = slot == 0 and config.n_sus <= _MOST_SUS_SHOWN_MOVE_BY_MOVE
            if turn == config.n_sus - 1 or (shows_moves and env.partition != before):
                frames.append(env.render())
    write_picture(out, frames)
    click.echo(f"Wrote {out}.")
