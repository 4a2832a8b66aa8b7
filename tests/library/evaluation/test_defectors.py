"""One SU deviates from the policy that the others play."""

import functools

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from tests.library.evaluation import kinds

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
    assert gain.reason or gain.low < gain.value < gain.high
    assert report.scores("p", "defection_gain").mean() == pytest.approx(gain.value)


def test_a_defector_gets_its_own_observation_and_keeping_gains_nothing():
    welfare = baselines.make_policy("local-welfare")
    lazy = functools.partial(lambda *_: 0)
    lazy.settings = {"observation": "local"}
    summary = evaluate(
        {"same": welfare, "lazy": lazy, "offers": lambda *_: 0}, 8, defector=welfare
    ).summary
    assert summary["same"]["defection_gain"].value == 0
    assert summary["lazy"]["defection_gain"].value == summary["offers"]["defection_gain"].value
    assert summary["lazy"]["defection_gain"].value > 0
