"""A training run: progress, logs, checkpoints and resuming."""

import contextlib
import dataclasses
import hashlib
import math
import time
import warnings
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import torch
from torch.optim import Adam
from torch.utils.tensorboard import SummaryWriter

import cr_coalition_env as cr
from baselines.benchmarking.tasks import ALL_TASKS
from baselines.learning.by_slots import ppo as by_slots
from baselines.learning.by_turns import ppo as by_turns
from baselines.learning.layers import RowAgent, for_numpy, from_numpy
from baselines.learning.settings import Training
from baselines.learning.weights import load_arrays, load_weights, save_arrays, save_weights
from baselines.policies.base import rules_of
from cr_coalition_env.evaluation import Progress, World
from cr_coalition_env.evaluation.reporting.labels import fingerprint
from cr_coalition_env.files import write_csv
from cr_coalition_env.radio.weights import weights_of

_ITERATIONS_PER_CHECKPOINT, _ITERATIONS_PER_VALIDATION = 5, 25
_MOST_ITERATIONS_ESTIMATED = 500  # caps the time estimate, since `minutes` ends a longer run anyway
_ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")


def _save(folder: Path, agent: RowAgent, optimiser: Adam, notes: dict, curve: list) -> None:
    arrays = {name: tensor.numpy() for name, tensor in agent.state_dict().items()}
    for name, parameter in agent.named_parameters():
        arrays |= {f"{key}.{name}": optimiser.state[parameter][key].numpy() for key in _ADAM_STATE}
    # The checkpoint comes first, since the other two can be made again from it.
    save_arrays(folder / "checkpoint.safetensors", "checkpoint", arrays, notes | {"curve": curve})
    save_weights(folder / "policy.safetensors", for_numpy(agent), notes | curve[-1])
    try:
        write_csv(folder / "curve.csv", curve)
    except (OSError, ValueError) as error:  # on Windows, while a spreadsheet has it open
        warnings.warn(
            f"training goes on without renewing its log: {error}. Once that file is closed, "
            "--resume writes it again.",
            stacklevel=1,
        )


def _tensorboard(
    folder: Path, step: int
) -> contextlib.AbstractContextManager[SummaryWriter | None]:
    try:
        return SummaryWriter(str(folder), purge_step=step)
    except OSError as error:
        warnings.warn(f"training goes on without its TensorBoard log: {error}", stacklevel=1)
        return contextlib.nullcontext()


def _load(path: Path, notes: dict) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Read a checkpoint's arrays and notes, if it was made with the settings in `notes`."""
    arrays, saved = load_arrays(path, "checkpoint")
    # Settings that are newer than the checkpoint take their defaults.
    defaults = _notes({}, Training())
    saved |= {group: defaults[group] | saved.get(group, {}) for group in defaults}
    # Networks drawn around given positions are rounded differently on another kind of CPU.
    then, now = saved["network"]["network_sum"], notes["network"]["network_sum"]
    if then is None or (now is not None and math.isclose(then, now, rel_tol=1e-12)):
        if then:
            saved["network"] |= notes["network"]
        else:
            saved["network"]["network_sum"] = now
    for group in defaults:
        for name, value in notes[group].items():
            if saved[group][name] != value and name == "utility_digest":
                raise _utility_changed_error(path)
            is_extended = name == "iterations" and value > saved[group][name]
            if saved[group][name] != value and not is_extended:
                raise ValueError(
                    f"{name} is {value!r}, but {path} was made with {saved[group][name]!r}; "
                    "resume with the same settings, or train into another folder"
                )
    return arrays, saved


def _restore(arrays: dict[str, np.ndarray], agent: RowAgent, optimiser: Adam) -> None:
    agent.load_state_dict({name: torch.tensor(arrays[name]) for name in agent.state_dict()})
    for name, parameter in agent.named_parameters():
        optimiser.state[parameter] = {
            key: torch.tensor(arrays[f"{key}.{name}"]) for key in _ADAM_STATE
        }


def _utility_digest(world: World) -> str:
    """Fingerprint the utility by its total payoff on a few fixed partitions.

    A run resumes only under a utility that has the same values, as well as the same name.
    """
    game = cr.Game(cr.Network.random(world.config, 0), world.config, utility=world.utility)
    labels = [np.arange(world.config.n_sus) // size for size in (1, 2, 3)]
    return f"{game.batch_payoffs(labels).sum():.6g}"


def _weights_digest(world: World) -> str | None:
    """Fingerprint the user's channel weights by how they rank the links of one network."""
    if world.channel_weights is None:
        return None
    weights = weights_of(world.first_network(np.random.default_rng(0), 0), world.channel_weights)
    return fingerprint(weights.argsort(axis=None, kind="stable").tolist())


def _input_digests(world: World, others: object) -> dict[str, object]:
    """Fingerprint the utility and the other SUs' policy, to detect a change under one name."""
    values = []
    for size in range(1, world.config.n_sus + 1):
        for capacity, sensing_time, su in (0.3, 0.1, size - 1), (2.0, 0.2, 0), (9.0, 0.05, 0):
            with contextlib.suppress(Exception):  # it need not be defined for these
                values.append(f"{world.utility(capacity, sensing_time, size, su):.6g}")
    return {
        "utility": hashlib.sha256(" ".join(values).encode()).hexdigest(),
        "among": getattr(others, "cache_key", None),
    }


def _check_input_digests(now: dict[str, object], then: dict[str, object], path: Path) -> None:
    if now["utility"] != then["utility"]:
        raise _utility_changed_error(path)
    if now["among"] != then["among"]:
        warnings.warn(
            f"the policy of --among may have changed since {path} was made, and the run resumes "
            "with the current one.",
            stacklevel=1,
        )


def _utility_changed_error(path: Path) -> ValueError:
    return ValueError(
        f"the utility gives other values than when {path} was made; train into another folder"
    )


def _network_sum(world: World) -> float | None:
    """Compute a checksum of the given networks that can be compared up to rounding."""
    arrays = [
        a for n in world.networks for a in (np.log(n.gains + 1e-300), n.availability, n.known)
    ]
    if not arrays:
        return None
    values = np.concatenate([np.abs(array, dtype=float).ravel() for array in arrays])
    return float(values @ (2 + np.sin(np.arange(len(values)))))


def _notes(model: dict[str, Any], settings: Training) -> dict[str, Any]:
    world = World(**model)
    is_own = model.get("utility") is not None
    network: Any = model.get("network")
    if hasattr(network, "networks_for"):  # a digest is of one network, or of a folder's list
        network = list(world.networks) if network.is_folder else world.networks[0]
    return {
        "config": world.config.model_dump(mode="json"),
        "training": dataclasses.asdict(settings),
        "network": {
            "network_digest": joblib.hash(network) if network else None,
            "network_sum": _network_sum(world),
        },
        "utility": {
            "utility": str(world.utility) if is_own else None,
            "utility_digest": _utility_digest(world) if is_own else None,
        },
        "channel_weights": {
            "channel_weights": rules_of(world)["channel_weights"],
            "channel_weights_digest": _weights_digest(world),
        },
    }


def _new_learner(model: dict[str, Any], settings: Training, others: object, notes: dict) -> Any:
    torch.set_num_threads(min(torch.get_num_threads(), joblib.cpu_count()))  # a container's quota
    torch.manual_seed(settings.seed)
    if settings.mode == "aec":
        return by_turns.Learner(model, settings, others, notes["with_proportions"])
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


def train(
    folder: Path,
    model: dict[str, Any],
    settings: Training,
    *,
    others: object = None,
    resume: bool = False,
    init: Path | None = None,
    minutes: float = 30.0,
    progress: bool = True,
) -> list[dict]:
    """Train until the iterations or this call's minutes run out, and return the learning curve.

    `model` holds the environment's keywords, and `others` is the policy that `settings.among`
    names. `init` holds the weights to start from. A resumed run equals an uninterrupted one, unless
    it is given more iterations, which stretches the schedule of the learning rate.
    """
    checkpoint = folder / "checkpoint.safetensors"
    if resume and not checkpoint.exists():
        raise ValueError(f"there is no {checkpoint} to resume from; leave out --resume")
    if not resume and checkpoint.exists():
        raise ValueError(f"{folder} already holds a run; pass --resume, or choose another folder")
    weights = folder / "policy.safetensors"
    if not resume and weights.exists():
        raise ValueError(
            f"{weights} has no checkpoint to go on from; remove it, or choose another folder"
        )
    started = time.monotonic()
    notes = _notes(model, settings)
    if resume:
        arrays, saved = _load(checkpoint, notes)
    else:
        arrays, saved = {}, {"curve": []}
    with warnings.catch_warnings(action="ignore"):  # `_notes` has already warned
        notes["inputs"] = _input_digests(World(**model), others)
    _check_input_digests(notes["inputs"], saved.get("inputs", notes["inputs"]), checkpoint)
    if settings.mode == "aec":  # a resumed run keeps the features that it began with
        notes["with_proportions"] = saved.get("with_proportions", not resume)
    first = load_weights(init) if init else None
    if first and settings.mode == "aec":
        notes["with_proportions"] = first.version > 2
    notes["init"] = init.name if init else saved.get("init")
    curve = saved["curve"]
    done = len(curve)
    sus_learning = 1 if settings.among else notes["config"]["n_sus"]
    episodes = (1 + min(settings.iterations - done, _MOST_ITERATIONS_ESTIMATED)) * settings.num_envs
    with Progress(
        "training, iterations",
        settings.iterations,
        progress,
        done,
        config=cr.Config(**notes["config"]),
        episodes=episodes,
    ) as bar:
        learner = _new_learner(model, settings, others, notes)
        if first:
            from_numpy(learner.agent, first.layers)
        optimiser = Adam(learner.agent.parameters())
        if resume:
            _restore(arrays, learner.agent, optimiser)
            _save(folder, learner.agent, optimiser, notes, curve)  # the last save may be unfinished
        earlier_seconds = curve[-1]["seconds"] if curve else 0.0
        with _tensorboard(folder / "tensorboard", done + 1) as log:
            for iteration in range(done, settings.iterations):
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
                    _save(folder, learner.agent, optimiser, notes, curve)
                if settings.task and (
                    done % _ITERATIONS_PER_VALIDATION == 0 or done == settings.iterations
                ):
                    curve[-1]["steps"] = curve[-1]["decisions"] // sus_learning
                    curve[-1]["validation"] = ALL_TASKS[settings.task].validate(weights)
                    _save(folder, learner.agent, optimiser, notes, curve)
                if stops:
                    break
    return curve
