"""Reference policies and partitions. They use only the library's public names."""

from baselines.planners.formation import form_coalitions
from baselines.planners.optimum import best_found_partition, optimal_partition
from baselines.registry import make_policy

__all__ = ["best_found_partition", "form_coalitions", "make_policy", "optimal_partition"]
