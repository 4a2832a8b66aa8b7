"""The raw learning curves of the baselines with a flat MLP.

The file is nested by environment, task, algorithm, run and step. A step holds the task's score on
each of the held-out networks, and `absolute_metrics` holds the last policy's on the test networks.
"""

import json
from pathlib import Path

import numpy as np

import baselines
import cr_coalition_env as cr
from cr_coalition_env.files import write_whole

PATH = Path(__file__).with_name("curves.json")
# marl-eval takes every key at the top for an environment, so this name carries the format version.
ENVIRONMENT = "cr_coalition_v1"
HELD_OUT = {"episodes": 32, "seed": 2}  # neither the test networks, nor those used for tuning

Run = dict[str, dict[str, object]]


def load() -> dict[str, dict[str, dict[str, Run]]]:
    """Read the runs, by task and algorithm."""
    if not PATH.exists():
        return {}
    return json.loads(PATH.read_text(encoding="utf-8"))[ENVIRONMENT]


def add(task: str, algorithm: str, runs: dict[str, Run]) -> None:
    tasks = load()
    tasks[task] = dict(sorted({**tasks.get(task, {}), algorithm: runs}.items()))
    ordered = {name: tasks[name] for name in baselines.TASKS if name in tasks}
    text = json.dumps({ENVIRONMENT: ordered}, separators=(",", ":"))
    write_whole(PATH, text.replace('"seed_', '\n"seed_') + "\n")


def rounded(scores: np.ndarray) -> list[float]:
    return np.round(scores, 4).tolist()


def held_out_scores(task: str, policy: object) -> np.ndarray:
    """Run the held-out networks under the task's rules."""
    about = baselines.TASKS[task]
    report = cr.evaluate({"it": policy}, config=about.config, progress=False, **HELD_OUT)
    return report.scores("it", about.score)[0]
