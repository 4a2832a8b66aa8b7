"""How the trained baselines were made, and their learning curves."""

import csv

from benchmarks.trained.rows import runs_of

_LARGE_BATCHES = "--num-envs 256 --minibatches 32 --epochs 2 --entropy-bonus 0.06"
_AS_A_TEAM = f"{_LARGE_BATCHES} --gae-lambda 0.98"
# A run is made by `cr-coalition train --task TASK FLAGS --seed SEED --minutes 60 --out FOLDER`.
PPO_FLAGS = {
    "team": f"{_AS_A_TEAM} --iterations 300",
    "fair": f"{_AS_A_TEAM} --iterations 300 --observation terms --geometric-weight 10",
    "local": f"{_LARGE_BATCHES} --gae-lambda 0.85 --iterations 200 --memory --hidden 96",
    "costly": f"{_AS_A_TEAM} --iterations 300",
    "lasting": "--num-envs 256 --minibatches 16 --epochs 2 --gae-lambda 0.95 --iterations 200",
    "shared": f"{_AS_A_TEAM} --iterations 300",
    "solo": "--num-envs 256 --epochs 2 --gae-lambda 0.95 --iterations 300",
    "changing": f"{_AS_A_TEAM} --iterations 200",
    "large": f"{_AS_A_TEAM} --iterations 300",
}
ABOUT = {
    "PPO": {
        "trained_by": "cr-coalition train --task TASK; see benchmarks/trained/training.py",
        "training_steps": "1,024,000 to 1,536,000",
        "checkpoint": "the last",
        "tuned_on": "networks of seed 1, and the validation networks",
    },
    "MAPPO-equivariant": {
        "trained_by": "python -m benchmarks.marl.equivariant TASK SEED OUT",
        "training_steps": 480_000,
        "checkpoint": "the best by validate",
        "tuned_on": "the validation networks, in six runs of 160,000 steps",
    },
}


def curves(method: str, task: str) -> list[list[list[float]]]:
    """Read each run's scores on the validation networks, as (steps, score)."""
    found = []
    for folder in runs_of(method).get(task, ()):
        with (folder / "curve.csv").open(encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if row["validation"]]
        found.append([[float(row["steps"]), round(float(row["validation"]), 5)] for row in rows])
    return found
