"""The baseline policies and planners by name."""

import difflib
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from baselines.planners.graph import best_reachable_partition, best_stable_partition
from baselines.planners.merge_split import grand_coalition, merge_and_split
from baselines.planners.optimum import best_found_partition, optimal_partition
from baselines.planners.planner import Planner
from baselines.policies.base import Shipped
from baselines.policies.best_play import BestPlay
from baselines.policies.blind import AskLargest, JoinLargest
from baselines.policies.learned import TRAINED, load_learned
from baselines.policies.local_welfare import LocalWelfare
from baselines.policies.log_linear import FAIR, LogLinear
from baselines.policies.lookahead import Lookahead
from baselines.policies.non_cooperative import NonCooperative
from baselines.policies.pareto import Pareto
from baselines.policies.pooled_search import PooledSearch
from baselines.policies.switch_rule import SwitchRule
from baselines.policies.uniform import Uniform

YARDSTICKS = ("non-cooperative", "switch-rule")  # every comparison and task runs these, as they are
POLICIES: dict[str, Callable[[int], Shipped]] = {
    "non-cooperative": NonCooperative,
    "random": Uniform,
    "switch-rule": SwitchRule,
    "switch-rule-best": functools.partial(SwitchRule, best_move=True),
    "local-welfare": LocalWelfare,
    "pareto": Pareto,
    "log-linear": LogLinear,
    "fair-welfare": functools.partial(LogLinear, search=FAIR),
    **{
        name: functools.partial(load_learned, path=TRAINED / f"{name}.safetensors")
        for name in ("learned", "learned-fair", "learned-team")
    },
    "lookahead": Lookahead,
    "best-play": BestPlay,
    "join-largest": JoinLargest,
    "ask-largest": AskLargest,
    "learned-local": functools.partial(load_learned, path=TRAINED / "learned-local.safetensors"),
    "pooled-search": PooledSearch,
}
PLANNERS: dict[str, Planner] = {
    "optimum": optimal_partition,
    "best-found": best_found_partition,
    "best-reachable": best_reachable_partition,
    "best-stable": best_stable_partition,
    "fair-optimum": optimal_partition,
    "merge-and-split": merge_and_split,
    "grand-coalition": grand_coalition,
}


def make_policy(name: str | Path, seed: int = 0, *, depth: int | None = None) -> Any:
    """Make a baseline by name, or load a weights file that `cr-coalition train` wrote.

    Args:
        name: A name such as "switch-rule" or "learned-team", or a path.
        seed: The seed of the policy's random choices. The commands and `compare` pass their own.
        depth: How many moves "lookahead" searches, by default 2. A name such as "lookahead-3"
            sets it too. Each move after the first takes 0.5% off a partition's value.

    Returns:
        A `cr.Policy`, or a `cr.TeamPolicy` if it has a memory or reads the game. The team policies
        are "ask-largest", "learned-local", "pooled-search", "lookahead", "best-play" and weights
        trained with memory.
    """
    if depth is not None and name != "lookahead":
        raise ValueError(f"depth is {depth!r}, but {name!r} has none; only 'lookahead' has")
    policy = _make(name, seed) if depth is None else Lookahead(seed, depth)
    policy.__name__ = str(name) if depth is None else f"{name}-{depth}"
    return policy


def _make(name: str | Path, seed: int) -> Shipped:
    if isinstance(name, str) and (deeper := re.fullmatch("lookahead-([0-9]+)", name)):
        return Lookahead(seed, int(deeper[1]))
    if isinstance(name, str) and name in POLICIES:
        return POLICIES[name](seed)
    if isinstance(name, str | Path) and Path(name).is_file():
        return load_learned(seed, name)
    if str(name).endswith(".safetensors"):
        raise ValueError(f"unknown policy {str(name)!r}: there is no such weights file")
    nearest = difflib.get_close_matches(str(name), POLICIES, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(
        f"unknown policy {str(name)!r}.{hint} Allowed: {', '.join(POLICIES)}, or a weights file"
    )


def make_planner(name: str, fairness: float) -> tuple[str, Planner]:
    """Give the name that reports show for a planner, and the planner."""
    if name not in PLANNERS:
        raise ValueError(f"unknown reference {name!r}. Allowed: {', '.join(PLANNERS)}")
    if name == "fair-optimum":
        return f"fair optimum, φ={fairness:g}", optimal_partition.using(fairness=fairness)
    return name.replace("-", " "), PLANNERS[name]
