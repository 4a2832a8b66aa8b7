import numpy as np
import pytest

import cr_coalition_env as cr
from tests import reference
from tests.helpers import play


def last_views(env):
    observations, *_, infos = play(env, seed=2)[-1]
    return [cr.ObservationView(observations[a], infos[a]["action_mask"]) for a in observations]


def test_local_observations_hold_what_an_su_measures_and_discovers():
    env = cr.parallel_env(observation="local", neighbor_range_m=1000)
    views, network, partition = last_views(env), env.network, env.partition
    assert len(partition) < 10
    for members in partition:
        pooled = network.known[list(members)].any(axis=0)
        heard = reference.background(network, env.config, members, partition) / 1e-12 - 1
        for su in members:
            view = views[su]
            np.testing.assert_allclose(view["snr"], network.gains[su] * 1e10, rtol=1e-5)
            np.testing.assert_allclose(view["interference"], heard, rtol=1e-5, atol=1e-9)
            np.testing.assert_allclose(
                view["availability"], network.availability * pooled, rtol=1e-6
            )
            np.testing.assert_array_equal(
                [view["known"], view["coalition_knows"]], [network.known[su], pooled]
            )
            assert tuple(np.flatnonzero(view["partner"]) - 2) == members
            assert (view["n_sus"], view["coalition_size"], view["episode_progress"]) == (
                10,
                len(members),
                1,
            )
            for other in map(list, partition):
                near = (
                    np.linalg.norm(network.positions[other] - network.positions[su], axis=1).min()
                    <= 1000
                )
                rows = 2 + np.array(other)
                assert (view["leader"][rows] == near * (1 + other[0])).all()
                assert (view["channels"][rows] == near * network.known[other].any(axis=0)).all()


def test_outside_gain_follows_its_formula():
    env = cr.parallel_env(n_sus=5)
    views, network, partition = last_views(env), env.network, env.partition
    theta = network.availability

    def heard(without, coalitions):
        return reference.background(network, env.config, without, coalitions) / 1e-12 - 1

    for switch in env.game.switches(partition):
        touched = {*switch.joins, *next(members for members in partition if switch.su in members)}
        others = set(range(5)) - touched
        before, after = (
            (
                theta * np.log2(1 + heard(touched, partition) / (theta + heard(others, coalitions)))
            ).sum()
            for coalitions in (partition, reference.moved(partition, switch.su, switch.joins))
        )
        action = 2 + switch.joins[0] if switch.joins else 1
        assert views[switch.su]["outside_gain"][action] == pytest.approx(after - before, abs=1e-5)


def test_state_holds_the_network_and_the_partition():
    env = cr.parallel_env(n_sus=4, consent=False)
    play(env, seed=0)
    together = [[any({i, j} <= set(c) for c in env.partition) for j in range(4)] for i in range(4)]
    np.testing.assert_array_equal(env.state()[-16:].reshape(4, 4), together)
    np.testing.assert_allclose(env.state()[2:16], env.network.availability, rtol=1e-6)


def test_the_view_names_what_is_wrong():
    view = last_views(cr.parallel_env(n_sus=2))[0]
    with pytest.raises(ValueError, match="Did you mean 'own_gain'"):
        view["owngain"]
    with pytest.raises(ValueError, match="does not match an action_mask of length 5"):
        cr.ObservationView(np.ones(63), np.ones(5))


def test_the_state_is_read_by_name():
    env = cr.vector_env(2, n_sus=3, consent=False)
    env.reset(seed=0)
    env.step([[0, 0, 0], [4, 0, 0]])
    view, network = cr.StateView(env.state(), env.config), env.networks[1]
    expected = {
        "episode_progress": 1 / 20,
        "period_progress": 1 / 10,
        "availability": network.availability,
        "snr": network.gains * 1e10,
        "known": network.known,
        "positions": network.positions / 3000,
        "partners": [[1, 0, 1], [0, 1, 0], [1, 0, 1]],
    }
    assert view.keys() == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(view[name][1], values, rtol=1e-4)
    with pytest.raises(ValueError, match="its length must be"):
        cr.StateView(env.state(), cr.Config())


@pytest.mark.parametrize("kind", ["offers", "terms", "local"])
def test_replace_changes_one_field_in_its_own_unit_and_nothing_else(kind):
    observations, infos = cr.vector_env(2, n_sus=4, observation=kind).reset(seed=0)
    before, masks = observations.copy(), infos["action_mask"]
    view = cr.ObservationView(observations, masks)
    for name in set(view.keys()) - {"has_offers"}:
        np.testing.assert_allclose(view.replace(**{name: view[name]}), before, atol=1e-6)
        values = ~view[name] if view[name].dtype == bool else view[name] + 2
        changed = cr.ObservationView(view.replace(**{name: values}), masks, noisy=True)
        np.testing.assert_allclose(changed[name], values, rtol=1e-5)
        assert all((changed[key] == view[key]).all() for key in set(view.keys()) - {name})
    assert (observations == before).all()


def test_a_replaced_observation_is_packaged_alike_and_stays_in_the_space():
    env = cr.parallel_env(n_sus=3, mask_in_observation=True, observation_key="seen")
    observation = env.reset(seed=0)[0]["su_0"]
    changed = cr.ObservationView(observation, observation["action_mask"]).replace(own_gain=-1e9)
    assert changed in env.observation_space("su_0")
    assert not np.shares_memory(changed["action_mask"], observation["action_mask"])


@pytest.mark.parametrize(
    "field",
    [{"own_gian": 0}, {"own_gain": [1, 2]}, {"payoff": np.nan}, {"size": -1}, {"consent": 0.5}],
)
def test_replace_names_a_field_that_cannot_be(field):
    observations, infos = cr.parallel_env(n_sus=3).reset(seed=0)
    with pytest.raises(ValueError, match=next(iter(field))):
        cr.ObservationView(observations["su_0"], infos["su_0"]["action_mask"]).replace(**field)
