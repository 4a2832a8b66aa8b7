"""Write the trained baselines' curves for marl-eval: `python -m benchmarks.marl.export FOLDER`.

marl-eval assumes that all curves in a file have the same runs and steps, so only such curves share
a file. It draws point k at k times the mean difference of `step_count`. So every curve begins at
step 0, and that point has no `step_count`, which would lower the mean.
"""

import functools
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from baselines.benchmarking.entries import published
from baselines.benchmarking.tasks import ALL_TASKS
from benchmarks.marl import curves
from cr_coalition_env.files import write_whole

Curve = list[list[float]]  # (steps, score), from step 0 on


@functools.cache
def _untrained_score(task: str) -> float:
    return ALL_TASKS[task].validate("random")


def published_curves() -> Iterator[tuple[str, str, list[Curve], np.ndarray]]:
    """Yield each trained baseline's name, task, curves and mean test scores, by run."""
    flat = curves.load()
    for entry in published():
        for task, record in entry.tasks.items():
            if entry.name in flat.get(task, ()):
                runs = [
                    [[s["step_count"], np.mean(s["score"])] for s in list(run.values())[:-1]]
                    for run in flat[task][entry.name].values()
                ]
            else:
                runs = [[[0, _untrained_score(task)], *run] for run in record.curves if run[0][0]]
            if runs:
                yield entry.name, task, runs, record.array.mean(axis=1)


def _as_run(curve: Curve, test_score: float) -> dict[str, dict[str, object]]:
    """Give one mean for each point, so that marl-eval does not normalise by single episodes."""
    run = {
        f"step_{number}": {"step_count": int(steps), "score": [float(score)]}
        for number, (steps, score) in enumerate(curve, 1)
    }
    del run["step_1"]["step_count"]
    return run | {"absolute_metrics": {"score": [float(test_score)]}}


def export(folder: Path) -> list[Path]:
    files: dict[Path, dict[str, dict[str, object]]] = {}
    for name, task, runs, test_scores in published_curves():
        points, steps = len(runs[0]), runs[0][-1][0]
        path = folder / f"{len(runs)}-runs-of-{steps:.0f}-steps-in-{points}-points.json"
        files.setdefault(path, {}).setdefault(task, {})[name] = {
            f"seed_{seed}": _as_run(curve, test_scores[seed]) for seed, curve in enumerate(runs)
        }
    for path, tasks in files.items():
        write_whole(path, json.dumps({curves.ENVIRONMENT: tasks}) + "\n")
    return list(files)


if __name__ == "__main__":
    print(*export(Path(sys.argv[1])), sep="\n")
