"""The baseline policies by name."""

import difflib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from baselines.policies.learned import TRAINED, Learned
from baselines.policies.local_welfare import LocalWelfare
from baselines.policies.log_linear import FAIR, LogLinear
from baselines.policies.non_cooperative import NonCooperative
from baselines.policies.pareto import Pareto
from baselines.policies.switch_rule import SwitchRule
from baselines.policies.uniform import Uniform

POLICIES: dict[str, Callable[[int], Any]] = {
    "non-cooperative": NonCooperative,
    "random": Uniform,
    "switch-rule": SwitchRule,
    "switch-rule-best": functools.partial(SwitchRule, best_move=True),
    "local-welfare": LocalWelfare,
    "pareto": Pareto,
    "log-linear": LogLinear,
    "fair-welfare": functools.partial(LogLinear, search=FAIR),
    **{
        name: functools.partial(Learned, path=TRAINED / f"{name}.safetensors")
        for name in ("learned", "learned-fair", "learned-team")
    },
}


def make_policy(name: str | Path, seed: int = 0) -> Any:
    """A baseline by name, or the policy in a weights file that `cr-coalition train` wrote."""
    if isinstance(name, str) and name in POLICIES:
        return POLICIES[name](seed)
    if isinstance(name, str | Path) and Path(name).is_file():
        return Learned(seed, name)
    nearest = difflib.get_close_matches(str(name), POLICIES, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(
        f"unknown policy {str(name)!r}.{hint} Allowed: {', '.join(POLICIES)}, or a weights file"
    )
