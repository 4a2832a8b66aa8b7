import ast
import graphlib
import importlib
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

PACKAGES = "cr_coalition_env", "baselines"
COPIED = "baselines/policies", "baselines/planners", "examples"


def python(code, **keywords):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **keywords)


def test_importing_loads_no_heavy_library():
    heavy = "matplotlib torch dask distributed scipy.stats pandas chardet clevercsv pymap3d"
    loaded = python(
        "import sys, cr_coalition_env, baselines.cli; print(*sys.modules)", check=True
    ).stdout.split()
    assert not {*heavy.split()} & set(loaded)


def imports():
    """The modules of ours that each module imports, anywhere in it."""
    paths = [path for top in PACKAGES for path in (ROOT / top).rglob("*.py")]
    name_of = {p: ".".join(p.relative_to(ROOT).with_suffix("").parts) for p in paths}
    modules = {name.removesuffix(".__init__"): path for path, name in name_of.items()}
    found = {name: set() for name in modules}
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                found[name] |= {each if each in modules else node.module for each in inner}
    return {name: imported & modules.keys() for name, imported in found.items()}


def test_there_is_no_import_cycle():
    order = list(graphlib.TopologicalSorter(imports()).static_order())  # it raises on a cycle
    assert order.index("cr_coalition_env") < order.index("baselines")


def test_baselines_uses_a_small_surface_of_the_library():
    used = {
        m for name, modules in imports().items() if name.startswith("baselines") for m in modules
    }
    inner = {m.removeprefix("cr_coalition_env.") for m in used if m.startswith("cr_coalition_env.")}
    with_matplotlib = {"evaluation.reporting.plotting", "rendering.picture"}  # imported late
    formats = {"stored.scorecards", "stored.weights"}
    assert inner == {"checks", "files", "evaluation", "toolkit"} | with_matplotlib | formats


def test_the_code_that_users_copy_uses_only_public_names():
    used = set()
    for path in [path for folder in COPIED for path in ROOT.glob(f"{folder}/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("cr_coalition_env"):
                used |= {(node.module, alias.name) for alias in node.names}
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "cr":
                used.add(("cr_coalition_env", node.attr))
    used.discard(("cr_coalition_env.checks", "warn_once"))
    for module, name in [pair for pair in used if ".adapters." in pair[0]]:  # these need extras
        source = (ROOT / f"{module.replace('.', '/')}.py").read_text()
        assert re.search(rf'__all__ = \[.*"{name}"', source)
        used.remove((module, name))
    assert {
        (m, name)
        for m, name in used
        if name not in getattr(importlib.import_module(m), "__all__", ())
    } == set()


@pytest.mark.parametrize(
    ("absent", "code", "extra"),
    [
        ("stable_baselines3", "import cr_coalition_env.adapters.sb3", "sb3"),
        ("tianshou", "import cr_coalition_env.adapters.tianshou", "tianshou"),
        ("benchmarl", "import cr_coalition_env.adapters.benchmarl", "benchmarl"),
        ("torch", "from baselines.cli import main; main(['train'])", "train"),
        (
            "distributed",
            "from cr_coalition_env.evaluation import *; run_parts(abs, [1], scheduler='x')",
            "dask",
        ),
    ],
)
@pytest.mark.slow
def test_a_missing_extra_is_named(absent, code, extra):
    assert (
        f"'{extra}' extra" in python(f"import sys; sys.modules['{absent}'] = None; {code}").stderr
    )


@pytest.mark.slow
def test_the_cache_leaves_an_unwritable_install_and_follows_every_kernel(tmp_path):
    package = tmp_path / "cr_coalition_env"
    shutil.copytree(
        ROOT / "cr_coalition_env", package, ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "__pycache__").touch()  # a file in the way stops root too, which permissions do not
    variables = os.environ | {"NUMBA_CACHE_DIR": "", "HOME": str(tmp_path)}
    code = "from cr_coalition_env.compiled.cache import FOLDER as folder; print(folder)"
    before = python(code, cwd=tmp_path, env=variables, check=True).stdout
    with (package / "radio" / "sensing.py").open("a") as source:
        source.write("\n")
    assert before.startswith(str(tmp_path))
    assert str(package) not in before
    assert python(code, cwd=tmp_path, env=variables, check=True).stdout != before
