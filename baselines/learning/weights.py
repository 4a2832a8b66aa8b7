"""Weights and checkpoints as safetensors files, which run no code when loaded."""

import json
import zipfile
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
import safetensors
import safetensors.numpy

from cr_coalition_env.files import write_whole
from cr_coalition_env.stored.weights import Notes, complete_notes

Layers = list[tuple[np.ndarray, np.ndarray]]
# A file's version names its network: 1 scores each row alone, and is trained in Parallel
# mode; 2 also reads a summary of all rows; 3 also reads the proportions in rows.py; 4 reads the
# rows of memory.py instead.
_VERSIONS = ("1", "2", "3", "4")
WITH_MEMORY = 4
_MOST_BYTES = 256 * 2**20


def version_of(notes: Notes) -> int:
    notes = complete_notes(notes)
    if notes["training"]["mode"] != "aec":
        return 1
    if notes["training"]["memory"]:
        return WITH_MEMORY
    return 3 if notes["with_proportions"] else 2


def _with_sorted_header(data: bytes) -> bytes:
    """Make equal content give equal bytes, since safetensors writes metadata in a random order."""
    end = 8 + int.from_bytes(data[:8], "little")
    header = json.dumps(json.loads(data[8:end]), sort_keys=True, separators=(",", ":")).encode()
    header += b" " * (-len(header) % 8)  # the arrays stay aligned
    return len(header).to_bytes(8, "little") + header + data[end:]


def save_arrays(path: Path, kind: str, arrays: dict[str, np.ndarray], notes: Notes) -> None:
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise ValueError(f"{name} holds NaN or infinity, so {path} is not written")
    metadata = {
        "format": f"cr-coalition-{kind}",
        "format_version": str(version_of(notes)),
        "notes": json.dumps(notes, allow_nan=False),
    }
    # safetensors copies an array's memory as it is, and reads it back in C order.
    in_c_order = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    write_whole(path, _with_sorted_header(safetensors.numpy.save(in_c_order, metadata)))


def load_arrays(path: str | Path, kind: str) -> tuple[dict[str, np.ndarray], Notes]:
    if Path(path).stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path}: the file is larger than the limit of {_MOST_BYTES >> 20} MB")
    try:
        with safetensors.safe_open(path, "numpy") as file:
            metadata = file.metadata() or {}
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, TypeError) as error:
        raise ValueError(
            f"{path}: this is not a safetensors file of {kind}, or cut off ({error})"
        ) from None
    if metadata.get("format") != f"cr-coalition-{kind}":
        raise ValueError(
            f"{path}: format is {metadata.get('format')!r}; it must be 'cr-coalition-{kind}'"
        )
    if metadata.get("format_version") not in _VERSIONS:
        raise ValueError(
            f"{path}: format_version is {metadata.get('format_version')}; this release reads up to "
            f"{_VERSIONS[-1]}, so upgrade cr-coalition-env"
        )
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise ValueError(f"{path}: {name} holds NaN or infinity; all values must be finite")
    return arrays, json.loads(metadata.get("notes", "{}"))


def save_weights(path: Path, layers: Layers, notes: Notes) -> None:
    arrays = {}
    for index, (weight, bias) in enumerate(layers):
        arrays[f"{index}.weight"], arrays[f"{index}.bias"] = weight, bias
    save_arrays(path, "weights", arrays, notes)


def _raise_for_foreign_file(path: str | Path, error: ValueError) -> NoReturn:
    if Path(path).suffix.lower() == ".py":
        raise ValueError(f"{path} is Python; say which policy in it to run, as {path}:name")
    is_foreign = zipfile.is_zipfile(path) or "format is 'pt'" in str(error)
    if not (
        is_foreign or Path(path).suffix.lower() in (".zip", ".pt", ".pth", ".pkl", ".ckpt", ".npy")
    ):
        raise error
    raise ValueError(
        f"{path} was not written by `cr-coalition train`, and only its own library can load it. "
        "Load it in a Python file that defines `policy(observation, action_mask)`, and pass "
        "--policy that_file.py:policy. The class `Trained` in each of the examples shows how"
    ) from error


class Weights(NamedTuple):
    layers: Layers
    observation: str  # the kind of observation that the actor reads
    version: int
    utility: str | None  # the user's own, if they were trained on one
    trained_under: dict[str, object]  # the settings, and the name of any own channel weights
    most_sus: int  # in any network on which it, or the weights that it started from, trained

    @property
    def with_proportions(self) -> bool:
        return self.version > 2


def load_weights(path: str | Path) -> Weights:
    try:
        arrays, notes = load_arrays(path, "weights")
    except ValueError as error:
        _raise_for_foreign_file(path, error)
    try:
        notes = complete_notes(notes)
        layers = [(arrays[f"{i}.weight"], arrays[f"{i}.bias"]) for i in range(len(arrays) // 2)]
        inputs = [weight.shape[1] for weight, _ in layers]
        outputs = [*inputs[1:], 1]
        if version_of(notes) > 1:
            outputs[0] //= 2
        shapes = [((out, into), (out,)) for into, out in zip(inputs, outputs, strict=True)]
        if shapes == [(weight.shape, bias.shape) for weight, bias in layers]:
            utility = notes["utility"]["utility"]
            rules = notes["config"] | notes["channel_weights"]
            sizes = rules.get("n_sus", 0), notes["training"]["second_n_sus"]
            most = max(*sizes, notes["most_sus_of_init"])
            return Weights(layers, rules["observation"], version_of(notes), utility, rules, most)
    except (AttributeError, KeyError, IndexError, TypeError, ValueError):
        pass
    raise ValueError(f"{path}: its layers or notes are not those that `cr-coalition train` writes")
