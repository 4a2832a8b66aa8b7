"""A setting takes effect, or the user is told."""

import functools

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import TimeLimit

import cr_coalition_env as cr
from tests.library.evaluation import kinds

NETWORKS = [cr.Network.random(cr.Config(n_sus=4), seed) for seed in range(6)]


QUICK = {"max_cycles": 2, "progress": False, "workers": 1}


evaluate = functools.partial(cr.evaluate, {"p": kinds.greedy}, **QUICK)


sweep = functools.partial(cr.sweep, {"p": kinds.greedy}, episodes=3, **QUICK)


@pytest.mark.parametrize("deviation", [0.01, 0.05, 1.0])
@pytest.mark.parametrize("kind", ["offers", "terms", "local"])
def test_a_noisy_observation_is_read_only_if_it_is_declared(kind, deviation):
    observations, infos = cr.parallel_env(observation=kind).reset(seed=0)
    observation, mask = observations["su_0"], infos["su_0"]["action_mask"]
    rng, payoff_place = np.random.default_rng(0), 4
    for _ in range(200):
        seen = observation + rng.normal(0, deviation, observation.shape)
        view = cr.ObservationView(seen, mask, noisy=True)
        assert (view.kind, view["payoff"]) == (kind, np.sinh(seen[payoff_place]))
        with pytest.raises(ValueError, match="pass noisy=True"):
            cr.ObservationView(seen, mask)["payoff"]


@pytest.mark.parametrize("name", ["cr_coalition/Central-v0", "cr_coalition/SingleSU-v0"])
def test_a_time_limit_past_the_last_slot_is_refused(name, recwarn):
    gymnasium.make(name, max_episode_steps=50, max_cycles=50).reset()
    gymnasium.make(name, max_episode_steps=5).reset()
    assert [str(each.message) for each in recwarn if "max_cycles" in str(each.message)] == []
    for env in (
        gymnasium.make(name, max_episode_steps=50),
        TimeLimit(gymnasium.make(name), 50),
        gymnasium.make_vec(name, 2, max_episode_steps=50),
    ):
        with pytest.raises(ValueError, match="Give max_cycles=50"):
            env.reset(seed=0)


MAKERS = [
    cr.env,
    cr.parallel_env,
    functools.partial(cr.vector_env, 2),
    functools.partial(cr.vector_env, 2, flat=True),
    functools.partial(cr.vector_env, 2, mode="aec"),
    functools.partial(gymnasium.make, "cr_coalition/SingleSU-v0"),
    functools.partial(gymnasium.make, "cr_coalition/Central-v0"),
]


@pytest.mark.parametrize("make", MAKERS)
def test_every_view_tells_its_seed(make):
    env = make().unwrapped
    env.reset(seed=7)
    env.reset()
    assert env.np_random_seed == 7
    env.np_random = np.random.default_rng(1)
    assert env.np_random_seed == -1


@pytest.mark.parametrize("network", [None, NETWORKS])
@pytest.mark.parametrize("make", MAKERS)
def test_the_seed_of_an_unseeded_episode_plays_it_again(make, network):
    seeds = set()
    for asks_first in (True, False) * 4:
        env = make(network=network).unwrapped
        early = env.np_random_seed if asks_first else None
        env.reset()
        state, seed = env.state(), env.np_random_seed
        env.reset(seed=seed)
        np.testing.assert_array_equal(env.state(), state)
        assert early in (None, seed)
        seeds.add(seed)
    assert len(seeds) == 8


@pytest.mark.parametrize("make", MAKERS)
def test_an_assigned_setting_takes_effect_or_is_refused(make):
    env = make(n_sus=3, render_mode="ansi").unwrapped
    fixed = cr.Config.model_fields.keys() - {"max_cycles", "reward_sharing", "reward_fairness"}
    for name in (
        *fixed,
        "config",
        "scenario",
        "network",
        "dynamics",
        "utility",
        "metrics",
        "others",
    ):
        with pytest.raises(AttributeError, match=name):
            setattr(env, name, 0.5)
    assert (env.n_sus, env.switch_cost) == (3, 0)
    env.reset(seed=0)
    env.render_mode = "rgb_array"
    assert np.asarray(env.render()).dtype == np.uint8
    with pytest.raises(ValueError, match="render_mode"):
        env.render_mode = "video"


def test_gymnasiums_set_attr_reaches_the_settings():
    envs = gymnasium.make_vec("cr_coalition/SingleSU-v0", 1, "sync", n_sus=3)
    envs.set_attr("max_cycles", 4)
    assert envs.envs[0].unwrapped.config.max_cycles == 4
    with pytest.raises(AttributeError, match=r"switch_cost cannot be set to 0\.5"):
        envs.set_attr("switch_cost", 0.5)


@pytest.mark.parametrize(
    ("over", "more"),
    [
        ({"path_loss_exponent": [2, 3]}, {}),
        ({"area_m": [3000, 5000]}, {}),
        ({"known_per_su": [3, 6]}, {}),
        (
            {"speed_kmh": [0, 9]},
            {"dynamics": lambda network, period, rng: network, "slots_per_period": 1},
        ),
    ],
)
def test_a_setting_without_effect_is_refused(over, more):
    ((name, values),) = over.items()
    cause = f"{name} is .*, which has no effect"
    with pytest.raises(ValueError, match=cause):
        sweep(over, network=NETWORKS, **more)
    setting = {name: next(value for value in values if value not in (3, 3000, 0))}
    for use in (functools.partial(evaluate, 1), cr.parallel_env, cr.vector_env):
        with pytest.raises(ValueError, match=cause):
            use(network=NETWORKS, **setting, **more)


def test_a_rule_of_consent_needs_consent():
    with pytest.raises(ValueError, match="consent_rule is 'total', which has no effect"):
        cr.env(consent=False, consent_rule="total")
    assert not cr.env(scenario="earlier-held-total", consent=False).config.consent


def test_a_network_overrides_what_a_config_or_a_scenario_would_draw():
    config = cr.Config(area_m=500, known_per_su=2)
    network = cr.Network.random(config, 0)
    env = cr.env(config, scenario="crowded", network=network, known_per_su=2)
    env.reset()
    assert (env.config.n_sus, env.network) == (10, network)


@pytest.mark.filterwarnings("error")
def test_a_setting_that_moves_a_given_network_may_be_swept():
    swept = sweep(
        {"path_loss_exponent": [2, 4]}, network=NETWORKS, speed_kmh=99, slots_per_period=1
    )
    assert (
        len({report.scores("p").mean() for report in swept.reports["path_loss_exponent"].values()})
        == 2
    )


def test_dynamics_that_never_come_into_play_are_refused():
    with pytest.raises(ValueError, match="speed_kmh has no effect, since an episode of"):
        evaluate(1, speed_kmh=9)
    assert "speed_kmh had no effect" in str(evaluate(1, scenario="mobile"))


@pytest.mark.parametrize("name", ["traffic_every_s", "fading_every_s"])
@pytest.mark.parametrize("every_s", [29, 30, 31, 60, 61, 90])
def test_a_change_is_refused_exactly_if_no_episode_would_see_it(name, every_s):
    settings = {name: every_s, "n_sus": 2, "max_cycles": 3, "slots_per_period": 1}
    env = cr.parallel_env(**settings)
    env.reset(seed=0)
    first = env.network
    while env.agents:
        env.step(dict.fromkeys(env.agents, 0))
    if env.network == first:
        with pytest.raises(ValueError, match=f"{name} has no effect"):
            evaluate(1, **settings)
    else:
        assert "no effect" not in str(evaluate(1, **settings))
