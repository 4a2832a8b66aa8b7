"""What a policy declares is what is played. What could be read in two ways is refused."""

import functools
import os
import re
import sys

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.policies.switch_rule import SwitchRule
from cr_coalition_env.checks import declared
from cr_coalition_env.evaluation import Report
from examples.formation_algorithm import MaxMin
from tests.helpers import succeeds
from tests.library.evaluation import kinds

SMALL = {"n_sus": 5, "max_cycles": 4}
evaluate = functools.partial(cr.evaluate, episodes=6, progress=False, **SMALL)
MODES = pytest.mark.parametrize("mode", ["aec", "parallel"])


def scores(policy, **keywords):
    return evaluate({"p": policy}, **keywords).scores("p", "by_su")


def batched(function, **attributes):
    policy = functools.partial(function)
    vars(policy).update(batched=True, **attributes)
    return policy


def greedy_act(self, observations, rewards, infos):
    return {a: kinds.greedy(observations[a], infos[a]["action_mask"]) for a in observations}


@MODES
def test_an_algorithm_gets_the_game_and_partition_of_the_moment_and_cannot_change_them(mode):
    class Meddles(MaxMin):
        def act(self, observations, rewards, infos, partition, game):
            actions = super().act(observations, rewards, infos, game, partition)
            game.payoffs([range(5)])
            game._arrays.scratch.slot.signalling[:] = 1
            for array in (*observations.values(), *(i["action_mask"] for i in infos.values())):
                array.fill(0)
            return actions

    settings = {"speed_kmh": 200, "slots_per_period": 2, "external_interference": "held", **SMALL}
    report = cr.evaluate({"p": Meddles()}, 3, mode=mode, progress=False, **settings)
    for episode in range(3):
        expected = kinds.own_loop(MaxMin().act, mode, episode, ("game", "partition"), **settings)
        np.testing.assert_allclose(report.scores("p", "by_su")[0, episode], expected)
    assert re.search(r"\np .* centralised", str(report))


@MODES
@pytest.mark.parametrize(
    "settings", [{}, {"mask_in_observation": True, "reward": "realized"}], ids=str
)
def test_a_batched_policy_scores_the_same_in_few_calls(mode, settings):
    sizes = []

    def actor(observations, masks):
        sizes.append(len(masks))
        return kinds.greedy(observations, masks)[:, None]

    expected = scores(kinds.greedy, mode=mode, **settings)
    np.testing.assert_array_equal(scores(batched(actor), mode=mode, **settings), expected)
    assert sizes[1:] == ([6] * 20 if mode == "aec" else [30] * 4)
    np.testing.assert_array_equal(
        scores(cr.per_su(lambda agent: batched(actor)), mode=mode, **settings), expected
    )


@MODES
def test_batched_draws_are_those_of_one_episode_at_a_time(mode, caplog):
    def dice(observations, masks, rngs):
        return kinds.best(np.array([rng.random(masks.shape[1]) for rng in rngs]), masks)

    side_by_side, singly = (
        evaluate({"p": policy}, mode=mode, defector=defector)
        for policy, defector in [(batched(dice),) * 2, (kinds.Dice(), kinds.Dice())]
    )
    assert side_by_side.summary == singly.summary
    assert not caplog.messages


def test_a_batched_central_policy_gets_a_row_for_each_episode():
    def central(observations, masks):
        return kinds.greedy(
            observations.reshape(len(masks), 5, -1), masks.reshape(len(masks), 5, -1)
        )

    expected = scores(kinds.central, mode="central")
    np.testing.assert_array_equal(scores(batched(central, settings={"mode": "central"})), expected)


def test_a_false_declaration_of_batched_is_refused():
    def mixes(observations, masks):
        return np.full(len(masks), len(masks) % 2 + 2)

    def has_a_generator(observations, masks, rng=np.random.default_rng(0)):  # noqa: B008
        return kinds.best(rng.random(masks.shape), masks)

    for policy in (mixes, has_a_generator):
        with pytest.raises(RuntimeError, match="declares batched = True, but gave other actions"):
            scores(batched(policy))
    with pytest.raises(RuntimeError, match="one action for each"):
        scores(batched(lambda observations, masks: 0))


class Stays:
    def __call__(self, observation, mask):
        return 0


def test_a_policy_with_two_readings_is_refused_until_it_says_which():
    policy = type("Mine", (Stays,), {"act": greedy_act})()
    with pytest.raises(ValueError, match="Set its `played_by` to 'act' or 'call'"):
        scores(policy)
    for policy.played_by, alike in (("act", kinds.greedy), ("call", Stays())):
        np.testing.assert_array_equal(scores(policy), scores(alike))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda observation, mask, game: 0, "or it must have act"),
        (type("Typo", (), {"act": lambda self, o, r, i, partitions: {}})(), "any of state, game"),
    ],
)
def test_a_policy_that_cannot_be_called_is_refused_on_entry(policy, message):
    with pytest.raises(ValueError, match=message):
        scores(policy)


@pytest.mark.parametrize("shape", [(1,), (1, 1)])
def test_an_array_of_one_action_is_played(shape):
    wrapped = scores(lambda o, m: np.reshape(kinds.greedy(o, m), shape))
    np.testing.assert_array_equal(wrapped, scores(kinds.greedy))
    with pytest.raises(RuntimeError, match=r"has shape \(2,\)"):
        scores(lambda o, m: np.zeros(2, int))


def test_memory_in_a_dict_ends_with_the_episode():
    from_dict = scores(cr.per_su({su: kinds.Recurrent() for su in range(5)}))
    np.testing.assert_array_equal(from_dict, scores(cr.per_su(lambda agent: kinds.Recurrent())))


class Subclass(SwitchRule):
    def __call__(self, observation, mask):
        assert mask.ndim == 1
        return kinds.greedy(observation, mask)


class Wrapper:
    inner = baselines.make_policy("switch-rule")
    __call__ = Subclass.__call__

    def __getattr__(self, name):
        return getattr(self.inner, name)


@pytest.mark.parametrize("mine", [Subclass(), Wrapper()])
def test_what_builds_on_a_baseline_does_not_pass_for_it(mine):
    report = evaluate({"mine": mine, "paper": baselines.make_policy("switch-rule")})
    np.testing.assert_array_equal(report.scores("mine", "by_su"), scores(kinds.greedy))
    assert report.episodes()[0]["against"] == "paper"
    assert not declared(mine, "portable")


def test_the_shipped_code_keeps_the_protocols():
    assert isinstance(baselines.make_policy("learned"), cr.Policy)
    assert isinstance(cr.per_su(lambda agent: Stays()), cr.TeamPolicy)
    assert isinstance(baselines.optimal_partition, cr.Planner)
    assert not isinstance(Stays(), cr.TeamPolicy)


@pytest.mark.slow
def test_compare_is_the_command(tmp_path):
    flags = "--n-sus", 5, "--max-cycles", 4, "--episodes", 6, "--seed", 3, "--workers", 1
    for words, keywords in [
        ((), {}),
        (("--policy", "rival=log-linear"), {"policies": {"rival": "log-linear"}}),
        (
            ("--policy", "best-stable", "--policy", "pareto"),
            {"policies": ["best-stable", "pareto"]},
        ),
        (("--report", tmp_path / "a"), {"report": tmp_path / "b"}),
    ]:
        succeeds("evaluate", *flags, *words, "--json", tmp_path / "r.json")
        ours = baselines.compare(episodes=6, seed=3, progress=False, **SMALL, **keywords)
        assert ours.in_full() == Report.load(tmp_path / "r.json").in_full()
    unseeded = evaluate({"switch-rule": baselines.make_policy("switch-rule")}, seed=3)
    assert "baselines.compare would use 3" in str(unseeded)


def test_files_whose_paths_look_alike_are_two_policies(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    policies = {}
    for action, folder in enumerate(("bias+1", "bias-1", "基线", "改进")):
        (tmp_path / folder).mkdir()
        (file := tmp_path / folder / "policy.py").write_text(f"def play(o, m): return {action % 2}")
        os.utime(file, (0, 0))
        policies[folder] = f"{file}:play"
    report = baselines.compare(policies, 1, references=[], progress=False, **SMALL)
    assert [report.scores(name, "masked").item() for name in policies] == [0, 20, 0, 20]


@pytest.mark.parametrize(
    "make",
    [Subclass, kinds.ReadsRewards, MaxMin, lambda: cr.per_su(lambda agent: kinds.Recurrent())],
)
def test_the_learners_others_play_as_they_do_in_evaluate(make):
    env, total = cr.vector_env(6, mode="aec", observation="local", **SMALL), 0
    env.reset(seed=0)
    policy = make()
    policy.settings = {"observation": "offers"}
    ask = env.delegate(policy, np.ones((6, 5), bool), 0)
    for _ in range(20):
        total += env.step(ask())[1]
    np.testing.assert_allclose(total / 4, scores(make())[0])


@pytest.mark.trainers
def test_a_pytorch_module_is_read_by_its_forward():
    import torch

    class Actor(torch.nn.Module):
        batched = True

        def forward(self, observations, masks, rngs=None):
            return kinds.best(np.array([rng.random(masks.shape[1]) for rng in rngs]), masks)

    np.testing.assert_array_equal(scores(Actor()), scores(kinds.Dice()))
