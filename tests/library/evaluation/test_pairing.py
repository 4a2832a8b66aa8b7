"""Every method meets the same networks under the same rules."""

import functools

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.registry import POLICIES
from cr_coalition_env.radio import network as networks
from tests.library.evaluation import kinds


@pytest.fixture
def other_rounding(monkeypatch):
    """From this call on, the last bit of each path gain differs."""
    gain = networks.path_gain
    return lambda: monkeypatch.setattr(networks, "path_gain", lambda *a: np.nextafter(gain(*a), 1))


SMALL = {"n_sus": 4, "max_cycles": 3, "progress": False}


def stay(observation, mask):
    return 0


def stay_local(observation, mask):
    return 0


stay_local.observation = "local"


QUICK = {"max_cycles": 2, "progress": False, "workers": 1}


evaluate = functools.partial(cr.evaluate, {"p": kinds.greedy}, **QUICK)


def test_another_cpus_rounding_is_not_blamed_on_the_network(other_rounding):
    def late(observation, mask):
        other_rounding()
        return 0

    assert cr.evaluate({"p": late}, 8, n_sus=3, max_cycles=1).summary["p"]["below_alone"].value == 0


@pytest.mark.parametrize("mode", ["aec", "parallel"])
@pytest.mark.parametrize(
    ("policy", "defector"), [("non-cooperative", stay), (stay_local, stay), (stay, stay_local)]
)
def test_a_defector_that_makes_the_same_moves_gains_nothing(policy, defector, mode):
    report = baselines.compare(
        {"p": policy}, 8, defector=defector, scenario="costly", mode=mode, references=[], **SMALL
    )
    assert report.scores("p", "defecting").tolist() == report.scores("p", "keeping").tolist()


def test_a_reference_past_the_size_cap_is_played_and_marked(caplog):
    grand = {"references": {"all": lambda game: [range(5)]}, "n_sus": 5}
    capped = evaluate(2, max_coalition_size=2, **grand)
    assert capped.scores("all").tolist() == evaluate(2, **grand).scores("all").tolist()
    for text in (str(capped), caplog.text):
        assert "all imposed coalitions larger than max_coalition_size=2" in text


@pytest.mark.parametrize("name", [name for name in POLICIES if POLICIES[name](0).batched])
def test_episodes_in_lockstep_score_as_they_do_one_by_one(name):
    policy = baselines.make_policy(name, 3)

    def plain(observation, mask):
        return policy(observation, mask)

    plain.reset, plain.observation = policy.reset, getattr(policy, "observation", None)
    report = cr.evaluate(
        {"together": policy, "apart": plain}, 6, n_sus=6, scenario="mobile", max_cycles=12
    )
    assert report.summary["together"]["stability_gap"] == report.summary["apart"]["stability_gap"]
    np.testing.assert_array_equal(
        report.scores("together", "by_su"), report.scores("apart", "by_su")
    )
