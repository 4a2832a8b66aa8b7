"""A utility of a whole coalition, with and without the rates, against the plain reference."""

import collections
import copy
import dataclasses
import functools
import json
import pickle

import gymnasium
import numba
import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from tests import reference
from tests.helpers import alone, play, random_partition, stay, succeeds

N = 4
SMALL = {"n_sus": N, "n_channels": 4, "known_per_su": 2}


def spread(coalition):
    places = coalition.network.positions[coalition.members]
    return np.linalg.norm(places - places[0], axis=1) / 3000


def reporting(coalition):
    """It differs by member, and reads every field."""
    return coalition.capacity * (1 - coalition.sensing_time) - 0.3 * spread(coalition)


def trusting(coalition):
    trust = coalition.network.extras["trust"][np.ix_(coalition.members, coalition.members)]
    return 2 + trust.sum(axis=1) - spread(coalition) - coalition.sensing_time


WITH_RATES = cr.Utility(reporting, per_coalition=True)
WITHOUT_RATES = cr.Utility(trusting, "trust", per_coalition=True, uses_rates=False)
UTILITIES = pytest.mark.parametrize("utility", [WITH_RATES, WITHOUT_RATES], ids=["rates", "none"])


def draw(rng):
    network = cr.Network.random(cr.Config(**SMALL), rng)
    return dataclasses.replace(network, extras={"trust": rng.uniform(-0.2, 0.8, (N, N))})


def network_of(seed):
    return draw(np.random.default_rng(seed))


def plain(network, config, partition, utility):
    return reference.payoffs(network, config, partition, cr.allocate_power, utility=utility)


def plain_table(game):
    every = map(game.partition, reference.partitions([*range(N)]))
    return {p: plain(game.network, game.config, p, game.utility) for p in every}


def plain_open_moves(table, partition):
    """The gain of each (SU, coalition joined) that gains and has consent."""
    moves = {}
    for su in range(N):
        for joins in [(), *(members for members in partition if su not in members)]:
            gains = table[reference.moved(partition, su, joins)] - table[partition]
            if gains[su] > 1e-9 and all(gains[j] > -1e-9 for j in joins):
                moves[su, joins] = gains[su]
    return moves


@UTILITIES
@pytest.mark.parametrize(
    ("seed", "division"), [*enumerate(["own", "own", "equal", "proportional", "surplus"])]
)
def test_payoffs_open_moves_and_planners_equal_brute_force(utility, seed, division):
    keywords = {"utility": utility, "division": division}
    game = cr.Game(network_of(seed), **keywords)
    env, table = cr.parallel_env(network=game.network, **keywords), plain_table(game)
    moves = {partition: plain_open_moves(table, partition) for partition in table}
    assert any(moves.values())
    for partition, payoffs in table.items():
        np.testing.assert_allclose(game.payoffs(partition), payoffs, atol=1e-7)
        found = {(s.su, s.joins): s.gain for s in game.open_switches(partition)}
        assert found == pytest.approx(moves[partition], abs=1e-7)
        observations, infos = env.reset(options={"partition": partition})
        for su, agent in enumerate(env.agents):
            mask = infos[agent]["action_mask"]
            view = cr.ObservationView(observations[agent], mask)
            is_open = (mask > 0) & view["first_member"] & (view["own_gain"] > 0)
            gains = sorted(gain for (mover, _), gain in found.items() if mover == su)
            assert sorted(view["own_gain"][is_open]) == pytest.approx(gains, abs=1e-5)
            assert utility.uses_rates or not view["outside_gain"].any()
    totals = {partition: payoffs.sum() for partition, payoffs in table.items()}
    assert totals[baselines.optimal_partition(game)] == pytest.approx(max(totals.values()))
    stable = [partition for partition in table if not moves[partition]]
    assert baselines.best_stable_partition(game) == max(stable, key=totals.get, default=None)


@UTILITIES
def test_rewards_moves_and_the_optimum_follow_moving_sus_in_every_copy(utility):
    moving = {"speed_kmh": 200, "slots_per_period": 1, "max_cycles": 3, "consent": False}
    keywords = {"network": draw, "utility": utility, **moving}
    vector = cr.vector_env(2, threads=2, **keywords)
    vector.reset(seed=0)
    actions = np.random.default_rng(0).integers(N + 2, size=(3, 2, N))
    paid = np.array([vector.step(each)[1] for each in actions])
    for seed in range(2):
        env, places = cr.parallel_env(**keywords), set()
        env.reset(seed=seed)
        for slot in range(3):
            network = env.network
            places.add(network.positions.tobytes())
            rewards = env.step(dict(zip(env.agents, actions[slot, seed], strict=True)))[1]
            expected = plain(network, env.config, env.partition, utility)
            np.testing.assert_allclose(list(rewards.values()), expected, atol=1e-7)
            np.testing.assert_allclose(paid[slot, seed], expected, atol=1e-7)
        assert len(places) == 3
        game = cr.Game(env.network, utility=utility)
        table = plain_table(game)
        found = {(s.su, s.joins) for s in game.open_switches(env.partition)}
        assert found == set(plain_open_moves(table, env.partition))
        assert baselines.optimal_partition(env.game) == max(table, key=lambda p: table[p].sum())


@UTILITIES
def test_every_interface_pays_it_and_so_does_a_copy(utility):
    network, partition, staying = network_of(1), [[0, 2, 3], [1]], np.zeros(N, int)
    keywords, start = {"utility": utility, "network": network}, {"partition": partition}
    expected = plain(network, cr.Config(**SMALL), partition, utility)
    aec, turns = cr.env(**keywords), cr.vector_env(1, mode="aec", **keywords)
    for env, action in ((aec, 0), (turns, [0])):
        env.reset(seed=0, options=start)
        last = [env.step(action) for _ in range(N)][-1]
    np.testing.assert_allclose(list(aec.rewards.values()), expected)
    np.testing.assert_allclose(last[-1]["utility"], [expected])
    for env, action, paid in [
        (cr.vector_env(1, **keywords), [staying], [expected]),
        (cr.vector_env(1, flat=True, **keywords), staying, expected),
        (gymnasium.make("cr_coalition/Central-v0", **keywords), staying, expected.mean()),
        (gymnasium.make("cr_coalition/SingleSU-v0", su=2, **keywords), 0, expected[2]),
    ]:
        env.reset(seed=0, options=start)
        for each in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env):
            np.testing.assert_allclose(each.step(action)[1], paid)


@UTILITIES
def test_the_lasting_payoff_is_where_the_switch_rule_ends(utility):
    for seed in range(3):
        env = cr.parallel_env(network=draw, utility=utility)
        env.reset(seed=seed)
        end = baselines.form_coalitions(env.game, seed).partition
        expected = plain(env.network, env.config, end, utility).mean()
        assert env.lasting_payoff() == pytest.approx(expected)


def test_a_played_slot_equals_the_reference():
    rng = np.random.default_rng(0)
    for seed, division in enumerate(["own", "equal", "surplus"] * 2):
        game = cr.Game(network_of(seed), utility=WITH_RATES, division=division)
        partition, free = random_partition(rng, N, 2), rng.random(4) < 0.6
        world = game.network, game.config, partition, free, free, []
        expected, _ = reference.played_slot(*world, cr.allocate_power, WITH_RATES)
        np.testing.assert_allclose(game.slot_utilities(partition, [free])[0], expected, atol=1e-7)


def test_without_rates_a_switchs_cost_still_reaches_the_sensing_time():
    keywords = {"network": draw, "utility": WITHOUT_RATES}
    free, costing = (play(cr.parallel_env(switch_cost=c, **keywords), 0) for c in (0, 0.25))
    for (_, before, *_), (_, after, _, _, infos) in zip(free, costing, strict=True):
        assert after == pytest.approx({a: before[a] - 0.25 * infos[a]["switched"] for a in infos})
    assert any(info["switched"] for *_, infos in costing for info in infos.values())


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"scenario": "imperfect"},
        {"scenario": "earlier-held", "observation": "terms"},
        {"speed_kmh": 50, "slots_per_period": 2, "division": "surplus", "enquiry_cost": 0.01},
    ],
    ids=str,
)
def test_eq_13_as_a_coalitions_utility_gives_the_defaults_numbers(settings):
    def eq_13(coalition):
        return coalition.capacity * np.maximum(0.0, 1.0 - coalition.sensing_time)

    ours, theirs = (
        play(cr.parallel_env(n_sus=6, max_cycles=8, utility=utility, **settings), seed=0)
        for utility in (None, cr.Utility(eq_13, per_coalition=True))
    )
    np.testing.assert_equal(theirs, ours)


def test_without_rates_a_coalition_is_valued_once_and_no_rate_is_computed():
    calls = collections.Counter()

    def counted(coalition):
        calls[tuple(coalition.members)] += 1
        return np.cos(coalition.members + coalition.members.sum())

    utility = cr.Utility(counted, per_coalition=True, uses_rates=False)
    game = cr.Game(cr.Network.random(cr.Config(n_sus=8), 0), utility=utility)
    baselines.optimal_partition(game)  # among 4,140 partitions
    assert len(calls) == 255
    assert calls.total() < 255 + 140  # the rest are checks that it does not draw at random
    calls.clear()
    assert np.isnan(game.breakdown(alone(8)).capacity).all()
    assert not calls
    assert not game._arrays.partition.memo["key"].any()


@pytest.mark.parametrize(
    "setting",
    [
        {"reward": "realized"},
        {"power_allocation": "own_channel"},
        {"partner_interference": "earlier"},
        {"external_interference": "held"},
        {"max_outcomes": 64},
    ],
    ids=str,
)
def test_without_rates_a_setting_that_needs_them_is_refused(setting):
    for use in (cr.env, functools.partial(cr.Game, network_of(0))):
        with pytest.raises(ValueError, match=f"{next(iter(setting))} is .*uses_rates=False"):
            use(utility=WITHOUT_RATES, **setting)


def test_without_rates_nothing_reads_them():
    game = cr.Game(network_of(0), utility=dataclasses.replace(WITH_RATES, uses_rates=False))
    with pytest.raises(ValueError, match=r"reporting, for the coalition \[0\], .*uses_rates=False"):
        game.payoffs(alone(N))
    with pytest.raises(ValueError, match="a realized slot needs the rates"):
        game.slot_utilities(alone(N), [[1, 1, 1, 1]])


@pytest.mark.parametrize("uses_rates", [True, False])
@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (lambda c: [1.0], r"gave \[1.0\]; .* shape \(3,\)"),
        (lambda c: 1.0, "gave 1.0; it must give one finite number for each member"),
        (lambda c: np.ones((3, 1)), "gave array"),
        (lambda c: dict.fromkeys(c.members.tolist(), 1.0), "gave {0"),
        (lambda c: ["1", "2", "3"], "gave"),
        (lambda c: [1j, 1, 1], "gave"),
        (lambda c: [1, [2], 3], "gave"),
        (lambda c: None, "gave None"),
        (lambda c: [1, np.nan, 1], "gave .*nan"),
        (lambda c: [1, 1, -np.inf], "gave .*-inf"),
        (lambda c: c.network.extras["price"], "raised KeyError"),
        (lambda c: c.members.sort(), "raised ValueError.*read-only"),
        (lambda c: c.sensing_time.fill(0), "raised ValueError.*read-only"),
        (lambda c: setattr(c, "members", []), "raised AttributeError"),
        (lambda c: np.random.default_rng().random(3), "gave two values"),
    ],
)
def test_a_failure_names_the_coalition_and_a_reset_recovers(failure, message, uses_rates):
    def mine(coalition):
        is_bad = coalition.members.tolist() == [0, 1, 3]
        return failure(coalition) if is_bad else np.ones(len(coalition.members))

    utility = cr.Utility(mine, per_coalition=True, uses_rates=uses_rates)
    env, message = cr.parallel_env(utility=utility, **SMALL), rf"coalition \[0, 1, 3\], {message}"
    env.reset(seed=0)
    game = env.game
    for use in (lambda: env.step(stay(env) | {"su_1": 2}), lambda: game.payoffs([[0, 1, 3], [2]])):
        with pytest.raises(ValueError, match=f"the utility mine, for the {message}"):
            use()
    with pytest.raises(RuntimeError, match="call reset"):
        env.step(stay(env))
    env.reset(seed=0)
    assert list(env.step(stay(env))[1].values()) == game.payoffs(alone(N)).tolist() == [1] * N


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        (reference.throughput, {"per_coalition": True}, r"or \(coalition\)"),
        (reference.throughput, {"uses_rates": False}, "needs per_coalition=True"),
        (reporting, {"per_coalition": "yes"}, "per_coalition is 'yes'; it must be True or False"),
        (numba.njit(reporting), {"per_coalition": True}, "remove the decorator"),
    ],
)
def test_a_wrong_declaration_is_refused(function, keywords, message):
    with pytest.raises(ValueError, match=message):
        cr.Utility(function, **keywords)


@pytest.mark.parametrize("method", ["payoffs", "batch_payoffs", "switches"])
def test_a_subclass_of_game_cannot_override_what_planners_would_ignore(method):
    mixin = type("Mixin", (), {method: lambda self, partition: 0})
    for bases, body in (((cr.Game,), {method: getattr(mixin, method)}), ((mixin, cr.Game), {})):
        with pytest.raises(TypeError, match=f"Mine overrides Game.{method}, .* utility="):
            type("Mine", bases, body)
    assert type("Named", (cr.Game,), {"title": "mine"})(network_of(0)).payoffs(alone(N)).all()


@pytest.mark.slow
def test_pictures_show_its_payoffs():
    env = cr.parallel_env(network=network_of(0), utility=WITHOUT_RATES, render_mode="ansi")
    env.reset(options={"partition": (partition := [[0, 2], [1, 3]])})
    expected = plain(env.network, env.config, partition, WITHOUT_RATES)
    assert f"mean payoff {expected.mean():.3f} trust" in env.render()
    same = cr.Utility(lambda c, t, size, su: expected[su], "trust")
    pictures = [
        cr.draw(cr.Game(env.network, utility=utility), partition)
        for utility in (WITHOUT_RATES, same, None)
    ]
    assert np.array_equal(pictures[0], pictures[1])
    assert not np.array_equal(pictures[0], pictures[2])


@UTILITIES
@pytest.mark.slow
def test_workers_give_the_optimum_of_brute_force(utility, monkeypatch, caplog):
    monkeypatch.setattr(utility.function, "portable", True, raising=False)
    networks = [network_of(seed) for seed in range(2)]
    keywords = {"network": networks, "utility": utility, "max_cycles": 3, "progress": False}
    one, two = (
        baselines.compare(["random"], 2, references=["optimum"], workers=count, **keywords)
        for count in (1, 2)
    )
    assert one.summary == two.summary
    tables = [plain_table(cr.Game(network, utility=utility)) for network in networks]
    best = [max(map(np.mean, table.values())) for table in tables]
    np.testing.assert_allclose(two.scores("optimum")[0], best)
    assert "this process" not in caplog.text


@pytest.mark.parametrize("name", ["WITH_RATES", "WITHOUT_RATES"])
def test_the_commands_take_it(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network_of(0).save("network.json")
    flags = "--utility", f"{__name__}:{name}", "--network", "network.json"
    solved = json.loads(succeeds("solve", *flags, "--json", "-"))
    world = network_of(0), cr.Config(**SMALL), solved["partition"], globals()[name]
    assert solved["mean_payoff"] == pytest.approx(plain(*world).mean())
    short = *flags, "--max-cycles", 2
    assert globals()[name].name in succeeds("evaluate", *short, "--episodes", 2, "--workers", 1)
    succeeds("watch", *short)
