"""Estimates, tables and figures as a report shows them."""

import functools
import io
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.library.evaluation import kinds

SMALL = {"n_sus": 5, "max_cycles": 3, "progress": False}


def selfish(observation, mask):
    return (cr.ObservationView(observation, mask)["own_gain"] * mask).argmax()


def of_a_view(view):
    return (view["own_gain"] * view["consent"]).argmax()


@functools.wraps(of_a_view)
def given_a_view(observation, mask):
    return of_a_view(cr.ObservationView(observation, mask))


QUICK = {"max_cycles": 2, "progress": False, "workers": 1}


sweep = functools.partial(cr.sweep, {"p": kinds.greedy}, episodes=3, **QUICK)


def test_policies_that_play_alike_differ_by_exactly_nothing(tmp_path):
    report = cr.evaluate({"a": selfish, "b": given_a_view}, 12, against="a", **SMALL)
    row = report.summary["b"]
    for key in ("difference", "relative_difference", "fairness_difference", "worst_off_difference"):
        assert (row[key].value, row[key].low, row[key].high) == (0, 0, 0), key
    assert row["improvement"] == (0.5, 0.5, 0.5)
    assert "no verdict on payoff" in str(report)
    report.save(tmp_path / "result.json")
    saved = json.loads((tmp_path / "result.json").read_text())["summary"]["b"]["difference"]
    assert (saved["low"], saved["reason"]) == (0, row["difference"].reason)


@pytest.mark.parametrize("episodes", [2, 3, 8])
def test_every_interval_of_two_or_more_episodes_is_a_pair_of_numbers(episodes):
    pooled = [baselines.make_policy("random", seed) for seed in range(2)]
    report = baselines.compare({"pooled": pooled, "b": "pareto"}, episodes, **SMALL)
    for name in ("pooled", "b"):
        for key in ("payoff", "payoff_iqm", "gain", "difference", "improvement", "below_alone"):
            value, low, high = report.summary[name][key]
            assert -np.inf < low <= value <= high < np.inf, (name, key)


def test_a_figure_saves_with_truetype_fonts():
    report = cr.evaluate({"a": selfish}, 3, **SMALL)
    sweep = cr.sweep({"a": selfish}, {"n_channels": [4, 5]}, 3, workers=1, **SMALL)
    for figure in (report.figure("difference"), sweep.figure("payoff")):
        for kind, type_3, truetype in ("pdf", "/Type3", "/FontFile2"), ("eps", "Type 3", "Type 42"):
            figure.savefig(saved := io.BytesIO(), format=kind)
            assert truetype.encode() in saved.getvalue()
            assert type_3.encode() not in saved.getvalue()


def test_the_first_figure_shows_each_difference_with_its_interval(tmp_path):
    report = baselines.compare(["random", "local-welfare"], 20, references=[], n_sus=5, **QUICK)
    (axes,) = report.figure("difference").axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["non-cooperative", "random", "local-welfare"]
    assert axes.lines[0].get_xdata() == [0, 0]
    for name, point, bar in zip(names, axes.lines[1:], axes.collections, strict=True):
        drawn = *point.get_xdata(), *bar.get_segments()[0][:, 0]
        assert drawn == report.summary[name]["difference"]
    report.write(tmp_path)
    assert (
        (tmp_path / "report.html")
        .read_text()
        .split('<img alt="')[1]
        .startswith("Paired difference")
    )
    with pytest.raises(ValueError, match="Allowed: difference, payoff-and-fairness"):
        report.figure("other")
    sweep({"n_sus": [2, 3]}).save(tmp_path / "s.json")
    for name in ("difference", "payoff-by-n_sus"):
        assert isinstance(Report.load(tmp_path / "s.json").figure(name), Figure)
