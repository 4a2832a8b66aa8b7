"""Divisions, channel weights and unequal powers, against the plain reference."""

import functools
import json
import pickle

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests import reference
from tests.helpers import alone, command, play, random_game, random_partition, stay, succeeds

SMALL = {"n_sus": 4, "n_channels": 4, "known_per_su": 2}
POWERS = [0.01, 0.1, 0.002, 0.03]
DIVISIONS = ("own", "equal", "proportional", "surplus")


def cautious(network):
    return network.availability**3 * network.gains


def perverse(network):
    return -network.gains


def equation_1(network):
    return network.availability * network.gains


def losing(capacity, sensing_time, size, su):
    return capacity * (1 - sensing_time) - 0.5


CASES = {
    **{name: {"division": name} for name in DIVISIONS},
    "weights": {"channel_weights": cautious},
    "negative weights": {"channel_weights": perverse},
    "tied weights": {"channel_weights": lambda network: np.ones((4, 4), int)},
    "powers": {"max_power_w": POWERS},
    "powers, own channel": {"max_power_w": POWERS, "power_allocation": "own_channel"},
    "held": {"division": "surplus", "external_interference": "held", "consent_rule": "total"},
    "all": {
        "division": "surplus",
        "max_power_w": POWERS,
        "channel_weights": cautious,
        "utility": losing,
    },
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(2))
def test_payoffs_offers_switches_slots_and_the_optimum_are_the_references(case, seed):
    network = cr.Network.random(cr.Config(**SMALL), seed)
    game, rng = cr.Game(network, **CASES[case]), np.random.default_rng(seed)
    config = game.config
    model = {
        "utility": game.utility,
        "weights": game.channel_weights,
        "allocate": cr.allocate_power,
    }
    every = [game.partition(each) for each in reference.partitions([0, 1, 2, 3])]
    plain = {each: reference.payoffs(network, config, each, **model) for each in every}
    env = cr.parallel_env(network=network, observation="terms", **CASES[case])
    for partition, payoffs in plain.items():
        np.testing.assert_allclose(game.payoffs(partition), payoffs, rtol=1e-7, atol=1e-10)
        observations, infos = env.reset(options={"partition": partition})
        is_open = set()
        for switch in game.switches(partition):
            su, joins = switch.su, list(switch.joins)
            gains = plain[reference.moved(partition, su, joins)] - payoffs
            losses = gains[joins].sum() if config.consent_rule == "total" else gains[joins]
            consents = np.all(losses > -1e-10)
            assert switch.gain == pytest.approx(gains[su], abs=1e-7)
            if consents and gains[su] > 1e-10:
                is_open.add(switch)
            if config.external_interference == "held":  # a reset holds that partition's instead
                continue
            mask = infos[f"su_{su}"]["action_mask"]
            view = cr.ObservationView(observations[f"su_{su}"], mask)
            left = [i for members in partition if su in members for i in members if i != su]
            expected = [gains[su], gains[joins].sum(), gains[left].sum()] if consents else [0] * 3
            seen = [view[f"{whose}_gain"][switch.action] for whose in ("own", "target", "left")]
            assert (mask[switch.action], seen) == (consents, pytest.approx(expected, abs=1e-5))
        assert set(game.open_switches(partition)) == is_open
        free = rng.random(4) < 0.6
        slot = reference.played_slot(network, config, partition, free, free, [], **model)[0]
        np.testing.assert_allclose(game.slot_utilities(partition, [free])[0], slot, 1e-7, 1e-10)
    best = max(payoffs.mean() for payoffs in plain.values())
    assert plain[baselines.optimal_partition(game)].mean() == pytest.approx(best)


def test_shares_by_hand():
    """Alone they earn 1 and 3, and together 2 and 6 less 2."""

    def utility(capacity, sensing_time, size, su):
        return (1 + 2 * su) * size - 2 * su * (size - 1)

    network = cr.Network.random(cr.Config(n_sus=2), 0)
    games = [cr.Game(network, utility=utility, division=name) for name in DIVISIONS]
    shares = [game.payoffs([[0, 1]]).tolist() for game in games]
    assert shares == [[2, 4], [3, 3], [1.5, 4.5], [2, 4]]
    game = cr.Game(network, utility=lambda c, t, size, su: su + size**2, division="surplus")
    assert game.payoffs([[0, 1]]).tolist() == [4, 5]


@pytest.mark.parametrize("division", DIVISIONS[1:])
def test_shares_add_up_and_a_lone_su_keeps_its_own(division):
    for seed in range(5):
        own, shared = random_game(seed), random_game(seed, division=division)
        partition = random_partition(np.random.default_rng(seed), 10, 5)
        before, after = own.payoffs(partition), shared.payoffs(partition)
        for members in partition:
            assert after[members].sum() == pytest.approx(before[members].sum(), rel=1e-12)
        assert (shared.payoffs(alone(10)) == own.payoffs(alone(10))).all()


def test_payoffs_alone_do_not_follow_the_interference_that_is_held():
    network, partition = cr.Network.random(cr.Config(**SMALL), 1), [[0, 1], [2, 3]]
    game = cr.Game(network, held=partition, division="surplus", external_interference="held")
    expected = reference.payoffs(network, game.config, partition, cr.allocate_power, partition)
    np.testing.assert_allclose(game.payoffs(partition), expected, rtol=1e-7)


def test_realized_rewards_are_shares_of_what_the_slot_gave():
    def rewards(division):
        env = cr.parallel_env(scenario="imperfect", division=division, n_sus=3)
        env.reset(seed=4, options={"partition": [[0, 2], [1]]})
        return np.array([[*env.step(stay(env))[1].values()] for _ in range(8)])

    own, d = rewards("own"), random_game(4, n_sus=3).payoffs(alone(3))
    surplus = (own - d)[:, [0, 2]].mean(axis=1)
    expected = np.stack([d[0] + surplus, own[:, 1], d[2] + surplus], axis=1)
    np.testing.assert_allclose(rewards("surplus"), expected)


def test_proportions_of_nothing_are_equal_and_of_a_loss_are_refused():
    network = cr.Network.random(cr.Config(n_sus=2), 0)
    keywords = {"division": "proportional", "utility": lambda c, t, size, su: (size - 1) * su}
    assert cr.Game(network, **keywords).payoffs([[0, 1]]).tolist() == [0.5, 0.5]
    keywords["utility"] = lambda capacity, time, size, su: 1.0 - 2 * su
    env = cr.vector_env(2, n_sus=2, **keywords)
    for call in (lambda: cr.Game(network, **keywords).payoffs([[0, 1]]), env.reset):
        with pytest.raises(
            ValueError, match="'proportional', and SU 1 earns -1 when all are alone"
        ):
            call()
    with pytest.raises(RuntimeError, match="reset"):
        env.step(np.zeros((2, 2), int))


def test_negative_shares_stay_in_the_space_and_out_of_the_fair_optimum():
    env = cr.parallel_env(scenario="shared", observation="terms", max_cycles=3)
    steps = [step for seed in range(10) for step in play(env, seed)]
    assert min(min(step[1].values()) for step in steps) < 0
    assert all(step[0]["su_0"] in env.observation_space("su_0") for step in steps)
    game = random_game(0, n_sus=6, division="surplus", sensing_fraction=0.4)
    payoffs = np.array([game.payoffs(each) for each in reference.partitions(list(range(6)))])
    assert payoffs.min() < 0
    best = np.log(payoffs[payoffs.min(axis=1) > 0]).sum(axis=1).max()
    assert np.log(game.payoffs(baselines.optimal_partition(game, 1))).sum() == pytest.approx(best)
    with pytest.raises(ValueError, match="with negative utilities it must be 0"):
        fair = cr.parallel_env(scenario="shared", reward_fairness=1, max_cycles=3)
        [play(fair, seed) for seed in range(10)]


@pytest.mark.parametrize("same", [{"max_power_w": [0.01] * 10}, {"channel_weights": equation_1}])
def test_the_defaults_spelled_out_give_the_defaults_numbers(same):
    settings = {"scenario": "mobile", "max_cycles": 12, "max_outcomes": 20}  # some are sampled
    default, spelled = (play(cr.parallel_env(**settings, **own), seed=1) for own in ({}, same))
    np.testing.assert_equal(spelled, default)


def test_each_budget_is_spent():
    gains = np.random.default_rng(0).exponential(size=(3, 3))
    np.testing.assert_allclose(cr.allocate_power(gains, 0.1, [1, 2, 5]).sum(axis=1), [1, 2, 5])


def test_powers_come_from_files_and_flags(tmp_path):
    (tmp_path / "c.toml").write_text(f"n_sus = 4\nmax_power_w = {POWERS}")
    (tmp_path / "p.csv").write_text("x_m,y_m\n10,500\n-300,20\n700,700\n90,-800\n")
    config = cr.Config.load(tmp_path / "c.toml")
    config.save(tmp_path / "c.json")
    assert cr.Config.load(tmp_path / "c.json") == cr.Config(n_sus=4, max_power_w=np.array(POWERS))
    flag = ["--max-power-w", ",".join(map(str, POWERS))]
    for flags in (["--n-sus", 4, *flag], ["--network", tmp_path / "p.csv", *flag]):
        solution = json.loads(succeeds("solve", "--json", "-", *flags))
        assert solution["config"]["max_power_w"] == POWERS
    assert "a list of 4" in (output := command("solve", *flag).output)
    assert "n_sus is 10" in output
    sweep = baselines.sweep([], {"max_power_w": [0.01, POWERS]}, 3, n_sus=4, workers=1)
    sweep.save(tmp_path / "s.json")
    assert str(Report.load(tmp_path / "s.json")) == str(sweep)


@pytest.mark.parametrize("powers", [[0.01], [], [1, 1, 0], [1, 1, np.nan], [[1, 1, 1]], "1", 0])
def test_powers_that_cannot_be_are_refused(powers):
    with pytest.raises(ValueError, match="max_power_w"):
        cr.Config(n_sus=3, max_power_w=powers)


def wrong_shape(network):
    return network.availability


def not_finite(network):
    return network.gains * np.inf


def at_random(network):
    return np.random.default_rng().random(network.gains.shape)


def failing(network):
    return network.nothing


@pytest.mark.parametrize("function", [wrong_shape, not_finite, at_random, failing, losing])
def test_bad_weights_are_named(function):
    for call in (
        lambda: cr.Game(cr.Network.random(seed=0), channel_weights=function),
        lambda: cr.vector_env(2, channel_weights=function).reset(),
        lambda: cr.evaluate({"p": lambda o, m: 0}, 2, channel_weights=function),
    ):
        with pytest.raises(ValueError, match=f"channel.weights.* {function.__name__}"):
            call()


def test_weights_that_read_a_changed_value_are_not_served_from_a_memo():
    network, sign = cr.Network.random(cr.Config(**SMALL), 0), [1]

    def weights(network):
        return sign[0] * network.gains

    env, games = cr.parallel_env(network=network, channel_weights=weights), []
    for sign[0] in (1, 1, 1, -1):
        env.reset(options={"partition": [[0, 1, 2, 3]]})
        games.append(env.game)
        expected = reference.payoffs(
            network, env.config, [[0, 1, 2, 3]], cr.allocate_power, weights=weights
        )
        np.testing.assert_allclose([*env.step(stay(env))[1].values()], expected, rtol=1e-7)
    assert games[0] == games[1] != games[3]


def test_weights_survive_pickling():
    env = cr.parallel_env(scenario="mobile", n_sus=4, channel_weights=lambda n: -n.gains)
    env.reset(seed=0)
    twin, game = pickle.loads(pickle.dumps(env)), pickle.loads(pickle.dumps(env.game))
    assert game == env.game
    assert (game.channel_weights(game.network) == -game.network.gains).all()
    np.testing.assert_equal(play(twin, seed=1), play(env, seed=1))


@pytest.mark.slow
def test_weights_reach_workers_commands_metrics_and_every_label(tmp_path):
    portable = functools.partial(cautious)
    portable.portable = True
    keywords = {"episodes": 4, "n_sus": 4, "references": ["optimum"], "seed": 1}
    metrics = {"last": lambda episode: episode.game.payoffs(episode.partitions[-1]).mean()}
    report = baselines.compare(["learned"], channel_weights=cautious, metrics=metrics, **keywords)
    assert report.scores("learned", "last") == pytest.approx(
        report.scores("learned", "final_payoff")
    )
    spread = baselines.compare(["learned"], channel_weights=portable, workers=2, **keywords)
    flags = ["--channel-weights", f"{__name__}:cautious", "--n-sus", 4, "--seed", 1]
    path = tmp_path / "r.json"
    succeeds(
        "evaluate", "--policy", "learned", "--episodes", 4, "--workers", 1, "--json", path, *flags
    )
    for other in (spread, Report.load(path)):
        for name in ("learned", "optimum"):
            assert (other.scores(name) == report.scores(name)).all()
        assert "with the channel weights cautious" in str(other)
        assert "other rules, namely channel_weights=eq. (1)" in str(other)
        assert "channel_weights=cautious" in other.episodes()[0]["changed_settings"]
    assert f"{report.scores('optimum')[0, 2]:.3f}" in succeeds(
        "solve", "--method", "optimum", "--episode", 2, *flags
    )
    assert "channel weights cautious" in succeeds("watch", "--trace", *flags)


def test_a_report_says_that_a_learner_was_trained_under_other_rules():
    def notes(**settings):
        return str(baselines.compare(["learned-team"], 1, n_sus=3, references=[], **settings))

    assert "other rules" not in notes()
    assert "learned-team was trained or tuned under other rules, namely division=own." in notes(
        scenario="shared"
    )


def test_a_negative_share_counts_in_jains_index_and_is_noted():
    def utility(capacity, sensing_time, size, su):
        return (4 * su + 1) / size**2  # alone 1 and 5, so the shares are -1.25 and 2.75

    together = {"together": lambda game: [[0, 1]]}
    keywords = {"n_sus": 2, "division": "surplus", "utility": utility, "references": together}
    report = cr.evaluate({"p": lambda observation, mask: 0}, 1, **keywords)
    jain = 1.5**2 / (2 * (1.25**2 + 2.75**2))
    assert report.summary["together"]["fairness"].value == pytest.approx(jain)
    assert "together left some SU with a negative mean share in 100.0%" in str(report)
