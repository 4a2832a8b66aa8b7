"""The files of a training run, and the check that a resumed run has the same settings."""

import dataclasses
import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from torch.optim import Adam

import cr_coalition_env as cr
from baselines.learning.layers import RowAgent, for_numpy
from baselines.learning.settings import Training
from baselines.learning.weights import load_arrays, save_arrays, save_weights
from baselines.policies.base import rules_of
from cr_coalition_env.checks import warn_once
from cr_coalition_env.evaluation import World
from cr_coalition_env.files import write_csv
from cr_coalition_env.stored.weights import Notes, complete_checkpoint
from cr_coalition_env.toolkit import THROUGHPUT

CHECKPOINT, WEIGHTS = "checkpoint.safetensors", "policy.safetensors"
Curve = list[dict[str, float]]  # a row for each iteration
_ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")


def _network_sum(world: World) -> float | None:
    """Compute a checksum of the given networks that can be compared up to rounding."""
    arrays = [
        a for n in world.networks for a in (np.log(n.gains + 1e-300), n.availability, n.known)
    ]
    for extra in (each for network in world.networks for each in network.extras.values()):
        arrays += [np.maximum(extra, 0.0), np.minimum(extra, 0.0)]
    if not arrays:
        return None
    values = np.concatenate([np.abs(array, dtype=float).ravel() for array in arrays])
    return float(values @ (2 + np.sin(np.arange(len(values)))))


def notes_of(world: World, settings: Training, code: Mapping[str, str], init: Path | None) -> Notes:
    """Describe a run. `code` holds the text of each flag that names the user's code."""
    return {
        "config": world.config.model_dump(mode="json"),
        "training": dataclasses.asdict(settings),
        "network": {"network_sum": _network_sum(world)},
        "utility": {"utility": None if world.utility is THROUGHPUT else str(world.utility)},
        "channel_weights": {"channel_weights": rules_of(world)["channel_weights"]},
        "code": {name: text and os.path.normpath(text) for name, text in code.items()},
        "init": init and init.name,
    }


def save(folder: Path, agent: RowAgent, optimiser: Adam, notes: Notes, curve: Curve) -> None:
    arrays = {name: tensor.numpy() for name, tensor in agent.state_dict().items()}
    for name, parameter in agent.named_parameters():
        arrays |= {f"{key}.{name}": optimiser.state[parameter][key].numpy() for key in _ADAM_STATE}
    # The checkpoint comes first, since the other two can be made again from it.
    save_arrays(folder / CHECKPOINT, "checkpoint", arrays, notes | {"curve": curve})
    # Weights are shared and hashed, so they hold neither the user's paths nor a measured time.
    shared = {k: v for k, v in (notes | curve[-1]).items() if k not in ("code", "seconds")}
    save_weights(folder / WEIGHTS, for_numpy(agent), shared)
    try:
        write_csv(folder / "curve.csv", curve)
    except (OSError, ValueError) as error:  # on Windows, while a spreadsheet has it open
        warn_once(
            f"Training continues without updating its log: {error}. Once that file is closed, "
            "--resume writes it again."
        )


def _named_settings(notes: Notes) -> dict[str, object]:
    """List a run's settings by name. One that is newer than the notes has its default."""
    return {
        **cr.Config(**notes["config"]).model_dump(mode="json"),
        **dataclasses.asdict(Training(**notes["training"])),
        "utility": notes["utility"]["utility"],
        "channel_weights": notes["channel_weights"]["channel_weights"],
        **{f"--{name.replace('_', '-')}": text for name, text in notes["code"].items()},
        "--init": notes["init"],
    }


def load(path: Path, notes: Notes) -> tuple[dict[str, np.ndarray], Notes]:
    """Read a checkpoint's arrays and notes, if it was made with the settings in `notes`."""
    arrays, saved = load_arrays(path, "checkpoint")
    networks = notes["network"]["network_sum"]
    saved = complete_checkpoint(saved, networks, notes["code"])
    earlier = _named_settings(saved)
    advice = "resume with the same settings, or train into another folder"
    for name, value in _named_settings(notes | {"init": notes["init"] or saved["init"]}).items():
        is_extended = name == "iterations" and value > saved["training"][name]
        if value != earlier[name] and not is_extended:
            raise ValueError(
                f"{name} is {value!r}, but {path} was made with {earlier[name]!r}; {advice}"
            )
    # Networks drawn around given positions are rounded differently on another kind of CPU.
    if not math.isclose(networks or 0, saved["network"]["network_sum"] or 0, rel_tol=1e-12):
        raise ValueError(f"--network differs from what {path} was made with; {advice}")
    return arrays, saved


def restore(arrays: dict[str, np.ndarray], agent: RowAgent, optimiser: Adam) -> None:
    agent.load_state_dict({name: torch.tensor(arrays[name]) for name in agent.state_dict()})
    for name, parameter in agent.named_parameters():
        optimiser.state[parameter] = {
            key: torch.tensor(arrays[f"{key}.{name}"]) for key in _ADAM_STATE
        }
