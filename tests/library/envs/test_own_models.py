"""Users' own networks, dynamics and starting partitions, and imperfect radios."""

import runpy
import sys

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from tests import reference
from tests.helpers import ROOT, alone, play, random_requests, stay
from tests.library.envs.test_conventions import networks
from tests.library.envs.test_interfaces import VIEWS, advance
from tests.library.evaluation import kinds

SMALL = cr.Config(n_sus=3, n_channels=4)
LIST = [cr.Network.random(SMALL, seed) for seed in range(3)]


def draw(rng):
    return cr.Network.random(SMALL, rng)


def fade(network, period, rng):
    return cr.Network(network.gains * rng.random(), np.full(4, 1 / (1 + period)), network.known)


@pytest.mark.parametrize("kind", VIEWS)
def test_every_view_takes_lists_functions_dynamics_and_a_partition(kind):
    env = VIEWS[kind](network=LIST)
    env.reset(seed=4, options={"partition": [[0, 2], [1]], "other": 1})
    assert networks(env)[0] == LIST[1]
    assert (env.partitions[0] if hasattr(env, "partitions") else env.partition) == ((0, 2), (1,))
    env = VIEWS[kind](network=draw, dynamics=fade, slots_per_period=1)
    env.reset(seed=7)
    assert networks(env)[0] == cr.Network.random(SMALL, 7)
    for _ in range(3 if kind in ("aec", "turns") else 1):
        advance(kind, env, np.random.default_rng(0))
    assert networks(env)[0].availability.tolist() == [0.5] * 4


def test_a_starting_partition_is_paid_and_held():
    env, partition = cr.parallel_env(n_sus=3, external_interference="held"), [[0, 2], [1]]
    env.reset(seed=0, options={"partition": partition})
    expected = cr.Game(env.network, env.config, held=partition).payoffs(partition)
    assert list(env.step(stay(env))[1].values()) == expected.tolist()
    with pytest.raises(ValueError, match="missing SU 1"):
        env.reset(options={"partition": [[0, 2]]})
    with pytest.raises(ValueError, match="max_coalition_size is 1"):
        cr.env(n_sus=3, max_coalition_size=1).reset(options={"partition": partition})


@pytest.mark.parametrize(
    ("models", "said"),
    [
        ({"network": LIST}, "3 given networks"),
        ({"network": draw, "dynamics": fade}, "your function draw changed by your dynamics fade"),
    ],
)
def test_evaluate_plays_them_as_the_environment_does_and_says_so(models, said):
    settings = {"slots_per_period": 2, "max_cycles": 5, **models}
    report = cr.evaluate(
        {"p": kinds.greedy, "rule": baselines.make_policy("switch-rule")}, 6, workers=2, **settings
    )
    expected = [
        kinds.own_loop(kinds.each_su(lambda su: kinds.greedy), "aec", e, **settings)
        for e in range(6)
    ]
    np.testing.assert_allclose(report.scores("p", "by_su")[0], expected)
    assert said in str(report)
    assert said in report.episodes()[0]["network"]


@pytest.mark.parametrize("repeats", [0, 5])
def test_a_function_that_ignores_its_generator_is_refused(repeats):
    seeds = iter([0] * repeats + list(range(99)))
    with pytest.raises(ValueError, match="different networks for"):
        cr.evaluate({"p": kinds.greedy}, 3, network=lambda rng: draw(next(seeds)), max_cycles=1)


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({"network": []}, "network is \\[\\]"),
        ({"network": [*LIST, cr.Network.random()]}, r"network\[3\]: it has 10 SUs"),
        ({"network": lambda rng: None}, "gave a NoneType"),
        ({"dynamics": 3}, "dynamics is 3"),
        ({"dynamics": lambda *_: LIST[0]}, "dynamics returned for period 1: it has 3 SUs"),
        ({"network": draw, "dynamics": fade, "neighbor_range_m": 9}, "needs positions"),
    ],
)
def test_what_they_return_is_checked(models, message):
    with pytest.raises(ValueError, match=message):
        play(cr.parallel_env(**models))


def test_our_mobility_beside_the_users_dynamics_is_refused():
    with pytest.raises(ValueError, match=r"speed_kmh is .* no effect"):
        cr.env(dynamics=fade, scenario="mobile")


@pytest.mark.parametrize("name", ["shadowing", "mobility_trace"])
def test_the_examples(name, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, "2"])
    example = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert "from your function" in str(example["report"])
    if name == "mobility_trace":
        env = cr.parallel_env(network=example["start"], dynamics=example["replay"], max_cycles=40)
        play(env, seed=0)
        np.testing.assert_array_equal(env.network.positions, example["walk"][3])


def test_sensing_errors_by_hand():
    """One SU senses two channels, on which it would get 4 and 2 bit/s/Hz."""
    network = cr.Network([[15e-10, 3e-10]], [0.6, 0.5], [[1, 1]])
    env = cr.vector_env(
        400,
        network=network,
        reward="realized",
        sensing_fraction=0.1,
        false_alarm=0.2,
        missed_detection=0.3,
        max_cycles=100,
    )
    env.reset(seed=0)
    steps = [env.step(np.zeros((400, 1), int)) for _ in range(100)]
    goes_on = 0.6 * 0.2 + 0.4 * 0.7
    utility = 0.6 * 0.8 * 0.9 * 4 + goes_on * 0.5 * 0.8 * 0.8 * 2
    assert np.mean([step[1] for step in steps]) == pytest.approx(utility, abs=0.03)
    assert np.mean([step[-1]["collided"] for step in steps]) == pytest.approx(
        0.4 * 0.3 + goes_on * 0.5 * 0.3, abs=0.007
    )


def test_imperfect_slots_match_the_reference_and_errors_are_independent():
    env = cr.parallel_env(
        scenario="imperfect",
        n_sus=6,
        n_channels=6,
        consent=False,
        missed_detection=0.4,
        max_cycles=60,
    )
    infos, rng, errors = env.reset(seed=0)[1], np.random.default_rng(0), []
    while env.agents:
        _, rewards, _, _, infos = env.step(random_requests(rng, infos))
        slot = env._engine.batch._games_by_thread[0].scratch.slot
        movers = [su for su, info in enumerate(infos.values()) if info["switched"]]
        utilities, collided = reference.played_slot(
            env.network,
            env.config,
            env.partition,
            slot.free,
            slot.looks_free,
            movers,
            cr.allocate_power,
        )
        np.testing.assert_allclose(list(rewards.values()), utilities, atol=1e-6)
        assert [info["collided"] for info in infos.values()] == collided.tolist()
        errors += list(slot.looks_free.T[~slot.free])
    assert np.mean([row[0] & row[1] for row in errors]) == pytest.approx(0.4**2, abs=0.08)


def test_a_switch_costs_its_mover_time_in_that_slot_alone():
    env = cr.parallel_env(n_sus=3, consent=False, switch_cost=0.2)
    seen = env.reset(seed=0)[0]
    np.testing.assert_array_equal(
        seen["su_0"], cr.parallel_env(n_sus=3, consent=False).reset(seed=0)[0]["su_0"]
    )
    first, second = env.step(stay(env) | {"su_0": 3})[1], env.step(stay(env))[1]
    parts = env.game.breakdown(env.partition)
    assert list(second.values()) == parts.payoffs.tolist() != env.game.payoffs(alone(3)).tolist()
    assert first == pytest.approx(second | {"su_0": second["su_0"] - 0.2 * parts.capacity[0]})


def test_reports_give_the_rate_of_collisions():
    report = cr.evaluate({"p": lambda *_: 0}, 1, scenario="imperfect")
    env = cr.parallel_env(scenario="imperfect")
    env.reset(seed=0)
    collided = [info["collided"] for _ in range(20) for info in env.step(stay(env))[-1].values()]
    assert report.summary["p"]["collision_rate"].value == pytest.approx(np.mean(collided))
    assert np.any(collided)
    assert "collisions with PUs" in str(report)
    with pytest.raises(ValueError, match="needs reward='realized'"):
        cr.env(false_alarm=0.1)
