"""What a trainer asks of a view is honoured, or refused."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers.vector import NormalizeObservation, TransformObservation

import cr_coalition_env as cr
from tests.helpers import command, play

SMALL = {"n_sus": 4, "max_cycles": 3, "scenario": "imperfect"}


def first(episode):
    return episode.utilities[0, 0]


def last_allowed(mask):
    return (np.reshape(mask, (*np.shape(mask)[:-1], -1)) * np.arange(6)).argmax(axis=-1)


def policy(observation, mask):
    return last_allowed(mask)


def infos_of(view):
    """One SU's infos, from the reset to the end of the episode of seed 0."""
    keywords = {"metrics": {"first": first}, **SMALL}
    if view == "aec":
        env, infos = cr.env(**keywords), []
        env.reset(seed=0)
        for agent in env.agent_iter():
            *_, is_over, info = env.last()
            infos += [info] * (agent == "su_0")
            env.step(None if is_over else last_allowed(info["action_mask"]))
        return infos
    env = pickle.loads(
        pickle.dumps(
            {
                "parallel": lambda: cr.parallel_env(**keywords),
                "vector": lambda: cr.vector_env(2, **keywords),
                "flat": lambda: cr.vector_env(2, flat=True, **keywords),
                "turns": lambda: cr.vector_env(2, mode="aec", **keywords),
                "single": lambda: (
                    gymnasium.make("cr_coalition/SingleSU-v0", others=policy, **keywords).unwrapped
                ),
                "central": lambda: gymnasium.make("cr_coalition/Central-v0", **keywords).unwrapped,
            }[view]()
        )
    )
    infos = [env.reset(seed=0)[1]]
    for _ in range(12 if view == "turns" else 3):
        if view == "parallel":
            actions = {
                agent: last_allowed(info["action_mask"]) for agent, info in infos[-1].items()
            }
        else:
            masks = infos[-1]["action_mask"]
            actions = last_allowed(masks.reshape(4, 6) if view == "central" else masks)
        infos.append(env.step(actions)[-1])
    return [info["su_0"] if view == "parallel" else info for info in infos]


@pytest.mark.parametrize(
    "view", ["aec", "turns", "single", "parallel", "vector", "flat", "central"]
)
def test_the_last_infos_hold_what_evaluate_reports(view):
    mode = "aec" if view in ("aec", "turns", "single") else "parallel"
    report = cr.evaluate(
        {"p": policy}, 1, mode=mode, metrics={"first": first}, progress=False, **SMALL
    )
    *earlier, last = infos_of(view)
    names = [key[8:] for key in last if key.startswith("episode_") and key != "episode_over"]
    assert {"payoff", "fairness", "mean_size", "largest_size", "collision_rate", "first"} < set(
        names
    )
    for name in names:
        assert np.ravel(last[f"episode_{name}"])[0] == pytest.approx(
            report.scores("p", name).item()
        )
    assert np.all(last["episode_over"] == 1)
    for info in earlier:
        assert {key: np.shape(info[key]) for key in info} == {k: np.shape(last[k]) for k in last}
        assert not any(np.any(info[key]) for key in info if key.startswith("episode_"))


@pytest.mark.parametrize("key", ["partitions", "Partition", "network", "n_sus", "seed"])
def test_a_reset_option_that_looks_like_ours_is_refused(key):
    for env in (cr.parallel_env(), cr.vector_env(1), gymnasium.make("cr_coalition/Central-v0")):
        with pytest.raises(ValueError, match=f"reset has no option '{key}'"):
            env.reset(options={key: 1})


@pytest.mark.filterwarnings("error")
def test_a_wrappers_own_option_is_not():
    assert cr.parallel_env().reset(options={"options": 1, "difficulty": 2})


@pytest.mark.parametrize("kind", ["offers", "terms", "local"])
@pytest.mark.parametrize(
    "wrap", [NormalizeObservation, lambda e: TransformObservation(e, lambda o: o / 10)]
)
def test_a_normalised_observation_is_not_read_as_a_raw_one(kind, wrap):
    observations, infos = wrap(cr.vector_env(4, flat=True, observation=kind)).reset(seed=0)
    with pytest.raises(ValueError, match="normalised"):
        cr.ObservationView(observations, infos["action_mask"])["payoff"]


@pytest.mark.parametrize("make", [lambda: cr.vector_env(1), lambda: cr.vector_env(1, flat=True)])
def test_the_horizon_and_the_reward_can_be_assigned(make):
    env = make()
    env.max_cycles, env.reward_sharing = 1, 1.0
    env.reset(seed=0)
    _, rewards, _, truncations, _ = env.step(np.zeros(env.action_space.shape, int))
    assert truncations.all()
    assert np.ptp(rewards) == 0


def test_the_flat_view_gives_each_row_its_networks_frame():
    env = cr.vector_env(2, flat=True, n_sus=3, render_mode="ansi")
    env.reset(seed=0)
    first, second = env.copies.render()
    assert first != second
    assert env.render() == (first,) * 3 + (second,) * 3


@pytest.mark.parametrize(
    "settings", [{}, {"external_interference": "held", "slots_per_period": 2}], ids=str
)
def test_coalitions_kept_across_resets_change_no_reward(settings):
    networks = [cr.Network.random(cr.Config(n_sus=6), seed) for seed in range(2)]
    keywords = {"network": networks, "max_cycles": 4, **settings}
    env, fresh_size = cr.parallel_env(**keywords), len(pickle.dumps(cr.parallel_env(**keywords)))
    for seed in range(12):
        kept, fresh = (play(each, seed, seed) for each in (env, cr.parallel_env(**keywords)))
        assert [step[1] for step in kept] == [step[1] for step in fresh]
    assert env._engine.batch._games_by_thread[0].scratch.shared_memo["key"].any()
    assert len(pickle.dumps(env)) < 2 * fresh_size


@pytest.mark.parametrize("name", ["model.zip", "actor.pt"])
def test_another_librarys_model_is_shown_the_way(name, tmp_path):
    (tmp_path / name).write_bytes(b"PK\x03\x04")
    assert "--policy that_file.py:policy" in command("evaluate", "--policy", tmp_path / name).stderr


def test_a_python_file_without_a_name_is_shown_the_way(tmp_path):
    (tmp_path / "mine.py").write_text("def policy(observation, mask): return 0")
    assert "mine.py:name" in command("evaluate", "--policy", tmp_path / "mine.py").stderr


def test_an_episode_that_is_cut_short_warns_of_its_metrics(caplog):
    env = cr.parallel_env(n_sus=2, metrics=True)
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, 0))
    env.reset()
    assert "episode_over stayed 0" in caplog.text
    with pytest.raises(ValueError, match="'partition'"):
        env.reset(options={"initial_partition": [[0, 1]]})
