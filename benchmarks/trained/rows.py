"""The trained rows' weights, by task: `--policy benchmarks/trained/rows.py:PPO`.

Their entries hold a hash of this file, so publish them again after any change to it.
"""

from pathlib import Path

RUNS = Path(__file__).parents[1] / "trained-runs"


def runs_of(method: str) -> dict[str, list[Path]]:
    """Find the folder of each training run, by task."""
    found: dict[str, list[Path]] = {}
    for folder in sorted((RUNS / method).glob("*-[0-9]")):
        found.setdefault(folder.name.rpartition("-")[0], []).append(folder)
    return found


def _weights_of(method: str) -> dict[str, list[Path]]:
    return {
        task: [folder / "policy.safetensors" for folder in folders]
        for task, folders in runs_of(method).items()
    }


PPO = _weights_of("PPO")
MAPPO_EQUIVARIANT = _weights_of("MAPPO-equivariant")
# These two tasks pay as `team` does, for another number of SUs.
MAPPO_EQUIVARIANT |= dict.fromkeys(["lasting", "large"], MAPPO_EQUIVARIANT.get("team", []))
