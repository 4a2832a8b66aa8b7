"""A setting takes effect, or the user is told."""

import functools

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import TimeLimit

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.library.evaluation import kinds

NETWORKS = [cr.Network.random(cr.Config(n_sus=4), seed) for seed in range(6)]


QUICK = {"max_cycles": 2, "progress": False, "workers": 1}


evaluate = functools.partial(cr.evaluate, {"p": kinds.greedy}, **QUICK)


sweep = functools.partial(cr.sweep, {"p": kinds.greedy}, episodes=3, **QUICK)


@pytest.mark.parametrize("deviation", [0.01, 0.05, 1.0])
@pytest.mark.parametrize("kind", ["offers", "terms", "local"])
def test_a_noisy_observation_is_read_with_one_warning(kind, deviation, caplog):
    observations, infos = cr.parallel_env(observation=kind).reset(seed=0)
    observation, mask = observations["su_0"], infos["su_0"]["action_mask"]
    rng, payoff_place = np.random.default_rng(0), 4
    for keywords, warnings in ({"noisy": True}, 0), ({}, 1):
        for _ in range(200):
            seen = observation + rng.normal(0, deviation, observation.shape)
            view = cr.ObservationView(seen, mask, **keywords)
            assert (view.kind, view["payoff"]) == (kind, np.sinh(seen[payoff_place]))
        assert caplog.text.count("pass noisy=True") == warnings


@pytest.mark.parametrize("name", ["cr_coalition/Central-v0", "cr_coalition/SingleSU-v0"])
def test_a_time_limit_past_the_last_slot_is_warned_of(name, recwarn):
    gymnasium.make(name, max_episode_steps=50, max_cycles=50).reset()
    gymnasium.make(name, max_episode_steps=5).reset()
    assert [str(each.message) for each in recwarn if "max_cycles" in str(each.message)] == []
    for env in (
        gymnasium.make(name, max_episode_steps=50),
        TimeLimit(gymnasium.make(name), 50),
        gymnasium.make_vec(name, 2, max_episode_steps=50),
    ):
        with pytest.warns(UserWarning, match="Give max_cycles=50"):
            env.reset(seed=0)


@pytest.mark.parametrize(
    "make",
    [
        cr.env,
        cr.parallel_env,
        functools.partial(cr.vector_env, 2),
        functools.partial(cr.vector_env, 2, flat=True),
        lambda: gymnasium.make("cr_coalition/SingleSU-v0"),
    ],
)
def test_every_view_tells_its_seed(make):
    env = make().unwrapped
    assert env.np_random_seed == -1
    env.reset(seed=7)
    env.reset()
    assert env.np_random_seed == 7
    env.np_random = np.random.default_rng(1)
    assert env.np_random_seed == -1


@pytest.mark.parametrize(
    ("over", "more"),
    [
        ({"path_loss_exponent": [2, 3]}, {}),
        ({"area_m": [3000, 5000]}, {}),
        ({"known_per_su": [3, 6]}, {}),
        ({"scenario": ["paper", "crowded"]}, {}),
        ({"speed_kmh": [0, 9]}, {"dynamics": lambda network, period, rng: network}),
    ],
)
def test_a_setting_without_effect_is_warned_of(over, more):
    with pytest.warns(UserWarning, match="has no effect"):
        assert "had no effect, since" in str(sweep(over, network=NETWORKS, **more))
    ((name, values),) = over.items()
    setting = {name: next(value for value in values if value not in (3, 3000, "paper", 0))}
    for use in (functools.partial(evaluate, 1), cr.parallel_env, cr.vector_env):
        with pytest.warns(UserWarning, match="has no effect"):
            result = use(network=NETWORKS, **setting, **more)
        assert not isinstance(result, Report) or "had no effect, since" in str(result)


@pytest.mark.filterwarnings("error")
def test_a_setting_that_moves_a_given_network_may_be_swept():
    swept = sweep(
        {"path_loss_exponent": [2, 4]}, network=NETWORKS, speed_kmh=99, slots_per_period=1
    )
    assert (
        len({report.scores("p").mean() for report in swept.reports["path_loss_exponent"].values()})
        == 2
    )


def test_dynamics_that_never_come_into_play_are_noted():
    assert "speed_kmh had no effect, since an episode ends" in str(evaluate(1, speed_kmh=9))
