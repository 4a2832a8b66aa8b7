"""The user's utility stands in for eq. (13) everywhere."""

import copy
import functools
import json
import math
import pickle
import re
import subprocess
import sys

import gymnasium
import numba
import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from cr_coalition_env.game.links import Link
from examples.energy_efficiency import efficiency
from tests import reference
from tests.helpers import ROOT, alone, play, random_partition, succeeds

SMALL = {"n_sus": 4, "n_channels": 4, "known_per_su": 2}
COST = 0.3


def costly(capacity, sensing_time, size, su):
    """Often negative, and different in every argument."""
    return capacity * (1 - sensing_time) / (1 + su) - COST * size**0.5


UTILITIES = pytest.mark.parametrize("utility", [costly, efficiency], ids=["plain", "compiled"])
FORMS = pytest.mark.parametrize("form", [numba.njit, functools.partial], ids=["compiled", "plain"])
evaluate = functools.partial(cr.evaluate, max_cycles=3, progress=False, **SMALL)


def game_of(seed, utility, **settings):
    config = cr.Config(**SMALL | settings)
    return cr.Game(cr.Network.random(config, seed), config, utility=utility)


def plain_payoffs(game, partition):
    world = game.network, game.config, partition
    return reference.payoffs(*world, cr.allocate_power, utility=game.utility.function)


@UTILITIES
@pytest.mark.parametrize("seed", range(2))
def test_payoffs_offers_and_the_optimum_equal_the_reference(utility, seed):
    game = game_of(seed, utility)
    plain = {game.partition(p): plain_payoffs(game, p) for p in reference.partitions([*range(4)])}
    env = cr.parallel_env(game.config, network=game.network, utility=utility, observation="terms")
    for partition, before in plain.items():
        np.testing.assert_allclose(game.payoffs(partition), before, atol=1e-7)
        observations, infos = env.reset(options={"partition": partition})
        for switch in game.switches(partition):
            after = reference.moved(partition, switch.su, switch.joins)
            gains, mask = plain[after] - before, infos[f"su_{switch.su}"]["action_mask"]
            assert game.after(partition, switch) == after
            assert switch.gain == pytest.approx(gains[switch.su], abs=1e-7)
            assert switch.refused_by == tuple(j for j in switch.joins if gains[j] < -1e-9)
            assert mask[switch.action] == (not switch.refused_by)
            view = cr.ObservationView(observations[f"su_{switch.su}"], mask)
            assert np.isfinite(view.rows).all()
            if not switch.refused_by:
                told = [view[name][switch.action] for name in ("own_gain", "target_gain")]
                assert told == pytest.approx([switch.gain, gains[[*switch.joins]].sum()], abs=1e-5)
    best = max(payoffs.sum() for payoffs in plain.values())
    assert plain[baselines.optimal_partition(game)].sum() == pytest.approx(best)
    assert (
        plain[baselines.best_found_partition(game)].sum() >= plain[game.partition(alone(4))].sum()
    )
    stable = [p for p in plain if not game.open_switches(p)]
    assert baselines.best_stable_partition(game) == max(
        stable, key=lambda p: plain[p].sum(), default=None
    )


@UTILITIES
def test_a_played_slot_equals_the_reference(utility):
    rng = np.random.default_rng(0)
    for seed in range(12):
        game, partition = game_of(seed, utility), random_partition(rng, 4)
        free, world = rng.random(4) < 0.4, (game.network, game.config, partition)
        expected, _ = reference.played_slot(*world, free, free, [], cr.allocate_power, utility)
        np.testing.assert_allclose(game.slot_utilities(partition, [free])[0], expected, atol=1e-7)


@pytest.mark.parametrize("reward", ["expected", "realized"])
def test_a_switchs_cost_is_added_to_the_sensing_time(reward):
    def time(capacity, sensing_time, size, su):
        return sensing_time

    free, costing = (
        play(cr.parallel_env(utility=time, reward=reward, switch_cost=cost, **SMALL), 0)
        for cost in (0, 0.25)
    )
    for (_, before, *_), (_, after, _, _, infos) in zip(free, costing, strict=True):
        assert after == pytest.approx({a: before[a] + 0.25 * infos[a]["switched"] for a in infos})
    assert any(info["switched"] for *_, infos in costing for info in infos.values())


@FORMS
@pytest.mark.parametrize("scenario", ["small", "imperfect", "mobile", "earlier-held"])
def test_eq_13_as_a_users_function_gives_the_defaults_numbers(form, scenario):
    names = ["random", "fair-welfare", "learned-team"]
    ours, theirs = (
        baselines.compare(names, 4, scenario=scenario, n_sus=5, utility=utility, progress=False)
        for utility in (None, form(reference.throughput))
    )
    assert ours.summary == theirs.summary
    assert "learned-team was trained or tuned on another utility" in str(theirs)
    assert "another utility" not in str(ours)


def test_every_view_pays_it():
    keywords, stay = {"utility": costly, **SMALL}, np.zeros(4, int)
    expected = plain_payoffs(game_of(5, costly), alone(4))
    aec = cr.env(**keywords)
    aec.reset(seed=5)
    for _ in range(4):
        aec.step(0)
    np.testing.assert_allclose(list(aec.rewards.values()), expected)
    for env, action, paid in [
        (cr.vector_env(1, **keywords), [stay], [expected]),
        (cr.vector_env(1, flat=True, **keywords), stay, expected),
        (gymnasium.make("cr_coalition/Central-v0", **keywords), stay, expected.mean()),
        (gymnasium.make("cr_coalition/SingleSU-v0", su=2, **keywords), 0, expected[2]),
    ]:
        env.reset(seed=5)
        np.testing.assert_allclose(env.step(action)[1], paid)


@pytest.mark.slow
def test_it_goes_on_in_a_copy_and_in_another_process(tmp_path):
    scale = 2.5
    env = cr.parallel_env(utility=lambda c, t, n, i: scale * c - COST * n, **SMALL)
    env.reset(seed=0)
    (tmp_path / "env").write_bytes(pickle.dumps(env))
    step = "list(env.step(dict.fromkeys(env.agents, 2))[1].values())"
    code = f"import pickle; env = pickle.load(open('env', 'rb')); print({step})"
    there = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True
    )
    assert eval(step, {"env": copy.deepcopy(env)}) == eval(step) == json.loads(there.stdout)


@pytest.mark.slow
def test_workers_play_it_with_its_globals_as_they_stand(monkeypatch, caplog):
    monkeypatch.setattr(sys.modules[__name__], "COST", 0.01)
    policies = {name: baselines.make_policy(name) for name in ("random", "switch-rule")}
    utility = numba.njit(costly)
    one, two = (evaluate(policies, 3, utility=utility, workers=count) for count in (1, 2))
    assert one.summary == two.summary
    assert not caplog.messages


def test_a_changed_global_is_read_at_the_next_reset(monkeypatch):
    env = cr.parallel_env(utility=costly, **SMALL)
    before = play(env, 0)[0][1]
    monkeypatch.setattr(sys.modules[__name__], "COST", 5.0)
    env.reset(seed=0)
    paid = env.step(dict.fromkeys(env.agents, 0))[1]
    np.testing.assert_allclose(list(paid.values()), plain_payoffs(env.game, alone(4)))
    assert max(paid.values()) < min(before.values())


def test_where_numba_would_compute_otherwise_python_does(caplog):
    def shared(capacity, sensing_time, size, su):
        return capacity * size**-1

    game = game_of(0, numba.njit(shared))
    expected = plain_payoffs(game_of(0, shared), [range(4)])
    np.testing.assert_allclose(game.payoffs([range(4)]), expected)
    assert "shared runs as Python" in caplog.text


def test_only_a_function_under_njit_is_compiled(caplog):
    assert game_of(0, numba.njit(costly))._link.is_python == bool(numba.config.DISABLE_JIT)
    assert game_of(0, costly)._link.is_python
    assert not caplog.messages


WEIGHTS = np.ones(2)


@numba.njit
def weight(su):
    return WEIGHTS[su] * COST


def test_an_index_is_checked_in_the_helpers_of_a_compiled_utility():
    with pytest.raises(ValueError, match=r"su=2 in the coalition \[2\], raised IndexError"):
        game_of(0, numba.njit(lambda c, t, size, su: c * weight(su))).payoffs(alone(4))


@FORMS
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda c, t, size, su: c / (size - 2), r"size=2, .* \[\d, \d\], raised ZeroDivisionError"),
        (lambda c, t, size, su: c * WEIGHTS[su], "su=[23] .* raised IndexError"),
        (lambda c, t, size, su: math.nan if size == 2 else c, r"size=2, su=\d .* gave nan"),
        (lambda c, t, size, su: math.inf, r"capacity=[\d.]+, sensing_time=[\d.]+, .* gave inf"),
        (lambda c, t, size, su: None, "gave None"),
    ],
)
def test_a_failure_names_the_utility_and_its_arguments(form, function, message):
    utility = cr.Utility(form(function), name="mine")
    for use in (
        lambda: game_of(0, utility).batch_payoffs([[0, 0, 1, 2]] * 600),
        lambda: cr.vector_env(4, utility=utility, threads=2, **SMALL).reset(seed=0),
        lambda: evaluate({"p": lambda *_: 0}, 2, utility=utility),
    ):
        with pytest.raises(ValueError, match=f"the utility mine, at .*{message}"):
            use()


def test_ctrl_c_that_lands_on_entering_the_callback_is_not_taken_for_a_failure(monkeypatch):
    monkeypatch.setattr(Link, "_answer", lambda *_: None)  # ctypes swallows what is raised there
    with pytest.raises(KeyboardInterrupt):
        game_of(0, costly).payoffs(alone(4))


def test_ctrl_c_in_a_plain_utility_stops_the_call():
    def stops(capacity, sensing_time, size, su):
        if size == 4:
            raise KeyboardInterrupt
        return capacity

    game = game_of(0, functools.partial(stops))
    with pytest.raises(KeyboardInterrupt):
        game.payoffs([range(4)])
    np.testing.assert_array_equal(game.payoffs(alone(4)), game.breakdown(alone(4)).capacity)


@pytest.mark.parametrize(
    ("utility", "message"),
    [
        ("efficiency", "it must be a function"),
        (lambda capacity, sensing_time: 0, r"must take \(capacity, sensing_time, size, su\)"),
        (lambda size, capacity, sensing_time, su: 0, "in that order"),
        (functools.wraps(lambda size, capacity, t, su: 0)(lambda *_: 0), "in that order"),
        (lambda coalition: 0, "per_coalition=True"),
        (lambda *_, rng=np.random.default_rng(0): rng.random(), "two values"),  # noqa: B008
    ],
)
def test_a_bad_utility_is_refused_at_once(utility, message):
    with pytest.raises(ValueError, match=message):
        cr.parallel_env(utility=utility)


@pytest.mark.parametrize("observation", ["offers", "terms", "local"])
@pytest.mark.parametrize("factor", [1e6, -1e6, 1e-12])
def test_a_scale_that_gives_wrong_observations_is_refused_with_its_remedy(factor, observation):
    def make(factor):
        return cr.parallel_env(utility=lambda c, t, n, su: factor * c, observation=observation)

    with pytest.raises(ValueError, match="multiply its result by") as refusal:
        play(make(factor), seed=0)
    remedy = float(re.search(r"by (1e-?\d+)", str(refusal.value))[1])
    assert len(play(make(factor * remedy), seed=0)) == 20


def test_large_values_are_refused_only_where_an_observation_would_cut_them_off():
    env = cr.parallel_env(utility=lambda c, t, size, su: 3000.0, **SMALL)
    observations, infos = env.reset(seed=0, options={"partition": [[0, 1, 2], [3]]})
    view = cr.ObservationView(observations["su_0"], infos["su_0"]["action_mask"])
    assert view["coalition_payoff"] == pytest.approx(9000)
    with pytest.raises(ValueError, match="sums and gains at 11013"):
        env.reset(options={"partition": [range(4)]})
    huge, usual = (game_of(0, lambda c, t, n, su, k=k: k * c) for k in (1e9, 1))
    assert baselines.optimal_partition(huge) == baselines.optimal_partition(usual)


def test_a_game_refuses_small_values_once_partners_earn_as_little():
    assert game_of(0, lambda c, t, size, su: 1e-20 + size - 1).open_switches(alone(4))
    assert game_of(0, lambda c, t, size, su: 1e-20).payoffs(alone(4)).tolist() == [1e-20] * 4
    for use in (baselines.form_coalitions, baselines.merge_and_split):
        with pytest.raises(ValueError, match="multiply its result by 1e15"):
            use(game_of(0, lambda c, t, size, su: 1e-15 * size / 2))


def test_a_game_refuses_a_setting_for_drawing_that_its_network_does_not_follow():
    network = game_of(0, None).network
    assert cr.Game(network, known_per_su=2).config.known_per_su == 2
    for name in ("known_per_su", "path_loss_exponent"):
        with pytest.raises(ValueError, match=f"{name} is 4, but a Game draws no network"):
            cr.Game(network, **{name: 4})


def test_with_negative_utilities_what_loses_its_meaning_is_undefined(tmp_path):
    def loss(capacity, sensing_time, size, su):
        return -sensing_time

    keywords = {"utility": cr.Utility(loss, "$<s>"), "max_cycles": 3, "progress": False, **SMALL}
    report = baselines.compare(["random"], 12, report=tmp_path, **keywords)
    row = Report.load(tmp_path).summary["random"]
    for key in (
        "gain",
        "relative_difference",
        "share",
        "fairness",
        "geometric_mean",
        "defection_gain",
    ):
        assert (row[key].value, bool(row[key].reason)) == (None, True)
    assert row["difference"].value == pytest.approx(
        report.scores("random").mean() - report.scores("switch-rule").mean()
    )
    assert "under the utility loss, in $<s>" in str(report)
    assert "undefined" in str(report)
    assert "bit/s/Hz" not in report.in_full() + (tmp_path / "report.html").read_text()
    for refused in (
        lambda: baselines.optimal_partition(game_of(0, loss), fairness=1),
        lambda: play(cr.parallel_env(utility=loss, reward_fairness=1)),
    ):
        with pytest.raises(ValueError, match="with negative"):
            refused()


def test_under_the_energy_utility_size_has_a_cost():
    games = [
        game_of(seed, efficiency, n_sus=7, n_channels=14, known_per_su=3) for seed in range(20)
    ]
    best = [baselines.optimal_partition(game) for game in games]
    assert np.mean([len(partition) > 1 for partition in best]) > 0.9


def test_every_command_takes_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--utility", f"{ROOT}/examples/energy_efficiency.py:utility", "--n-sus", 4
    solved = json.loads(succeeds("solve", *flags, "--json", "-"))
    game = cr.Game(cr.Network.random(cr.Config(n_sus=4), 0), utility=efficiency)
    assert solved["mean_payoff"] == game.payoffs(solved["partition"]).mean()
    assert solved["utility"] == {"name": "efficiency", "unit": "bit/J/Hz"}
    short = *flags, "--max-cycles", 2
    for words in (["evaluate"], ["sweep", "--over", "n_channels=4,5"]):
        assert "payoff, bit/J/Hz" in succeeds(*words, *short, "--episodes", 2, "--workers", 1)
    succeeds("watch", *short)


@pytest.mark.trainers
def test_weights_remember_their_utility(tmp_path):
    from tests.helpers import command

    (tmp_path / "u.py").write_text("def loss(c, t, size, su): return c - 9")
    flag, words = (
        ("--utility", f"{tmp_path}/u.py:loss"),
        "train --n-sus 3 --num-envs 4 --iterations 2",
    )
    for number, rules in enumerate(("", "--mode aec --reward-sharing 1")):
        train = *words.split(), *rules.split(), "--out", tmp_path / str(number)
        succeeds(*train, *flag)
        assert "utility is None" in command(*train, "--resume").stderr
    scoring = (
        "evaluate",
        "--policy",
        tmp_path / "1/policy.safetensors",
        "--episodes",
        2,
        "--workers",
        1,
    )
    assert "another utility, namely loss" in succeeds(*scoring)
    assert "another utility" not in succeeds(*scoring, *flag)


def test_a_report_says_why_a_chart_of_fairness_is_missing():
    def loss(capacity, sensing_time, size, su):
        return -1.0 - sensing_time

    report = cr.evaluate({"idle": lambda *_: 0}, 3, n_sus=3, max_cycles=1, utility=loss)
    assert "undefined if any payoff is negative" in str(report)
    with pytest.raises(ValueError, match="any payoff is negative"):
        report.figure("payoff-and-fairness")
