"""The reference policies and planners, and `compare`, which evaluates yours beside them."""

from baselines.benchmarking.playing import benchmark
from baselines.benchmarking.scorecard import Scorecard
from baselines.benchmarking.tasks import EXTRA_TASKS, TASKS
from baselines.comparing import compare, sweep
from baselines.planners.best_play import best_play_value
from baselines.planners.formation import form_coalitions
from baselines.planners.graph import best_reachable_partition, best_stable_partition
from baselines.planners.merge_split import merge_and_split
from baselines.planners.optimum import best_found_partition, optimal_partition
from baselines.registry import make_policy

__all__ = [
    "EXTRA_TASKS",
    "TASKS",
    "Scorecard",
    "benchmark",
    "best_found_partition",
    "best_play_value",
    "best_reachable_partition",
    "best_stable_partition",
    "compare",
    "form_coalitions",
    "make_policy",
    "merge_and_split",
    "optimal_partition",
    "sweep",
]
