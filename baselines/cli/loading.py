"""A policy from the text of `--policy`."""

import importlib
import inspect
import re
import sys
from pathlib import Path
from typing import Any

from baselines.planners.optimum import best_found_partition, optimal_partition
from baselines.registry import make_policy

REFERENCES = {"optimum": optimal_partition, "best-found": best_found_partition}
_IMPORT_PATH = re.compile(r"(?P<module>[\w.]+):(?P<attribute>[\w.]+)")


def _imported(text: str, module: str, attribute: str) -> Any:
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        found = importlib.import_module(module.removesuffix(".py"))
        for name in attribute.split("."):
            found = getattr(found, name)
        return found() if inspect.isclass(found) else found
    except Exception as error:
        raise ValueError(f"cannot load policy {text!r}: {type(error).__name__}: {error}") from error


def load_policy(text: str, seed: int) -> Any:
    """A baseline's name, a weights file, or `module:callable`. A class is instantiated."""
    if (path := _IMPORT_PATH.fullmatch(text)) and not Path(text).is_file():
        policy = _imported(text, path["module"], path["attribute"])
        if not callable(policy):
            raise ValueError(f"policy {text!r} is {policy!r}; it must be callable")
        return policy
    return make_policy(text, seed)


def named_policies(texts: list[str], seed: int) -> dict[str, list[Any]]:
    """`NAME=` before a policy names it; those that share a name are runs of one method."""
    policies: dict[str, list[Any]] = {}
    for text in dict.fromkeys(texts):
        name, _, source = ("", "", text) if Path(text).is_file() else text.rpartition("=")
        policies.setdefault(name or source, []).append(load_policy(source, seed))
    return policies
