"""Going on from the saved parts of an interrupted run."""

import contextlib
import functools

import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import run_parts
from cr_coalition_env.evaluation.playing import saved
from tests.library.evaluation.test_long_runs import Stops

SMALL = {"n_sus": 5, "max_cycles": 3, "progress": False}


def selfish(observation, mask):
    return (cr.ObservationView(observation, mask)["own_gain"] * mask).argmax()


class Interrupted:
    """It plays `policy` for so many episodes, and counts its decisions."""

    def __init__(self, policy, episodes):
        self.policy, self.left, self.calls = policy, 15 * episodes, 0

    def __call__(self, observation, mask):
        self.calls += 1
        if self.calls > self.left:
            raise KeyboardInterrupt
        return self.policy(observation, mask)


def attempt(folder, policy, episodes, **keywords):
    counted = Interrupted(policy, episodes)
    with contextlib.suppress(KeyboardInterrupt):
        report = cr.evaluate({"p": counted}, 30, parts=folder, **SMALL, **keywords)
        return report.scores("p").tolist(), counted.calls // 15


def stays(observation, mask):
    return 0


def test_saved_parts_outlive_another_cpus_rounding(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run_parts(lambda task: [0.1], range(3), folder=tmp_path, workers=1, keep=lambda _: 1 / 0)
    assert (
        run_parts(lambda task: [0.1 + 1e-17 * 2], range(3), folder=tmp_path, workers=1)
        == [[0.1]] * 3
    )


@pytest.mark.parametrize("between", [(selfish, 1), (selfish, 7), (stays, 7)])
def test_saved_parts_outlive_a_run_that_starts_afresh(between, tmp_path):
    attempt(tmp_path, selfish, 22)
    attempt(tmp_path, *between)
    resumed, played = attempt(tmp_path, selfish, 99, resume=True)
    assert resumed == attempt(None, selfish, 99)[0]
    assert played <= 10 + 5 + 5  # what was left, and a part of each attempt as a check
    assert not tmp_path.exists()


def test_the_parts_of_two_versions_of_a_policy_are_not_mixed(tmp_path):
    attempt(tmp_path, selfish, 22)
    attempt(tmp_path, stays, 12)
    resumed, played = attempt(tmp_path, stays, 99, resume=True)
    assert (resumed, played) == (attempt(None, stays, 99)[0], 20 + 5)


def test_parts_of_another_release_are_said_to_be_of_no_use(tmp_path, monkeypatch, caplog):
    def interrupt(report):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        baselines.compare(["pareto"], 2, parts=tmp_path, keep=interrupt, **SMALL)
    earlier = set(tmp_path.iterdir())
    monkeypatch.setattr(saved, "SOURCE_DIGEST", "another")
    baselines.compare(["pareto"], 2, parts=tmp_path, **SMALL)
    assert "saved by another release" in caplog.text
    assert set(tmp_path.iterdir()) == earlier


def test_an_interrupted_sweep_goes_on(tmp_path):
    run = functools.partial(
        cr.sweep, over={"n_sus": [2, 3]}, episodes=10, max_cycles=1, parts=tmp_path, workers=1
    )
    with pytest.raises(KeyboardInterrupt):
        run({"p": Stops(at=17)})
    run({"p": (policy := Stops())}, resume=True)
    assert policy.episodes == 15  # a part of each point as a check, and the one that was missing
