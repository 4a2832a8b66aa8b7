import itertools

import numpy as np
import pytest

import cr_coalition_env as cr
from tests.helpers import random_requests, stay


def trajectory(moves=False, **settings):
    env, rng, networks = cr.parallel_env(**{"n_sus": 5} | settings), np.random.default_rng(0), []
    _, infos = env.reset(seed=4)
    while env.agents:
        networks.append(env.network)
        infos = env.step(random_requests(rng, infos) if moves else stay(env))[-1]
    return networks


def change_slots(networks, measure):
    pairs = enumerate(itertools.pairwise(map(measure, networks)), 1)
    return [slot for slot, pair in pairs if not np.allclose(*pair, atol=0)]


def fading(network):
    return network.gains * np.hypot(*network.positions.T).clip(1)[:, None] ** 3


def test_each_thing_changes_on_its_own_schedule():
    networks = trajectory(
        speed_kmh=36, traffic_every_s=60, fading_every_s=45, slots_per_period=2, max_cycles=12
    )
    assert change_slots(networks, lambda n: n.positions) == [2, 4, 6, 8, 10]
    assert change_slots(networks, lambda n: n.availability) == [4, 8]
    assert change_slots(networks, fading) == [4, 6, 10]
    assert change_slots(networks, lambda n: n.known) == []


def test_sus_walk_at_their_speed():
    networks = trajectory(speed_kmh=36, area_m=1e7, slots_per_period=1)
    strides = np.diff([network.positions for network in networks], axis=0)
    np.testing.assert_allclose(np.linalg.norm(strides, axis=2), 300)
    assert np.linalg.norm(strides.mean(axis=(0, 1))) < 90


def test_the_edge_reflects():
    corner = cr.Network([[1e-9]], [1], [[1]], positions=[[1500, -1500]])
    walked = trajectory(n_sus=1, network=corner, speed_kmh=36)[-1].positions[0]
    assert np.hypot(*(walked - [1500, -1500])) == pytest.approx(300)
    assert np.abs(walked).max() < 1500
    assert (
        max(np.abs(n.positions).max() for n in trajectory(speed_kmh=5000, slots_per_period=1))
        <= 1500
    )


def test_all_policies_meet_the_same_trajectory():
    settings = {"speed_kmh": 50, "traffic_every_s": 30, "fading_every_s": 30, "slots_per_period": 3}
    assert trajectory(**settings) == trajectory(moves=True, reward="realized", **settings)
    assert trajectory(**settings)[0] == cr.Network.random(cr.Config(n_sus=5), seed=4)


def test_held_interference_comes_from_the_partition_that_began_the_period():
    env = cr.parallel_env(
        external_interference="held", consent=False, slots_per_period=2, max_cycles=6
    )
    rng, (_, infos) = np.random.default_rng(0), env.reset(seed=0)
    for _period in range(3):
        game = cr.Game(env.network, env.config, held=env.partition)
        for _slot in range(2):
            _, rewards, _, _, infos = env.step(random_requests(rng, infos))
            assert list(rewards.values()) == game.payoffs(env.partition).tolist()
    assert (
        list(rewards.values()) != cr.Game(env.network, env.config).payoffs(env.partition).tolist()
    )


def test_a_network_that_cannot_move_is_refused():
    with pytest.raises(
        ValueError, match=r"speed_kmh is 5\.0, which needs a network with positions"
    ):
        cr.env(network=cr.Network([[1]], [1], [[1]]), speed_kmh=5)
    with pytest.raises(ValueError, match=r"area_m is 3000; .* at least 4000"):
        cr.env(network=cr.Network([[1]], [1], [[1]], [[2000, 0]]), speed_kmh=5)
