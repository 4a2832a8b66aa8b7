"""`cr-coalition train`."""

import dataclasses
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import cr_coalition_env as cr
from baselines.benchmarking.tasks import ALL_TASKS
from baselines.cli.model import with_model
from baselines.cli.options import QUIET, Callback, Command, Output
from baselines.learning.settings import Training
from baselines.learning.weights import WITH_MEMORY, Weights, load_arrays, load_weights
from baselines.loading import load_policy
from baselines.policies.learned import TRAINED
from baselines.registry import POLICIES
from cr_coalition_env.checks import log, unknown_name
from cr_coalition_env.evaluation import World
from cr_coalition_env.toolkit import combine, given_settings


def _with_training_flags(command: Callback) -> Callback:
    for field in reversed(dataclasses.fields(Training)):
        if field.name != "seed":
            flag = click.option(
                "--" + field.name.replace("_", "-"),
                default=field.default,
                is_flag=isinstance(field.default, bool) or None,
                show_default=field.default != "",
                help=field.metadata["help"],
            )
            command = flag(command)
    return command


def _defaults(
    resumed: Path | None, weights: Weights | None, task: str | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Take the defaults of training and of the game from a checkpoint, or weights and a task."""
    if resumed and (checkpoint := resumed / "checkpoint.safetensors").exists():
        notes = load_arrays(checkpoint, "checkpoint")[1]
        return notes["training"], notes["config"]
    training: dict[str, Any] = {}
    game: dict[str, Any] = {}
    if weights:
        training = {"hidden": len(weights.layers[0][1]), "memory": weights.version == WITH_MEMORY}
        game = {"observation": weights.observation}
        if weights.version > 1:
            training["mode"], game["reward_sharing"] = (
                "aec",
                weights.trained_under["reward_sharing"],
            )
    if task:
        if task not in ALL_TASKS:
            raise unknown_name("task", task, ALL_TASKS)
        rules = ALL_TASKS[task]
        training |= {"mode": rules.mode, "among": rules.others or ""}
        training["lasting_reward"] = rules.score == "lasting_payoff"
        game.pop("reward_sharing", None)
        game |= rules.training_config.model_dump(exclude_defaults=True)
    return training, game


def _check_against_task(settings: Training, config: cr.Config, init: Weights | None) -> None:
    """Raise an error for an observation that the task does not allow. Log any other departure."""
    task = ALL_TASKS[settings.task]
    if config.observation not in task.observations:
        raise ValueError(
            f"observation is {config.observation!r}; for the task {settings.task} it must be "
            f"{' or '.join(map(repr, task.observations))}"
        )
    changes = [
        f"{name}={getattr(config, name)!r} in place of {value!r}"
        for name, value in task.training_config
        if name != "observation" and getattr(config, name) != value
    ]
    most_sus = max(config.n_sus, settings.second_n_sus, init.most_sus if init else 0)
    if task.most_training_sus and most_sus > task.most_training_sus:
        changes.append(f"{most_sus} SUs (counting --init), so the task will not score its weights")
    if changes:
        log.info(
            "This run departs from the task %s: it trains with %s.",
            settings.task,
            ", ".join(changes),
        )


@click.command(cls=Command, main_flags="--task --out --resume --init --minutes --iterations --seed")
@click.option(
    "--out",
    type=Output(folder=True),
    default="runs/ppo",
    show_default=True,
    help="The folder for the weights, the checkpoint and the log.",
)
@click.option(
    "--resume",
    is_flag=True,
    help="Continue from the checkpoint in --out, with its settings. You may raise --iterations.",
)
@click.option(
    "--init",
    metavar="WEIGHTS",
    help="Start from this weights file, or from a trained baseline such as learned-team.",
)
@click.option(
    "--minutes",
    default=30.0,
    show_default=True,
    help="Stop after this many minutes. You can continue later with --resume.",
)
@_with_training_flags
@QUIET
@with_model
def train(
    out: Path,
    resume: bool,
    init: str | None,
    minutes: float,
    quiet: bool,
    model: dict[str, Any],
    **flags: Any,
) -> None:
    """Train one policy that all SUs share, with PPO.

    Give --task to train for the benchmark, or --reward-sharing 1 for a team reward.
    """
    context = click.get_current_context()
    given = {
        n: v for n, v in flags.items() if context.get_parameter_source(n) != ParameterSource.DEFAULT
    }
    path = weights = None
    if init:
        path = TRAINED / f"{init}.safetensors" if init in POLICIES else Path(init)
        if not (resume or path.is_file()):
            raise ValueError(
                f"--init is {init!r}; it must be a weights file, or a trained baseline"
            )
        weights = None if resume else load_weights(path)
    training_defaults, game_defaults = _defaults(
        out if resume else None, weights, given.get("task")
    )
    settings = Training(**training_defaults | given)
    if game_defaults:
        if scenario := model.pop("scenario"):
            game_defaults |= given_settings(combine(None, {"scenario": scenario}))
        if model["config"]:
            game_defaults |= given_settings(model["config"])
        model["config"] = cr.Config(**game_defaults)
    if not minutes > 0:
        raise ValueError(f"minutes is {minutes}; it must be above 0")
    if settings.mode == "aec" and "discount" in given and not resume:
        raise ValueError("--discount has no effect with --mode aec, which does not discount")
    others = load_policy(settings.among, settings.seed) if settings.among else None
    # Unless it is told otherwise, the SU that learns observes what the others do.
    asked = model["config"].model_fields_set if model["config"] else ()
    if "observation" not in asked and isinstance(kind := getattr(others, "observation", None), str):
        model.setdefault("observation", kind)
    if settings.task:
        _check_against_task(settings, World(**model).config, weights)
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
        code={name: context.meta.get(name) or "" for name in ("utility", "channel_weights")},
        resume=resume,
        init=path,
        minutes=minutes,
        progress=not quiet,
    )
    command = f"benchmark --task {settings.task}" if settings.task else "evaluate"
    click.echo(
        f"Trained {len(curve)} of {settings.iterations} iterations. "
        f"Next: cr-coalition {command} --policy {out / 'policy.safetensors'}"
    )
    if not settings.task and any(value is not None for value in model.values()):
        click.echo("Add the flags that describe your game, such as --utility or --n-sus.")
