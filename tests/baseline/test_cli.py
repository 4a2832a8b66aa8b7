import json
import sys

import pytest
from PIL import Image

import cr_coalition_env as cr
from baselines.cli import main
from tests.helpers import ROOT, command, succeeds
from tests.reference import moved

DATA = ROOT / "examples" / "data"
SMALL = "--n-sus", 4, "--episodes", 3, "--workers", 1


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.slow
def test_the_default_comparison_and_its_report(tmp_path):
    table = succeeds("evaluate", *SMALL, "--report", "first")
    for name in (
        "non-cooperative",
        "switch-rule",
        "random",
        "local-welfare",
        "learned",
        "learned-fair",
        "optimum *",
        "best found *",
    ):
        assert f"\n{name} " in table
    assert "The defector is one SU that follows switch-rule-best" in table
    assert "\nLasting payoff and convergence\n" in succeeds("report", "first", "--full")
    assert succeeds("report", "first/result.json", "--report", "second") == table.replace(
        "first", "second"
    )
    for file in ("report.html", "result.json", "summary.csv", "table.tex", "episodes.csv"):
        assert (tmp_path / "first" / file).read_bytes() == (tmp_path / "second" / file).read_bytes()


@pytest.mark.slow
def test_a_users_policies_in_worker_processes(tmp_path):
    (tmp_path / "users_policies.py").write_text(
        "def lazy(o, m): return 0\nclass Loner:\n def __call__(s, o, m): return 1"
    )
    flags = "--policy", "=1+1=users_policies:lazy", "--policy", "=1+1=users_policies:Loner"
    table = succeeds(
        "evaluate", "--n-sus", 2, "--episodes", 10, "--workers", 2, "--mode", "parallel", *flags
    )
    assert "=1+1 pools 2 runs" in table
    assert "=1+1 took 400 masked actions" in table


@pytest.mark.parametrize("name", ["evaluate", "sweep", "solve", "watch", "train"])
def test_every_setting_is_a_flag(name):
    assert set(cr.Config.model_fields) <= {
        parameter.name for parameter in main.commands[name].params
    }


def test_own_data_and_flags_over_files(tmp_path):
    files = "--config", DATA / "config.toml", "--network", DATA / "positions.csv"
    trace = "--availability-file", DATA / "trace.csv", "--ones", "busy"
    succeeds(
        "solve",
        *files,
        *trace,
        "--neighbor-range-m",
        "none",
        "--no-consent",
        "--json",
        "s.json",
        "--save-network",
        "n.json",
    )
    config = json.loads((tmp_path / "s.json").read_text())["config"]
    assert [
        config[key] for key in ("n_sus", "sensing_fraction", "neighbor_range_m", "consent")
    ] == [6, 0.1, None, False]
    assert cr.Network.load("n.json").availability.tolist() == [0.9, 0.25, 0.6, 0.75, 0.1, 0.5]
    assert "N=6 SUs, K=6" in succeeds("evaluate", "--network", "n.json", "--episodes", 1)


def test_solve_tells_what_each_switch_would_bring(tmp_path):
    assert "refused by" in succeeds("solve", "--seed", 3, "--json", "s.json", "--picture", "s.png")
    solution, game = (
        json.loads((tmp_path / "s.json").read_text()),
        cr.Game(cr.Network.random(seed=3)),
    )
    assert [su["payoff"] for su in solution["sus"]] == game.payoffs(solution["partition"]).tolist()
    for switch in solution["switches"]:
        after = game.payoffs(moved(solution["partition"], switch["su"], switch["joins"]))
        assert switch["payoff"] == pytest.approx(after[switch["su"]])
    with Image.open("s.png") as picture:
        assert picture.size == (960, 480)


def test_watch_saves_a_gif():
    succeeds("watch", "--scenario", "small", "--max-cycles", 3)
    with Image.open("episode.gif") as film:
        assert film.n_frames >= 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("evaluate --n-sus 0", "n_sus is 0"),
        ("evaluate --n-sus many", "n_sus is 'many'"),
        ("evaluate --n-su 3", "--n-sus"),
        ("evaluate --alpha 0.1", "--sensing-fraction"),
        ("evaluate --policy a/b.py:f", "No such file"),
        ("evaluate --noise-dbm nan", "noise_dbm is nan"),
        ("evaluate --availability 0.5,0.5 --n-channels 3", "availability has 2 values"),
        ("evaluate --scenario crowd", "Did you mean 'crowded'"),
        ("evaluate --policy swich-rule", "Did you mean 'switch-rule'"),
        ("evaluate --policy no_such_module:f", "No module named 'no_such_module'"),
        ("evaluate --policy math:pi", "must be a callable"),
        ("evaluate --policy math:sqrt --workers 1", "must take (observation, action_mask)"),
        ("evaluate --n-sus 13 --reference optimum", "best-found"),
        ("evaluate --config missing.toml", "missing.toml"),
        ("evaluate --report a-file/report", "is not a folder that you can write to"),
        ("solve --network a-file", "no rows"),
        ("report a-file", "not valid"),
        ("watch --out film.mp4", "must end in .gif"),
        ("train --iterations 0", "iterations is 0"),
    ],
)
def test_mistakes_get_a_message_and_no_traceback(words, message, tmp_path):
    (tmp_path / "a-file").write_text("text")
    result = command(*words.split())
    assert result.exit_code != 0
    assert message in result.stderr
