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
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from baselines.registry import make_policy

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


def load_policy(source: object, seed: int) -> Any:
    """Load a policy from a baseline's name, a weights file, `module:name` or `file.py:name`.

    Any other object is returned as it is.
    """
    if not isinstance(source, str | Path):
        return source
    if _IMPORT_PATH.fullmatch(str(source)) and not Path(source).is_file():
        return load_code("policy", str(source))
    return make_policy(source, seed)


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
