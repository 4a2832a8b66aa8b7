"""Faults that users of other environments report. A vector reset's timing is in test_vector.py."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.utils import OrderEnforcingWrapper, parallel_to_aec

import cr_coalition_env as cr
from tests.helpers import play, random_actions, random_requests

VIEWS = {
    "aec": cr.env,
    "parallel": cr.parallel_env,
    "vector": lambda **settings: cr.vector_env(2, **settings),
    "flat": lambda **settings: cr.vector_env(2, flat=True, **settings),
    "turns": lambda **settings: cr.vector_env(2, mode="aec", **settings),
    "single": lambda **settings: gymnasium.make("cr_coalition/SingleSU-v0", **settings).unwrapped,
    "central": lambda **settings: gymnasium.make("cr_coalition/Central-v0", **settings).unwrapped,
}


def advance(kind, env, rng):
    if kind == "aec":
        env.step(random_actions(rng, env.last()[-1]["action_mask"]))
        return env.last(), env.rewards
    if kind == "parallel":
        return env.step(dict(zip(env.agents, rng.integers(5, size=3), strict=True)))
    return env.step(rng.integers(5, size=env.action_space.shape))


def test_copies_and_unseeded_resets_play_different_episodes():
    vector, env = cr.vector_env(3), cr.parallel_env()
    networks = []
    for seed in (None, 0, None):
        vector.reset(seed=seed)
        networks += vector.networks
    for clone in (env, copy.deepcopy(env), env):
        clone.reset()
        networks.append(clone.network)
    assert len({network.gains.tobytes() for network in networks}) == 12


@pytest.mark.parametrize("kind", VIEWS)
@pytest.mark.parametrize("render_mode", ["rgb_array", "human"])
@pytest.mark.slow
def test_a_copy_goes_on_as_the_original_does_even_after_rendering(kind, render_mode):
    env = VIEWS[kind](
        n_sus=3, render_mode=render_mode, speed_kmh=50, slots_per_period=2, reward="realized"
    )
    env.reset(seed=0)
    advance(kind, env, np.random.default_rng(1))
    env.render()
    futures = []
    for twin in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env):
        rng, twin.render_mode = np.random.default_rng(2), None
        futures.append(([advance(kind, twin, rng) for _ in range(8)], twin.reset(), twin.state()))
        twin.close()
    assert data_equivalence(futures[0], futures[2], exact=True)
    assert data_equivalence(futures[1], futures[2], exact=True)


def test_a_copy_made_from_read_only_buffers_still_steps():
    env, buffers = cr.parallel_env(n_sus=3), []
    env.reset(seed=0)
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])
    assert data_equivalence(play(twin), play(env), exact=True)


def test_the_last_step_has_every_agent_and_is_a_truncation():
    env = cr.parallel_env(n_sus=3, max_cycles=2)
    first, last = play(env, seed=0)
    assert [list(part) for part in last] == [env.possible_agents] * 5
    assert [[*step[2].values(), *step[3].values()] for step in (first, last)] == [
        [0] * 6,
        [0, 0, 0, 1, 1, 1],
    ]


@pytest.mark.parametrize("n_sus", [1, 4])
def test_aec_last_rewards_add_up_to_the_rewards(n_sus):
    env, rng = cr.env(n_sus=n_sus, max_cycles=5), np.random.default_rng(0)
    env.reset(seed=0)
    told, paid = (dict.fromkeys(env.agents, 0.0) for _ in range(2))
    for agent in env.agent_iter():
        _, reward, terminated, truncated, info = env.last()
        assert not terminated
        told[agent] += reward
        env.step(None if truncated else random_actions(rng, info["action_mask"]))
        for other, amount in env.rewards.items():
            paid[other] += amount
    assert told == pytest.approx(paid)
    assert min(paid.values()) > 0


@pytest.mark.parametrize("kind", VIEWS)
@pytest.mark.parametrize("as_dict", [False, True])
def test_what_the_caller_keeps_never_changes(kind, as_dict):
    env, rng = (
        VIEWS[kind](n_sus=3, consent=False, mask_in_observation=as_dict),
        np.random.default_rng(0),
    )
    kept = [env.reset(seed=0)]
    snapshots = [copy.deepcopy(kept[0])]
    for _ in range(10):
        kept.append(advance(kind, env, rng))
        snapshots.append(copy.deepcopy(kept[-1]))
    env.reset()
    assert data_equivalence(kept, snapshots, exact=True)


def test_infos_are_flat_and_keep_their_keys():
    env = cr.parallel_env(n_sus=3)
    infos = [env.reset(seed=0)[1], *(step[-1] for step in play(env))]
    shapes = {
        tuple((k, np.shape(v), np.asarray(v).dtype.kind) for k, v in i["su_1"].items())
        for i in infos
    }
    assert shapes == {
        (
            ("action_mask", (5,), "i"),
            ("utility", (), "f"),
            *((k, (), "i") for k in ("switched", "refused", "masked")),
        )
    }
    assert infos[0]["su_0"]["action_mask"].dtype == np.int8


@pytest.mark.parametrize("observation", ["offers", "local"])
@pytest.mark.parametrize(
    "settings",
    [
        {"area_m": 1e-3, "noise_dbm": -200, "max_power_w": 1e6, "consent": False},
        {
            "area_m": 1e7,
            "noise_dbm": 100,
            "max_power_w": 1e-12,
            "path_loss_exponent": 10,
            "consent": False,
        },
        {"area_m": 30, "path_loss_exponent": 10, "noise_dbm": -200, "sensing_fraction": 0.999},
        {"n_channels": 2, "availability": [0, 1], "consent": False, "reward": "realized"},
        {"n_sus": 80, "n_channels": 130, "known_per_su": 5, "neighbor_range_m": 400},
        {"n_sus": 4, "n_channels": 70, "known_per_su": 70, "max_outcomes": 10, "consent": False},
        *({"scenario": name} for name in cr.SCENARIOS),
    ],
    ids=str,
)
def test_extreme_and_large_settings_stay_in_the_space(settings, observation):
    env, rng = (
        cr.parallel_env(observation=observation, max_cycles=3, **settings),
        np.random.default_rng(0),
    )
    _, infos = env.reset(seed=0)
    while env.agents:
        observations, rewards, _, _, infos = env.step(random_requests(rng, infos))
        for agent, seen in observations.items():
            assert seen.dtype == np.float32
            assert seen in env.observation_space(agent)
            assert 0 <= rewards[agent] < np.inf
        assert env.state() in env.state_space


def test_wrappers_keep_the_render_mode():
    settings = {"n_sus": 2, "render_mode": "rgb_array"}
    single = gymnasium.make("cr_coalition/SingleSU-v0", **settings)
    for env in (
        OrderEnforcingWrapper(cr.env(**settings)),
        parallel_to_aec(cr.parallel_env(**settings)),
        gymnasium.vector.VectorWrapper(cr.vector_env(1, **settings)),
        gymnasium.wrappers.RecordEpisodeStatistics(single),
    ):
        env.reset(seed=0)
        assert env.render_mode == "rgb_array"
        assert np.squeeze(env.render()).shape == (480, 960, 3)
    recorder = gymnasium.wrappers.RenderCollection(single)
    recorder.reset(seed=0)
    recorder.step(0)
    assert len(recorder.render()) == 2
