"""`cr-coalition train`."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

import click

from baselines.cli.model import with_model
from baselines.cli.options import QUIET, Callback, Command, Output
from baselines.learning.settings import Training
from baselines.loading import load_policy


def _with_training_flags(command: Callback) -> Callback:
    for field in reversed(dataclasses.fields(Training)):
        if field.name != "seed":
            flag = click.option(
                "--" + field.name.replace("_", "-"),
                default=field.default,
                is_flag=isinstance(field.default, bool) or None,
                show_default=True,
                help=field.metadata["help"],
            )
            command = flag(command)
    return command


@click.command(cls=Command)
@click.option(
    "--out",
    type=Output(folder=True),
    default="runs/ppo",
    show_default=True,
    help="The folder for the weights, the checkpoint and the log.",
)
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in --out.")
@click.option(
    "--minutes",
    default=30.0,
    show_default=True,
    help="Stop after this many minutes. You can go on later with --resume.",
)
@_with_training_flags
@QUIET
@with_model
def train(
    out: Path,
    resume: bool,
    minutes: float,
    quiet: bool,
    model: dict[str, Any],
    **flags: Any,
) -> None:
    """Train one policy that all SUs share, with PPO.

    --reward-sharing 1 gives a team reward.
    """
    settings = Training(**flags)
    if not minutes > 0:
        raise ValueError(f"minutes is {minutes}; it must be above 0")
    if settings.mode == "aec" and settings.discount != Training.discount:
        warnings.warn(
            "--discount has no effect under --mode aec, which does not discount.", stacklevel=1
        )
    others = load_policy(settings.among, settings.seed) if settings.among else None
    # Unless it is told otherwise, the SU that learns observes what the others do.
    asked = model["config"].model_fields_set if model["config"] else ()
    if "observation" not in asked and isinstance(kind := getattr(others, "observation", None), str):
        model.setdefault("observation", kind)
    try:
        from baselines.learning import training
    except ImportError as error:
        raise ImportError(
            "training needs the 'train' extra: in the project's folder, pip install '.[train]'"
        ) from error
    curve = training.train(
        out,
        model,
        settings,
        others=others,
        resume=resume,
        minutes=minutes,
        progress=not quiet,
    )
    click.echo(
        f"Trained {len(curve)} of {settings.iterations} iterations. "
        f"Next: cr-coalition evaluate --policy {out / 'policy.safetensors'}"
    )
