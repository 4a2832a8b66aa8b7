"""A sweep is `evaluate` at each value."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.helpers import command, succeeds
from tests.library.evaluation import kinds


@pytest.mark.slow
def test_a_sweep_is_evaluate_at_each_point(tmp_path, caplog):
    def planner(game):
        return baselines.optimal_partition(game)

    planner.most_sus = 3
    policies = {"mine": kinds.greedy, "rule": baselines.make_policy("switch-rule")}
    over = {"n_sus": np.array([2, 4]), "scenario": ["small", "earlier-held"]}
    shared = {"episodes": 6, "max_cycles": 2, "progress": False}
    sweep = cr.sweep(policies, over, references={"best": planner}, workers=2, **shared)
    assert "'best' is left out at n_sus=4" in caplog.text
    sweep.write(tmp_path)
    frame = pd.read_csv(tmp_path / "episodes.csv")
    for name, values in over.items():
        for value in values:
            expected = cr.evaluate(policies, **{name: value}, **shared).scores("mine")
            np.testing.assert_array_equal(sweep.reports[name][value].scores("mine"), expected)
            rows = frame[(frame.swept == name) & (frame[name] == value) & (frame.policy == "mine")]
            np.testing.assert_allclose(rows.payoff, expected[0])
        assert (tmp_path / f"gain-by-{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / f"payoff-by-{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "payoff-and-fairness-small.png").read_bytes().startswith(b"\x89PNG")
    overview = str(sweep).partition("payoff over rule, by number of SUs")[2].splitlines()[3:6]
    for column, report in enumerate(sweep.reports["n_sus"].values()):
        mine, rule = (report.scores(name).mean() for name in policies)
        cells = [re.findall(r" ([+-]?\d[\d.]*%?)(?= \[|  |$)", line) for line in overview]
        assert [cells[0][column], cells[1][column]] == [f"{mine / rule - 1:+.1%}", f"{rule:.3f}"]
    assert re.fullmatch(r"best \* +\S+( \[.*\])? +-", overview[2])
    assert "Default settings with max_cycles=2, by number of SUs" in str(sweep)
    assert str(Report.load(tmp_path)) == str(sweep)


def test_the_sweep_command(tmp_path):
    flags = "sweep", "--episodes", 2, "--max-cycles", 1, "--workers", 1, "--n-sus", 3
    table = succeeds(
        *flags,
        "--over",
        "consent=true,false",
        "--over",
        "neighbor-range-m=none,500",
        "--json",
        tmp_path / "s.json",
    )
    assert re.search(r"\nFalse +switch-rule +\d", table)
    assert succeeds("report", tmp_path / "s.json") == table
    overview = succeeds(*flags, "--over", "scenario").partition("Details")[0]
    assert " ".join(re.findall(r"\nmethod +(.*)", overview)).split() == list(cr.SCENARIOS)
    for over, message in [
        ("alpha=0.1", "Did you mean 'sensing_fraction'"),
        ("n_sus=2,4", "both swept and set"),
        ("noise_dbm=1,1", "each once"),
        ("noise_dbm=1,loud", "noise_dbm is 'loud'"),
        ("noise_dbm", "NAME=A,B,C"),
    ]:
        assert message in command(*flags, "--over", over).stderr


@pytest.mark.slow
def test_a_sweep_on_a_file_of_positions_is_evaluate_at_each_value(tmp_path):
    (tmp_path / "p.csv").write_text("x_m,y_m\n300,200\n-500,100\n800,-700\n")
    flags = "--network", tmp_path / "p.csv", "--episodes", 2, "--workers", 1, "--reference", "none"
    over = "path_loss_exponent=2,4", "known_per_su=1,6", "n_channels=4,9"
    swept = succeeds("sweep", *flags, *(f"--over={each}" for each in over), "--json", "-")
    for name, points in json.loads(swept)["sweep"].items():
        assert points[0][1]["alone"] != points[1][1]["alone"]
        for value, point in points:
            setting = f"--{name.replace('_', '-')}={value}"
            single = succeeds("evaluate", *flags, setting, "--policy=switch-rule", "--json", "-")
            assert {key: json.loads(single)[key] for key in point} == point
    assert (
        "area_m is 4000.0, which has no effect"
        in command("sweep", *flags, "--over", "area_m=3000,4000").stderr
    )
    cr.Network.random(cr.Config(n_sus=3), 0).save(tmp_path / "whole.json")
    assert "has no effect" in command("sweep", "--network", tmp_path, "--over", over[0]).stderr
