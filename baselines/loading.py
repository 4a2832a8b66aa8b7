"""The user's policies, utilities and metrics, from texts such as `file.py:name`."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import logging
import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from baselines.benchmarking.tasks import ALL_TASKS
from baselines.registry import POLICIES, make_planner, make_policy
from cr_coalition_env import Planner
from cr_coalition_env.checks import unknown_name

_IMPORT_PATH = re.compile(r"(?P<module>[\w.]+|.+\.py):(?P<attribute>[\w.]+)")
_log = logging.getLogger("cr_coalition_env")
_policy_folders: set[Path] = set()


def _search_first(folder: Path) -> None:
    """Let imports find this folder's modules, and not their namesakes beside another policy."""
    others = _policy_folders - {folder}
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        file = getattr(module, "__file__", None)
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
    """Import a Python file. It is run once, for as long as it stays the same."""
    source = path.read_bytes()
    name = f"user_file_{hashlib.sha256(os.fsencode(path) + source).hexdigest()[:24]}"
    if name not in sys.modules:
        _search_first(path.parent)
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)  # no worker could import it by that name
    return sys.modules[name]


def load_code(kind: str, text: str) -> Any:
    """Load what `module:name` or `file.py:name` names. A class is called with no arguments."""
    path = _IMPORT_PATH.fullmatch(text)
    if not path:
        raise ValueError(f"the {kind} is {text!r}; it must be file.py:name or module:name")
    module = path["module"]
    is_path = Path(module).is_file() or not module[:-3].replace(".", "_").isidentifier()
    try:
        with contextlib.redirect_stdout(sys.stderr):  # what it prints is no part of our result
            if module.endswith(".py") and is_path:
                loaded = _from_file(Path(module).resolve())
            else:
                _search_first(Path.cwd())
                loaded = importlib.import_module(module.removesuffix(".py"))
            found = functools.reduce(getattr, path["attribute"].split("."), loaded)
            return found() if inspect.isclass(found) else found
    except Exception as error:
        raise ValueError(f"cannot load {kind} {text!r}: {type(error).__name__}: {error}") from error


def _names_code(source: object) -> bool:
    is_text = isinstance(source, str | Path)
    return is_text and bool(_IMPORT_PATH.fullmatch(str(source))) and not Path(str(source)).is_file()


def file_of(text: str | Path) -> Path | None:
    """Find the file that a policy's text names, once it is loaded. A baseline's name has none."""
    if str(text) in POLICIES:
        return None
    if not _names_code(text):
        return Path(text) if Path(text).is_file() else None
    module = str(text).rpartition(":")[0]
    if Path(module).is_file():
        return Path(module)
    file = getattr(sys.modules.get(module.removesuffix(".py")), "__file__", None)
    return Path(file) if file else None


def load_sources(source: object, task: str | None = None, imports: bool = True) -> list[object]:
    """List a method's training runs, of which each is an object, a name or a weights file.

    Args:
        source: A run, a list of runs, a dict of those by task, or a `file.py:name` of any of these.
        task: The task whose runs are wanted.
        imports: False leaves a `file.py:name` as it is.
    """
    if imports and _names_code(source):
        source = load_code("policy", str(source))
    if isinstance(source, Mapping) and task is not None:
        for key in source:
            if key not in ALL_TASKS:
                raise unknown_name("task", key, ALL_TASKS)
        return load_sources(source[task], task, imports) if task in source else []
    if isinstance(source, Mapping) and source and source.keys() <= ALL_TASKS.keys():
        raise ValueError(
            f"the policy is a dict by task, of {', '.join(source)}, which only benchmark and "
            "verify take; give the policy or the weights files of one task"
        )
    if isinstance(source, list | tuple) and source:
        return [run for each in source for run in load_sources(each, task, imports)]
    return [source]


def load_policy(source: object, seed: int) -> Any:
    """Load a policy from a baseline's name, a weights file, `module:name` or `file.py:name`.

    Any other object is returned as it is.
    """
    if _names_code(source):
        return load_code("policy", str(source))
    return make_policy(source, seed) if isinstance(source, str | Path) else source


def load_runs(source: object, seed: int) -> list[Any]:
    return [load_policy(run, seed) for run in load_sources(source)]


def load_planner(source: str, fairness: float) -> tuple[str, Planner]:
    """Load a planner of ours by name, or a `file.py:name`. Give the name of its row with it."""
    if _names_code(source):
        return source, load_code("planner", source)
    return make_planner(source, fairness)


def split_name(text: str) -> tuple[str, str]:
    """Split `NAME=SOURCE` in two.

    A source alone is its own name. Either may hold an equals sign.
    """
    for start in [0, *(sign.end() for sign in re.finditer("=", text))]:
        source = text[start:]
        if Path(source).is_file() or Path(source.rpartition(":")[0]).is_file():
            break
    name = text[:start].removesuffix("=")
    return name or source, source


def load_metrics(texts: Iterable[str]) -> dict[str, Any]:
    """Load each `NAME=SOURCE`. Without `NAME=`, a metric is called by its name in its file."""
    metrics = {}
    for name, source in map(split_name, texts):
        if name == source:
            name = source.rpartition(":")[2]
        if name in metrics:
            raise ValueError(f"two metrics are called {name!r}; put NAME= before one of them")
        metrics[name] = load_code("metric", source)
    return metrics
