import re
import runpy
import sys

import pytest

from tests.helpers import ROOT
from tests.isolation import run_isolated


@pytest.fixture
def run(monkeypatch, capsys):
    def run_example(name, updates):
        monkeypatch.setattr(sys, "argv", [name, str(updates)])
        variables = runpy.run_path(str(ROOT / "examples" / name))
        output = capsys.readouterr().out
        assert "masked actions: 0\n" in output
        return variables, output

    return run_example


def test_hand_written_loop(run):
    variables, _ = run("hand_written_loop.py", 20)
    assert variables["weights"].any()


@pytest.mark.trainers
def test_sb3(run):
    variables, output = run("sb3_maskable_ppo.py", 2)
    assert len(variables["masked"]) == 40
    assert re.search(r"MaskablePPO +\d\.\d+ .*\nswitch rule +\d\.\d+", output)
    assert "masked actions, all refused" not in output


@pytest.mark.trainers
def test_torchrl(run):
    assert re.search(r"update 1: mean reward \d", run("torchrl_mappo.py", 2)[1])


@pytest.mark.rllib
def test_rllib(tmp_path):
    output = run_isolated(tmp_path, ROOT / "examples" / "rllib_ppo.py", 2)
    assert re.search(r"update 1: mean return \d", output)
    assert "masked actions: 0 in 400 slots" in output
