"""Verdicts, and the tables that hold them."""

import functools
import re

import numpy as np
import pandas as pd

import baselines
import cr_coalition_env as cr
from tests.library.evaluation import kinds

SMALL = {"n_sus": 4, "max_cycles": 4}


evaluate = functools.partial(cr.evaluate, progress=False, **SMALL)


def selfish(observation, mask):
    return kinds.best(cr.ObservationView(observation, mask)["own_gain"], mask)


def test_verdicts_follow_the_intervals():
    policies = {
        name: baselines.make_policy(name) for name in ("non-cooperative", "switch-rule", "learned")
    }
    policies["twin"] = baselines.make_policy("switch-rule")
    text = str(cr.evaluate(policies, 40, max_cycles=4, defector=selfish, progress=False))
    text = text.replace("\n    ", " ")  # long statements are wrapped
    assert re.search(r"non-cooperative: significantly worse in payoff.* A defector gains", text)
    assert re.search(r"learned: significantly better in payoff.*worse in fairness", text)
    assert "twin: not tested for significance in payoff" in text
    assert re.search("columns vs. switch-rule.*where the value was the same in every episode", text)
    assert "where there are fewer than 3 episodes" in str(evaluate(policies, 1))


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
