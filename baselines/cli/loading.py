"""A policy from the text of `--policy`."""

import importlib
import importlib.util
import inspect
import logging
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from baselines.cli.references import REFERENCES
from baselines.registry import POLICIES, make_policy

_IMPORT_PATH = re.compile(r"(?P<module>[\w.]+|.+\.py):(?P<attribute>[\w.]+)")
_log = logging.getLogger("cr_coalition_env")
_policy_folders: set[Path] = set()


def _search_first(folder: Path) -> None:
    """Let imports find this folder's modules, and not their namesakes beside another policy."""
    others = _policy_folders - {folder}
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__file__", None)
        places = [place for other in others for place in (other / f"{top}.py", other / top)]
        is_rival = (folder / f"{top}.py").is_file() or (folder / top).is_dir()
        if is_rival and file and any(Path(file).is_relative_to(place) for place in places):
            del sys.modules[name]
            _log.warning(
                "Two policies' folders hold a module %r. Each gets its own where it imports it at "
                "the top of a file; inside a function, both get the one in %s.",
                name,
                folder,
            )
    _policy_folders.add(folder)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _from_file(path: Path) -> ModuleType:
    name = f"policy_file_{re.sub(r'[^0-9A-Za-z]', '_', str(path))}_{path.stat().st_mtime_ns}"
    if name not in sys.modules:
        _search_first(path.parent)
        spec: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
        cloudpickle.register_pickle_by_value(module)  # no worker could import it by that name
    return sys.modules[name]


def _imported(text: str, module: str, attribute: str) -> Any:
    try:
        if module.endswith(".py") and (
            Path(module).is_file() or not module[:-3].replace(".", "_").isidentifier()
        ):
            found: Any = _from_file(Path(module).resolve())
        else:
            _search_first(Path.cwd())
            found = importlib.import_module(module.removesuffix(".py"))
        for name in attribute.split("."):
            found = getattr(found, name)
        return found() if inspect.isclass(found) else found
    except Exception as error:
        raise ValueError(f"cannot load policy {text!r}: {type(error).__name__}: {error}") from error


def load_policy(text: str, seed: int) -> Any:
    """A baseline's name, a weights file, `module:name` or `file.py:name`. A class is called."""
    if (path := _IMPORT_PATH.fullmatch(text)) and not Path(text).is_file():
        policy = _imported(text, path["module"], path["attribute"])
        if not callable(policy) and not hasattr(policy, "act"):
            raise ValueError(f"policy {text!r} is {policy!r}; it must be callable, or have `act`")
        return policy
    return make_policy(text, seed)


def named_policies(texts: list[str], seed: int) -> dict[str, list[Any]]:
    """`NAME=` before a policy names it; those that share a name are runs of one method."""
    policies: dict[str, dict[str, Any]] = {}
    for text in texts:
        is_path = Path(text).is_file() or Path(text.rpartition(":")[0]).is_file()
        name, _, source = ("", "", text) if is_path else text.rpartition("=")
        if name.replace(" ", "-") in (*POLICIES, *REFERENCES) and source != name:
            _log.warning(
                "%r is a baseline's name, so %s is shown as '%s (yours)'.", name, source, name
            )
            name += " (yours)"
        runs = policies.setdefault(name or source, {})
        if source not in runs:
            runs[source] = load_policy(source, seed)
    return {name: list(runs.values()) for name, runs in policies.items()}
