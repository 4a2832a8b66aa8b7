"""`evaluate` scores each kind of policy as its own loop does."""

import copy
import functools
import re

import gymnasium
import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import film
from tests.library.evaluation import kinds
from tests.library.evaluation.kinds import KINDS, own_loop, policy_seed

SMALL = {"n_sus": 5, "max_cycles": 6}
PAY = [{}, {"reward": "realized"}, {"reward": "realized", "reward_sharing": 0.6}]
evaluate = functools.partial(cr.evaluate, episodes=7, progress=False, **SMALL)


def with_settings(function, **settings):
    policy = functools.partial(function)
    policy.settings = settings
    return policy


@pytest.mark.parametrize("pay", PAY, ids=str)
@pytest.mark.parametrize("mode", ["aec", "parallel"])
@pytest.mark.parametrize("kind", KINDS)
def test_evaluate_equals_a_hand_written_loop(kind, mode, pay):
    make, by_hand = KINDS[kind]
    expected = [
        own_loop(
            by_hand(policy_seed(e)), mode, e, ["state"] * (kind == "reads state"), **SMALL, **pay
        )
        for e in range(7)
    ]
    report = evaluate({"p": make()}, mode=mode, **pay)
    np.testing.assert_allclose(report.scores("p")[0], np.mean(expected, axis=1), rtol=1e-12)
    assert report.summary["p"]["switches"].value > 0
    # The same, with the rules and the sharing as the policy's own settings.
    policy = make() if kind != "shared" else with_settings(kinds.greedy)
    policy.settings = {"mode": mode, "reward_sharing": pay.get("reward_sharing", 0)}
    again = evaluate({"p": policy}, reward=pay.get("reward", "expected"))
    np.testing.assert_array_equal(again.scores("p"), report.scores("p"))


@pytest.mark.parametrize("pay", PAY, ids=str)
def test_a_central_policy_plays_as_in_central_v0(pay):
    expected = [kinds.central_loop(episode, **SMALL, **pay) for episode in range(7)]
    rule = baselines.make_policy("switch-rule")
    for report in (
        evaluate({"p": with_settings(kinds.central, mode="central")}, **pay),
        evaluate({"p": kinds.central, "rule": rule}, mode="central", **pay),
    ):
        np.testing.assert_allclose(report.scores("p")[0], expected, rtol=1e-12)
        assert re.search(r"\np .* Parallel, centralised", str(report))


@pytest.mark.slow
def test_two_workers_give_the_same_and_say_who_stays_here(caplog):
    def policies():
        made = {kind: make() for kind, (make, _) in KINDS.items()}
        made["portable"] = kinds.Dice()
        made["portable"].portable = True
        return made | {"ours": baselines.make_policy("random")}

    one, two = (evaluate(policies(), workers=n, **PAY[2]) for n in (1, 2))
    assert one.summary == two.summary
    (notice,) = [line for line in caplog.messages if "in this process" in line]
    assert re.findall("'(.*?)'", notice) == list(KINDS)


def test_policies_with_different_settings_share_a_table():
    def reads_dict(observation, mask):
        return kinds.greedy(observation["obs"], observation["action_mask"])

    report = evaluate(
        {
            "flat": kinds.greedy,
            "dict": with_settings(reads_dict, mask_in_observation=True, observation_key="obs"),
            "at once": with_settings(kinds.greedy, mode="parallel"),
            "critic": kinds.ReadsState(),
        }
    )
    np.testing.assert_array_equal(report.scores("flat"), report.scores("dict"))
    for name, how in {
        "dict": "AEC, mask_in_observation=True, observation_key=obs",
        "at once": "Parallel",
        "critic": "AEC, centralised",
    }.items():
        assert f"{name} ran as: {how}." in " ".join(str(report).split())


@pytest.mark.parametrize("mode", ["aec", "parallel"])
def test_sus_of_one_team_may_observe_differently(mode):
    def spy(observation, mask):
        assert not cr.ObservationView(observation, mask)["has_offers"]
        return 0

    team = [with_settings(spy, observation="local"), *[baselines.make_policy("local-welfare")] * 4]
    report = evaluate({"p": cr.per_su(dict(enumerate(team)))}, mode=mode)
    act = kinds.each_su(lambda su: team[su] if su else lambda *_: 0)
    expected = [own_loop(act, mode, episode, **SMALL).mean() for episode in range(7)]
    np.testing.assert_allclose(report.scores("p")[0], expected, rtol=1e-12)


def single_su(others, **settings):
    return gymnasium.make("cr_coalition/SingleSU-v0", others=others, **SMALL, **settings)


@pytest.mark.parametrize("mode", ["aec", "parallel"])
@pytest.mark.parametrize("kind", ["recurrent", "separate", "reads rewards"])
def test_others_play_as_in_their_own_loop_and_copies_share_no_state(kind, mode):
    make, by_hand = KINDS[kind]
    others = make()
    others.settings = {"mode": mode, "observation": "offers"}
    envs = [single_su(others, su=1, observation="local") for _ in range(2)]
    for seed, env in enumerate(envs):
        env.reset(seed=seed)
    envs.append(copy.deepcopy(envs[0]))
    paid = np.mean([[env.step(0)[1] for env in envs] for _ in range(6)], axis=0)
    for seed, mean in zip((0, 1, 0), paid, strict=True):
        act = by_hand(0)

        def with_a_stayer(observations, *told, act=act):
            return act(observations, *told) | ({"su_1": 0} if "su_1" in observations else {})

        assert mean == pytest.approx(own_loop(with_a_stayer, mode, seed, **SMALL)[1])


def test_the_first_environment_plays_the_very_object_and_a_second_says_that_it_copies(caplog):
    policy = kinds.Recurrent()
    first = single_su(policy)
    assert not caplog.messages
    second = single_su(policy)
    assert "runs a copy" in caplog.text
    for env, is_touched in ((second, False), (first, True)):
        env.reset(seed=0)
        env.step(0)
        assert np.any(policy.memory) == is_touched


def test_a_film_plays_by_the_same_rule():
    policy = with_settings(kinds.central, mode="central")
    policy.observation = np.zeros(3)  # its own affair
    assert len(film(policy, n_sus=3, max_cycles=2)) == 3


def test_settings_are_obeyed_once_an_unknown_key_is_taken_out():
    def fair(observation, mask):
        return kinds.best(cr.ObservationView(observation, mask)["own_log_gain"], mask)

    policy = with_settings(fair, observation="terms", learning_rate=0.001)
    with pytest.raises(ValueError, match="'learning_rate'"):
        evaluate({"p": policy})
    del policy.settings["learning_rate"]
    act = kinds.each_su(lambda su: fair)
    expected = [own_loop(act, "aec", e, observation="terms", **SMALL) for e in range(7)]
    np.testing.assert_allclose(evaluate({"p": policy}).scores("p", "by_su")[0], expected)


@pytest.mark.trainers
def test_a_0d_tensor_is_an_action():
    import torch

    report = evaluate({"t": lambda o, m: torch.tensor(kinds.greedy(o, m)), "n": kinds.greedy})
    np.testing.assert_array_equal(report.scores("t"), report.scores("n"))
    with pytest.raises(RuntimeError, match=r"is tensor\(1\.\)"):
        evaluate({"t": lambda o, m: torch.tensor(1.0)})


class Forgetful:
    def act(self, observations, rewards, infos):
        return {}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"su_0": kinds.greedy}, "use cr.per_su"),
        (kinds.Dice, "the class Dice"),
        (cr.per_su({"su_0": kinds.greedy}), "no policy for su_1"),
        (cr.per_su(dict.fromkeys(range(6), kinds.greedy)), "names 'su_5'"),
        (cr.per_su(lambda agent: 3), "the policy of su_0 is 3"),
        (cr.per_su(lambda agent: kinds.greedy, {"mode": "central"}), "all must have 'aec'"),
        (with_settings(kinds.greedy, n_sus=3), "policy's own 'n_sus'"),
        (with_settings(kinds.greedy, observaton="local"), "Did you mean 'observation'"),
        (with_settings(kinds.greedy, mode="AEC"), "Did you mean 'aec'"),
        (with_settings(kinds.greedy, reward_sharing=2), "'p': reward_sharing is 2"),
        (Forgetful(), r"act returned \[\]; .* keys \['su_"),
    ],
)
def test_a_bad_policy_is_named(policy, message):
    with pytest.raises((ValueError, RuntimeError), match=message):
        evaluate({"p": policy})


def with_own_generator():
    rng = np.random.default_rng(0)
    return lambda observation, mask: rng.choice(np.flatnonzero(mask))


class ResetMeansSomethingElse(kinds.Recurrent):
    def reset(self):
        pytest.fail("the owner of a bound method was reset")


@pytest.mark.parametrize(
    "make", [kinds.Recurrent, with_own_generator, lambda: ResetMeansSomethingElse().__call__]
)
def test_a_policy_without_a_reset_carries_its_state_as_in_a_plain_loop(make):
    policy, twin = make(), make()
    act = kinds.each_su(lambda su: twin)
    for _ in range(2):  # the second call continues from the first
        expected = [own_loop(act, "aec", episode, **SMALL) for episode in range(7)]
        np.testing.assert_allclose(evaluate({"p": policy}).scores("p", "by_su")[0], expected)
