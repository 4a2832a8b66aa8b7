"""A training run: its iterations, progress, validation and logs."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import joblib
import torch
from torch.optim import Adam
from torch.utils.tensorboard import SummaryWriter

from baselines.benchmarking.tasks import ALL_TASKS
from baselines.learning import checkpoints
from baselines.learning.by_slots import ppo as by_slots
from baselines.learning.by_turns import ppo as by_turns
from baselines.learning.checkpoints import CHECKPOINT, WEIGHTS, Curve
from baselines.learning.layers import RowAgent, from_numpy
from baselines.learning.settings import Training
from baselines.learning.weights import load_weights
from cr_coalition_env.checks import warn_once
from cr_coalition_env.evaluation import Progress, World
from cr_coalition_env.files import output_folder

_ITERATIONS_PER_CHECKPOINT = 5
_ITERATIONS_PER_VALIDATION = 5 * _ITERATIONS_PER_CHECKPOINT  # validation reads the saved weights


@contextlib.contextmanager
def _claimed(folder: Path, resume: bool) -> Iterator[None]:
    """Hold a folder for the whole run, and refuse to start a new run over an earlier one."""
    if resume and not (folder / CHECKPOINT).exists():
        raise ValueError(f"there is no {folder / CHECKPOINT} to resume from; leave out --resume")
    # The lock is training's own, so that a report can be written here while it runs.
    with output_folder(folder, lock="training", wait=False):
        if not resume and (folder / CHECKPOINT).exists():
            raise ValueError(
                f"{folder} already holds a run; pass --resume, or choose another folder"
            )
        if not resume and (folder / WEIGHTS).exists():
            raise ValueError(
                f"{folder / WEIGHTS} has no checkpoint to resume from; choose another folder"
            )
        yield


def _tensorboard(
    folder: Path, step: int
) -> contextlib.AbstractContextManager[SummaryWriter | None]:
    try:
        return SummaryWriter(str(folder), purge_step=step)
    except OSError as error:
        warn_once(f"Training continues without its TensorBoard log: {error}")
        return contextlib.nullcontext()


def _new_learner(
    model: dict[str, Any], settings: Training, others: object, with_proportions: bool
) -> by_turns.Learner | by_slots.Learner:
    torch.set_num_threads(min(torch.get_num_threads(), joblib.cpu_count()))  # a container's quota
    torch.manual_seed(settings.seed)
    if settings.mode == "aec":
        return by_turns.Learner(model, settings, others, with_proportions)
    return by_slots.Learner(model, settings)


def _update(
    learner: Any, optimiser: Adam, rollout: Any, settings: Training, iteration: int
) -> float:
    """Make one PPO update, and return the policy's entropy."""
    remaining = 1 - iteration / settings.iterations
    entropies = []
    optimiser.param_groups[0]["lr"] = remaining * settings.learning_rate
    for minibatch in learner.minibatches(rollout) * settings.epochs:
        loss, entropy = learner.loss(minibatch, remaining)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(learner.agent.actor.parameters(), 0.5)
        optimiser.step()
        entropies.append(float(entropy))
    return sum(entropies) / len(entropies)


def _check_finite(measured: dict[str, float], agent: RowAgent, iteration: int) -> None:
    numbers = [torch.tensor([*measured.values()]), *agent.state_dict().values()]
    if not all(each.isfinite().all() for each in numbers):
        raise ValueError(
            f"training gave NaN or infinity in iteration {iteration}, and has stopped; any earlier "
            "checkpoint is kept. Try a lower --learning-rate, or a utility whose values are near 1"
        )


def _needs_validation(curve: Curve, settings: Training) -> bool:
    is_due = len(curve) % _ITERATIONS_PER_VALIDATION == 0 or len(curve) == settings.iterations
    return bool(settings.task) and is_due and "validation" not in curve[-1]


def train(
    folder: Path,
    model: dict[str, Any],
    settings: Training,
    *,
    code: Mapping[str, str],
    others: object = None,
    resume: bool = False,
    init: Path | None = None,
    minutes: float = 30.0,
    progress: bool = True,
) -> Curve:
    """Train until the iterations or this call's minutes run out, and return the learning curve.

    `model` holds the environment's keywords, and `code` the texts that named its utility and
    channel weights. `others` is the policy that `settings.among` names. `init` holds the weights to
    start from. A resumed run equals an uninterrupted one, unless it is given more iterations, which
    stretches the schedule of the learning rate.
    """
    started = time.monotonic()
    world = World(**model)
    notes = checkpoints.notes_of(world, settings, code, init)
    first = load_weights(init) if init and not resume else None
    with _claimed(folder, resume), contextlib.ExitStack() as stack:
        if resume:
            arrays, saved = checkpoints.load(folder / CHECKPOINT, notes)
            notes |= {key: saved[key] for key in ("init", "with_proportions", "most_sus_of_init")}
        else:
            notes["with_proportions"] = first is None or first.with_proportions
            notes["most_sus_of_init"] = first.most_sus if first else 0
        curve: Curve = saved["curve"] if resume else []
        bar = stack.enter_context(
            Progress(
                "training, iterations",
                settings.iterations,
                progress,
                len(curve),
                config=world.config,
                episodes=(settings.iterations - len(curve)) * settings.num_envs,
            )
        )
        learner = _new_learner(model, settings, others, notes["with_proportions"])
        if first:
            from_numpy(learner.agent, first.layers)
        optimiser = Adam(learner.agent.parameters())

        def save_and_validate() -> None:
            checkpoints.save(folder, learner.agent, optimiser, notes, curve)
            if _needs_validation(curve, settings):
                sus_learning = 1 if settings.among else world.config.n_sus
                curve[-1]["steps"] = curve[-1]["decisions"] // sus_learning
                curve[-1]["validation"] = ALL_TASKS[settings.task].validate(folder / WEIGHTS)
                checkpoints.save(folder, learner.agent, optimiser, notes, curve)

        if resume:
            checkpoints.restore(arrays, learner.agent, optimiser)
            save_and_validate()  # either may have been interrupted
        earlier_seconds = curve[-1]["seconds"] if curve else 0.0
        log = stack.enter_context(_tensorboard(folder / "tensorboard", len(curve) + 1))
        for iteration in range(len(curve), settings.iterations):
            rollout = learner.play(iteration)
            seconds = time.monotonic() - started
            measured = {
                "payoff": float(rollout.utilities.mean()),
                "final_payoff": float(rollout.utilities[-1].mean()),
                "entropy": _update(learner, optimiser, rollout, settings, iteration),
            }
            done = iteration + 1
            _check_finite(measured, learner.agent, done)
            if log:
                for name, value in measured.items():
                    log.add_scalar(name, value, done)
            clock = {
                "decisions": (curve[-1]["decisions"] if curve else 0) + rollout.utilities.size,
                "seconds": earlier_seconds + seconds,
            }
            curve.append({"iteration": done, **clock, **measured})
            bar.advance(note=f"payoff {measured['payoff']:.3f}")
            stops = done == settings.iterations or time.monotonic() - started > 60 * minutes
            if stops or done % _ITERATIONS_PER_CHECKPOINT == 0:
                save_and_validate()
            if stops:
                break
    return curve
