"""Give a release's programs the public names of the tree under test, and no private one.

`run.py` puts this folder on PYTHONPATH, so Python loads it in every process that a test starts.
"""

import ast
import builtins
import json
import os
import sys
import traceback
from importlib.machinery import PathFinder
from pathlib import Path
from types import SimpleNamespace

SOURCE = Path(os.environ["RELEASE_SOURCE"])
PUBLIC = json.loads(Path(os.environ["RELEASE_FOLDER"], "release.json").read_text())["public"]
PACKAGES = {"cr_coalition_env": "cr", "baselines": "baselines"}  # and what programs call each
real_import = builtins.__import__


class PrivateNameUsed(BaseException):
    """A program used a private name. It is no `Exception`, so that nothing swallows it."""


def is_loading_tests():
    """Whether pytest is collecting tests, or a worker process is importing a test file."""
    return "PYTEST_CURRENT_TEST" not in os.environ or any(
        frame.f_code.co_name == "<module>"
        and frame.f_globals.get("__name__", "").startswith("tests.")
        for frame, _ in traceback.walk_stack(sys._getframe())
    )


class Placeholder:
    """Stand for a private name. A test file may build on it while it loads, but no test may."""

    __mro__ = ()

    def __init__(self, name):
        self._name = name

    def _use(self, *_, **__):
        if is_loading_tests():
            return self
        raise PrivateNameUsed(f"{self._name} is private, so list this test in left-out.txt")

    __call__ = __getitem__ = __truediv__ = __contains__ = _use

    def __getattr__(self, name):
        if name.startswith(("_", "pytest")):  # pytest asks every global whether it is a fixture
            raise AttributeError(name)
        return self._use()

    def __iter__(self):
        """Give one item, so that a test that is parametrised by it exists and must be listed."""
        return iter([self._use()])

    def __len__(self):
        return len([self._use()])

    def __mro_entries__(self, _):
        return (type("Private", (), {"__new__": self._use}),)


def is_public(module, name):
    if name == "warn_once":  # from 0.3.0 on, conftest.py clears its cache before every test
        return True
    return name in PUBLIC.get(module, ()) or f"{module}.{name}" in PUBLIC


def public_view(module, names):
    """Get these names of a module, with a placeholder for each that the release kept private."""
    view = SimpleNamespace()
    for name in names:
        if is_public(module, name):
            setattr(view, name, getattr(real_import(module, fromlist=[name]), name))
        else:
            setattr(view, name, Placeholder(f"{module}.{name}"))
    return view


def attributes_read(file, variable):
    """Find each NAME that a file reads as `variable.NAME`."""
    nodes = ast.walk(ast.parse(Path(file).read_bytes()))
    return {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == variable
    }


def import_public(name, globals=None, locals=None, fromlist=(), level=0):
    """Import as usual, unless code outside our packages asks for a private name of theirs."""
    if level == 0 and name.partition(".")[0] in PACKAGES:
        importer = (globals or {}).get("__name__", "")
        if importer.partition(".")[0] not in PACKAGES:
            names = fromlist or ()
            if fromlist is None and name in PACKAGES and importer.startswith("tests."):
                names = attributes_read(globals["__file__"], PACKAGES[name])
            if any(each != "*" and not is_public(name, each) for each in names):
                return public_view(name, names)
    return real_import(name, globals, locals, fromlist, level)


class CheckOrigin:
    """Stop a process that would import one of our packages from another tree."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name not in PACKAGES:
            return None
        spec = PathFinder.find_spec(name)
        origin = spec and spec.origin and Path(spec.origin).resolve()
        if origin != (SOURCE / name / "__init__.py").resolve():
            raise RuntimeError(f"{name} would be imported from {origin}, and not from {SOURCE}")
        return spec


builtins.__import__ = import_public
sys.meta_path.insert(0, CheckOrigin)
# No program may start a cluster, listed or not. A test checks that "distributed" is no key here.
sys.modules["ray"] = sys.modules["distributed.core"] = None
