"""The raw learning curves, in marl-eval's layout. `python -m benchmarks.marl.curves` plots them.

The file is nested by environment, task, algorithm, run and step. A step holds the task's score on
each of the held-out networks, and `absolute_metrics` holds the last policy's on the test networks.
"""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation.reporting.charts import chart_style
from cr_coalition_env.files import write_picture, write_whole

PATH = Path(__file__).with_name("curves.json")
PICTURE = Path(__file__).parents[2] / "docs" / "figures" / "marl-curves.png"
# marl-eval takes every key at the top for an environment, so this name carries the format version.
ENVIRONMENT = "cr_coalition_v1"
HELD_OUT = {"episodes": 32, "seed": 2}  # neither the test networks, nor those used for tuning
STYLES = {"IPPO": "C0o-", "MAPPO": "C1s--", "QMIX": "C2^:"}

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
    """Play the held-out networks under the task's rules."""
    about = baselines.TASKS[task]
    report = cr.evaluate({"it": policy}, config=about.config, progress=False, **HELD_OUT)
    return report.scores("it", about.score)[0]


def plot() -> Figure:
    figure = Figure(figsize=(7.1, 4.4), layout="constrained")
    grid = figure.subplots(2, 3, sharex=True).ravel()
    for axes, (task, algorithms) in zip(grid, load().items(), strict=True):
        rival = held_out_scores(task, baselines.make_policy("switch-rule", HELD_OUT["seed"])).mean()
        axes.axhline(0, color="black", lw=0.8)
        for algorithm, runs in algorithms.items():
            steps = [[s for s in run.values() if "step_count" in s] for run in runs.values()]
            thousands = [step["step_count"] / 1000 for step in steps[0]]
            means = np.array([[np.mean(step["score"]) for step in run] for run in steps])
            leads = 100 * (means / rival - 1)
            (line,) = axes.plot(
                thousands, leads.mean(axis=0), STYLES[algorithm], label=algorithm, ms=3
            )
            band = leads.min(axis=0), leads.max(axis=0)
            axes.fill_between(thousands, *band, color=line.get_color(), alpha=0.2, lw=0)
        axes.set_title(task)
    grid[0].legend(frameon=False, handlelength=3)
    figure.supxlabel("thousand steps of training", size=8)
    figure.supylabel("score over the switch rule, %", size=8)
    return figure


if __name__ == "__main__":
    with chart_style():
        write_picture(PICTURE, plot())
