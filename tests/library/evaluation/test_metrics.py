"""A user's metric gets what ours get."""

import functools
import json

import numpy as np
import pandas as pd
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from examples.own_metric import lone_share
from tests.helpers import ROOT, succeeds
from tests.library.evaluation import kinds

SMALL = {"n_sus": 4, "max_cycles": 4}
evaluate = functools.partial(cr.evaluate, {"p": kinds.greedy}, progress=False, **SMALL)


def test_an_episode_holds_what_each_slot_played():
    seen, settings = [], {"speed_kmh": 200, "slots_per_period": 2, "external_interference": "held"}
    evaluate(1, metrics={"m": seen.append}, mode="parallel", **settings)
    (episode,) = [each for each in seen if each.infos["switched"].any()]
    env = cr.parallel_env(**SMALL, **settings)
    observations, infos = env.reset(seed=0)
    for slot in range(4):
        assert episode.networks[slot] == env.network
        actions = {a: kinds.greedy(observations[a], infos[a]["action_mask"]) for a in infos}
        observations, rewards, _, _, infos = env.step(actions)
        assert episode.partitions[slot] == env.partition
        assert episode.utilities[slot].tolist() == list(rewards.values())
        assert episode.infos["switched"][slot].tolist() == [i["switched"] for i in infos.values()]
    assert episode.game.payoffs(env.partition).tolist() == list(rewards.values())
    with pytest.raises(ValueError, match="read-only"):
        episode.utilities[0] = 0


@pytest.mark.slow
def test_a_copy_of_our_metric_gets_the_same_statistics_and_opens_without_its_function(tmp_path):
    name, metrics = (
        "=<w> {0}/$",
        {"=<w> {0}/$": lambda episode: episode.utilities.mean(axis=0).min()},
    )
    report = baselines.compare(["pareto"], 60, metrics=metrics, progress=False, **SMALL)
    report.write(tmp_path)
    loaded = Report.load(tmp_path)
    for row in (*report.summary.values(), *loaded.summary.values()):
        assert (row[name], row[f"{name}_difference"]) == (
            row["worst_off"],
            row["worst_off_difference"],
        )
    assert loaded.in_full() == report.in_full()
    assert name in str(loaded)
    assert "=&lt;w&gt; {0}/$" in (tmp_path / "report.html").read_text()
    frame = pd.read_csv(tmp_path / "episodes.csv")
    np.testing.assert_array_equal(frame[f"'{name}"], frame["worst_off"])


@pytest.mark.slow
def test_sweeps_and_the_command_take_metrics(tmp_path):
    flags = "--episodes", 3, "--max-cycles", 4, "--workers", 1, "--report", tmp_path
    metric = "--metric", f"lone={ROOT}/examples/own_metric.py:lone_share"
    assert " lone\n" in succeeds("sweep", "--over", "n_sus=3,4", *flags, *metric)
    alike = baselines.compare(["random"], 3, metrics={"lone": lone_share}, progress=False, **SMALL)
    scores = Report.load(tmp_path).reports["n_sus"][4].scores("switch-rule", "lone")
    np.testing.assert_array_equal(scores, alike.scores("switch-rule", "lone"))
    assert (tmp_path / "lone-by-n_sus.png").exists()


def test_a_metric_that_is_undefined_once_is_not_averaged_over_the_rest():
    report = evaluate(
        6, metrics={"m": lambda e: None if e.networks[0].availability[0] > 0.5 else 1}
    )
    assert 0 < np.isnan(report.scores("p", "m")).sum() < 6
    assert report.summary["p"]["m"].value is None
    assert "column m, no value is shown where the metric is undefined in some episodes." in str(
        report
    )


@pytest.mark.parametrize("name", ["lasting_payoff", "enquiries", "last_move", "lasting_relative"])
def test_a_stored_result_keeps_a_metric_whose_name_we_use_too(name, tmp_path):
    metrics = {"own": lambda episode: 1000 * episode.utilities.max()}
    report = baselines.compare(["random"], 12, metrics=metrics, progress=False, **SMALL)
    report.save(path := tmp_path / "result.json")
    fields = json.loads(path.read_text()) | {"own_metrics": [name]}
    for method in (fields["alone"], *fields["methods"]):
        method["metrics"][name] = method["metrics"].pop("own")
    path.write_text(json.dumps(fields))
    loaded = Report.load(path)
    row, expected = loaded.summary["random"], report.summary["random"]
    assert (row[name], row[f"{name}_difference"]) == (expected["own"], expected["own_difference"])
    assert [row[name] for row in loaded.episodes()] == [row["own"] for row in report.episodes()]
    assert f"{expected['own'].value:#.4g} [" in str(loaded)
    assert ("The lasting payoff is" in loaded.in_full()) == (name != "lasting_payoff")


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ([len], "must be a dict"),
        ({"m": 3}, "must be a function"),
        ({"payoff": len}, "not a built-in name"),
        ({"enquiries": len}, "not a built-in name"),
        ({"lasting_relative": len}, "choose another"),
        ({"gain": len}, "choose another"),
        ({"seed": len}, "choose another"),
        ({"m": lambda episode: 1 / 0}, "'m' raised ZeroDivisionError.*episode 0"),
        ({"m": lambda episode: episode.utilities[0]}, "'m' gave array"),
        ({"m": lambda episode: "1"}, "'m' gave '1'"),
        ({"m": lambda episode: np.inf}, "'m' gave inf"),
    ],
)
def test_a_bad_metric_is_named(metrics, message):
    with pytest.raises(ValueError, match=message):
        evaluate(2, metrics=metrics)
