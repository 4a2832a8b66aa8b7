"""Train one algorithm on one task with three seeds, and score the runs in the benchmark.

With --publish, the scores become the benchmark's baseline, and the curves into curves.json.
"""

import argparse

from filelock import FileLock

import baselines
from baselines.benchmarking.standings import published_rows
from baselines.benchmarking.tasks import EPISODES
from benchmarks import publish
from benchmarks.marl import curves
from benchmarks.marl.training import ALGORITHMS, BATCH, STEPS, Trained, train

SEEDS = 0, 1, 2
STEPS_BETWEEN_POINTS = 20_000


class Curve:
    """Scores the policy on the held-out networks as training goes on."""

    def __init__(self, task: str) -> None:
        self.task = task
        self.points: curves.Run = {}

    def __call__(self, steps: int, policy: Trained) -> None:
        if steps % STEPS_BETWEEN_POINTS == 0:
            held_out = curves.held_out_scores(self.task, policy)
            point = {"step_count": steps, "score": curves.rounded(held_out)}
            self.points[f"step_{len(self.points) + 1}"] = point


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.marl", description=__doc__)
    parser.add_argument("task", choices=list(baselines.TASKS))
    parser.add_argument("algorithm", choices=list(ALGORITHMS))
    parser.add_argument("--steps", type=int, default=STEPS, help=f"a multiple of {BATCH}")
    parser.add_argument("--episodes", type=int, default=EPISODES)
    parser.add_argument("--publish", action="store_true")
    given = parser.parse_args()
    task, algorithm = given.task, given.algorithm
    if given.steps <= 0 or given.steps % BATCH:
        parser.error(f"--steps is {given.steps}; it must be a positive multiple of {BATCH}")
    if given.publish and (given.steps, given.episodes) != (STEPS, EPISODES):
        parser.error(f"--publish needs --steps {STEPS} and --episodes {EPISODES}")

    runs = {seed: Curve(task) for seed in SEEDS}
    policies = [train(task, algorithm, seed, given.steps, runs[seed]) for seed in SEEDS]
    scorecard = baselines.benchmark({algorithm: policies}, [task], given.episodes)
    print(scorecard)
    if not given.publish:
        return
    final = scorecard[task].scores(algorithm, baselines.TASKS[task].score)
    records = {
        f"seed_{seed}": runs[seed].points | {"absolute_metrics": {"score": curves.rounded(own)}}
        for seed, own in zip(SEEDS, final, strict=True)
    }
    record = scorecard._entries[0].tasks[task]
    record.scores = [*map(curves.rounded, final)]
    record.command, record.hashes = f"{parser.prog} {task} {algorithm}", []
    with FileLock(curves.PATH.with_suffix(".lock")):  # algorithms may be trained side by side
        curves.add(task, algorithm, records)
        publish.publish(published_rows()[algorithm].entry.with_tasks({task: record}))


if __name__ == "__main__":
    main()
