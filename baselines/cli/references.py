"""The planners by name, for `--reference` and `solve --method`."""

import functools
from typing import Any

import click

from baselines.planners.graph import best_reachable_partition, best_stable_partition
from baselines.planners.merge_split import grand_coalition, merge_and_split
from baselines.planners.optimum import best_found_partition, optimal_partition

REFERENCES: dict[str, Any] = {
    "optimum": optimal_partition,
    "best-found": best_found_partition,
    "best-reachable": best_reachable_partition,
    "best-stable": best_stable_partition,
    "fair-optimum": optimal_partition,
    "merge-and-split": merge_and_split,
    "grand-coalition": grand_coalition,
}
FAIRNESS = click.option(
    "--fairness",
    type=click.FloatRange(0, 1),
    default=1.0,
    show_default=True,
    help="The φ of fair-optimum; 1 maximises Σ log u.",
)


def reference(name: str, fairness: float) -> tuple[str, Any]:
    """Its row's name, and the planner."""
    if name != "fair-optimum":
        return name.replace("-", " "), REFERENCES[name]
    planner = functools.partial(optimal_partition, fairness=fairness)
    return f"fair optimum, φ={fairness:g}", functools.update_wrapper(planner, optimal_partition)
