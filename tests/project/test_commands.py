"""Every command in the docs runs, at a small size. .ci/check-install runs the README's in full."""

import runpy
import shlex
import shutil
import sys

import pytest

from tests.helpers import ROOT, succeeds
from tests.project.test_docs import PAGES, blocks

# The last of a repeated flag counts.
FEW_EPISODES = "--episodes", 2, "--workers", 1
SMALL_COALITIONS = "--max-coalition-size", 2
SMALL = {
    "evaluate": FEW_EPISODES,
    "benchmark": FEW_EPISODES,
    "verify": FEW_EPISODES,
    "sweep": (*FEW_EPISODES, *SMALL_COALITIONS),
    "solve": SMALL_COALITIONS,
    "train": ("--iterations", 1, "--num-envs", 4),
    "reproduce": ("--quick", "--networks", 2, "--workers", 1),
}
# What the reader is taken to have trained before.
RUNS = "0", "1"


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.replace("\\\n", "").split("\n")]
    return [shlex.split(line, comments=True) for line in lines if line]


def run(words, monkeypatch):
    match words:
        case ["cr-coalition", name, *flags]:
            succeeds(name, *flags, *SMALL.get(name, ()))
        case ["python", example, _updates]:
            monkeypatch.setattr(sys, "argv", [example, "1"])
            runpy.run_path(example, run_name="__main__")
        case _:
            pytest.fail(f"this test does not know how to run {words}")


@pytest.mark.trainers
@pytest.mark.parametrize("page", [p for p in PAGES if p != "README.md" and commands(p)])
def test_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (policy,) = [code for code in blocks("README.md", "python") if code.startswith("# my_policy")]
    (tmp_path / "my_policy.py").write_text(policy)
    for name in RUNS:
        shutil.copytree(ROOT / "benchmarks/trained-runs/local-0", tmp_path / "runs" / name)
    shutil.copy(ROOT / "baselines/benchmarking/published/IPPO.json", tmp_path / "theirs.json")
    for words in commands(page):
        run(words, monkeypatch)
