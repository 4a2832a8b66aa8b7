"""Defection, verdicts, data frames and sweeps."""

import functools
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.helpers import command, succeeds
from tests.library.evaluation import kinds
from tests.library.evaluation.test_long_runs import Stops

SMALL = {"n_sus": 4, "max_cycles": 4}
evaluate = functools.partial(cr.evaluate, progress=False, **SMALL)


def selfish(observation, mask):
    return kinds.best(cr.ObservationView(observation, mask)["own_gain"], mask)


@pytest.mark.parametrize("mode", ["aec", "parallel"])
def test_defection_equals_a_hand_written_loop(mode):
    team = cr.per_su(lambda agent: kinds.Recurrent())
    report = evaluate({"p": team}, 9, mode=mode, defector=selfish, reward="realized")

    def by_su(episode, defecting):
        act = kinds.each_su(lambda su: selfish if su == defecting else kinds.Recurrent())
        return kinds.own_loop(act, mode, episode, reward="realized", **SMALL)

    kept = np.array([by_su(episode, None) for episode in range(9)])
    before, after = np.array([[kept[e, e % 4], by_su(e, e % 4)[e % 4]] for e in range(9)]).T
    np.testing.assert_allclose(report.scores("p", "by_su")[0], kept)
    np.testing.assert_allclose(report.scores("p", "geometric_mean")[0], kept.prod(axis=1) ** 0.25)
    gain = report.summary["p"]["defection_gain"]
    assert gain.value == pytest.approx(after.mean() / before.mean() - 1)
    assert gain.reason if gain.low is None else gain.low < gain.value < gain.high
    assert report.scores("p", "defection_gain").mean() == pytest.approx(gain.value)


def test_a_defector_gets_its_own_observation_and_keeping_gains_nothing():
    welfare = baselines.make_policy("local-welfare")
    lazy = functools.partial(lambda *_: 0)
    lazy.settings = {"observation": "local"}
    summary = evaluate(
        {"same": welfare, "lazy": lazy, "offers": lambda *_: 0}, 8, defector=welfare
    ).summary
    assert summary["same"]["defection_gain"] == (0, 0, 0)
    assert summary["lazy"]["defection_gain"] == summary["offers"]["defection_gain"]
    assert summary["lazy"]["defection_gain"].value > 0


def test_verdicts_follow_the_intervals():
    policies = {
        name: baselines.make_policy(name) for name in ("non-cooperative", "switch-rule", "learned")
    }
    policies["twin"] = baselines.make_policy("switch-rule")
    text = str(cr.evaluate(policies, 40, max_cycles=4, defector=selfish, progress=False))
    assert re.search(r"non-cooperative: earns [\d.]+% less.* This defector gains", text)
    assert re.search(r"learned: earns [\d.]+% more .*, and is less fair", text)
    assert "twin: gets no verdict on payoff." in text
    assert "over switch-rule, because it was, on average over runs, the same in every" in text
    assert "over runs, the same in every episode." in text
    assert "because it needs at least 3 episodes" in str(evaluate(policies, 1))


def test_episodes_load_into_pandas_and_a_notebook_gets_a_table(tmp_path):
    report = evaluate({"<i>": [kinds.greedy, selfish]}, 3, defector=selfish)
    report.write(tmp_path)
    frame, stored = pd.DataFrame(report.episodes()), pd.read_csv(tmp_path / "episodes.csv")
    assert list(stored.drop(columns="format_version")) == list(frame)
    for each in (frame, stored):
        np.testing.assert_allclose(
            each.pivot(index="run", columns="episode", values="payoff"), report.scores("<i>")
        )
        np.testing.assert_allclose(each.filter(like="payoff_su_").mean(axis=1), each["payoff"])
    assert "<table>" in report._repr_html_()
    assert "&lt;i&gt;" in report._repr_html_()
    assert "<style" not in report._repr_html_()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
@pytest.mark.slow
def test_the_table_compiles_within_an_articles_width(tmp_path):
    names = ["α-fair Ω", "runs/a_very_long/" * 3, 'é ñ ß 策 $&%#{}~^\\ "x" [1]']
    evaluate(dict.fromkeys(names, kinds.greedy), 3, defector=selfish).write(tmp_path)
    (tmp_path / "a.tex").write_text(
        r"\documentclass{article}\begin{document}x\input{table}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    assert r"$\alpha$-fair" in (tmp_path / "table.tex").read_text()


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
    overview = str(sweep).partition("Payoff over rule, by number of SUs")[2].splitlines()[3:6]
    for column, report in enumerate(sweep.reports["n_sus"].values()):
        mine, rule = (report.scores(name).mean() for name in policies)
        cells = [re.findall(r" ([+-]?\d[\d.]*%?)(?= \[|  |$)", line) for line in overview]
        assert [cells[0][column], cells[1][column]] == [f"{mine / rule - 1:+.1%}", f"{rule:.3f}"]
    assert re.fullmatch(r"best \* +\S+( \[.*\])? +-", overview[2])
    assert "The defaults with max_cycles=2, by number of SUs" in str(sweep)
    assert str(Report.load(tmp_path)) == str(sweep)


def test_an_interrupted_sweep_goes_on(tmp_path):
    run = functools.partial(
        cr.sweep, over={"n_sus": [2, 3]}, episodes=10, max_cycles=1, parts=tmp_path, workers=1
    )
    with pytest.raises(KeyboardInterrupt):
        run({"p": Stops(at=17)})
    run({"p": (policy := Stops())}, resume=True)
    assert policy.episodes == 15  # a part of each point as a check, and the one that was missing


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
    assert re.search(
        r"\npolicy +" + " +".join(cr.SCENARIOS), succeeds(*flags, "--over", "scenario")
    )
    for over, message in [
        ("alpha=0.1", "Did you mean 'sensing_fraction'"),
        ("n_sus=2,4", "both swept and set"),
        ("noise_dbm=1,1", "each once"),
        ("noise_dbm=1,loud", "noise_dbm is 'loud'"),
        ("noise_dbm", "NAME=A,B,C"),
    ]:
        assert message in command(*flags, "--over", over).stderr
