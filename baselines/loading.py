"""The user's policies, utilities and metrics, from texts such as `file.py:name`."""

import ast
import contextlib
import functools
import hashlib
import importlib
import inspect
import itertools
import os
import re
import runpy
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from baselines.registry import POLICIES, make_planner, make_policy
from cr_coalition_env import Planner

_IMPORT_PATH = re.compile(r"(?P<module>[\w.]+|.+\.py):(?P<attribute>[\w.]+)")
_policy_folders: set[Path] = set()


def _modules_in(folder: Path) -> set[str]:
    return {path.stem for path in [*folder.glob("*.py"), *folder.glob("*/")]}


def _search_first(folder: Path) -> None:
    """Let imports find this folder's modules, and not their namesakes beside another policy."""
    others, own = _policy_folders - {folder}, _modules_in(folder)
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__file__", None)
        places = (place for other in others for place in (other / f"{top}.py", other / top))
        if top in own and file and any(map(Path(file).is_relative_to, places)):
            del sys.modules[name]
    _policy_folders.add(folder)
    sys.path[:] = [str(folder), *(place for place in sys.path if place != str(folder))]
    importlib.invalidate_caches()


@functools.cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    """Run a Python file once, for as long as its source stays the same."""
    name = f"user_file_{hashlib.sha256(os.fsencode(path) + source).hexdigest()[:24]}"
    module = ModuleType(name)
    vars(module).update(runpy.run_path(str(path), run_name=name))
    sys.modules[name] = module  # `pickle` and `inspect` look for a class's module there
    cloudpickle.register_pickle_by_value(module)  # no other process could import it by that name
    return module


def check_late_imports(sources: Iterable[object]) -> None:
    """Raise an error if an import inside a function could find another policy's module."""
    files = {
        file.resolve() for each in sources if _names_code(each) and (file := file_of(str(each)))
    }
    modules = {file.parent: _modules_in(file.parent) for file in files}
    for file in sorted(files):
        for name in modules[file.parent].intersection(_imported_in_functions(file)):
            others = [each for each in modules if each != file.parent and name in modules[each]]
            if others:
                raise ValueError(
                    f"{file} imports {name!r} inside a function, and {others[0]} has a module of "
                    "that name too; move the import to the top of the file, or rename one"
                )


def _imported_in_functions(file: Path) -> Iterator[str]:
    tree = ast.parse(file.read_bytes() if file.suffix == ".py" else "")
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    for node in itertools.chain.from_iterable(map(ast.walk, functions)):
        if isinstance(node, ast.Import):
            yield from (each.name.partition(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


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
                file = Path(module).resolve()
                _search_first(file.parent)
                loaded = _run_file(file, file.read_bytes())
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


def load_sources(
    source: object, pick: Callable[[Mapping], object] | None = None, imports: bool = True
) -> list[object]:
    """List a method's training runs, of which each is an object, a name or a weights file.

    Args:
        source: A run, a list of runs, a dict of those by task, or a `file.py:name` of any of these.
        pick: It picks the wanted runs from such a dict, or gives None if there are none.
        imports: False leaves a `file.py:name` as it is.
    """
    if imports and _names_code(source):
        source = load_code("policy", str(source))
    if isinstance(source, Mapping) and pick is None:
        raise ValueError(
            f"the policy is a dict with the keys {', '.join(map(str, source))}. Only benchmark and "
            "verify take a dict by task; for one policy for each SU, use cr.per_su"
        )
    if isinstance(source, Mapping) and pick is not None:
        return [] if (runs := pick(source)) is None else load_sources(runs, pick, imports)
    if isinstance(source, list | tuple) and source:
        return [run for each in source for run in load_sources(each, pick, imports)]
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
    """Load a planner of ours by name, or a `file.py:name`. Give its name in reports with it."""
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


def without_folders(name: str) -> str:
    """Shorten a name that is an absolute path, to one that hides most of it but is unique."""
    path = Path(name)
    if not path.is_absolute():
        return name
    return f"{'/'.join(path.parts[1:][-2:])}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"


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
