import numpy as np
import pytest

import cr_coalition_env as cr
from tests.helpers import random_actions

pytestmark = pytest.mark.trainers


def adapter(copies, **settings):
    from cr_coalition_env.adapters.sb3 import SB3VecEnv

    return SB3VecEnv(cr.vector_env(copies, **settings))


def test_rows_are_the_sus_of_parallel_environments_and_the_horizon_bootstraps():
    env, rng = adapter(2, n_sus=3, max_cycles=2), np.random.default_rng(0)
    second = cr.parallel_env(n_sus=3, max_cycles=2)
    env.seed(5)
    np.testing.assert_array_equal(env.reset()[3:], list(second.reset(seed=6)[0].values()))
    for step in range(6):
        actions = random_actions(rng, env.env_method("action_masks"))
        observations, rewards, dones, infos = env.step(actions)
        seen, paid, _, _, told = second.step(dict(zip(second.agents, actions[3:], strict=True)))
        np.testing.assert_allclose(rewards[3:], list(paid.values()), rtol=1e-6)
        assert dones.tolist() == [info["TimeLimit.truncated"] for info in infos] == [step % 2] * 6
        if step % 2:
            np.testing.assert_array_equal(
                [i["terminal_observation"] for i in infos[3:]], list(seen.values())
            )
            seen, told = second.reset()
        np.testing.assert_array_equal(observations[3:], list(seen.values()))
        np.testing.assert_array_equal(
            env.action_masks()[3:], [i["action_mask"] for i in told.values()]
        )


def test_a_seed_repeats_training_with_dict_observations():
    from sb3_contrib import MaskablePPO

    def trained(seed):
        env = adapter(2, n_sus=3, max_cycles=3, mask_in_observation=True)
        model = MaskablePPO("MultiInputPolicy", env, n_steps=8, batch_size=48, seed=seed)
        return model.learn(96).policy.parameters_to_vector().tolist()

    assert trained(1) == trained(1) != trained(2)


@pytest.mark.parametrize("name", ["SingleSU", "Central"])
def test_maskable_ppo_takes_the_gymnasium_views(name):
    import gymnasium
    from sb3_contrib import MaskablePPO

    env, masked = gymnasium.make(f"cr_coalition/{name}-v0", n_sus=4), []
    model = MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=32, seed=0)
    model.learn(
        64, lambda variables, _: masked.append(np.sum(variables["infos"][0]["masked"])) or True
    )
    assert masked == [0] * 64


@pytest.mark.parametrize(("name", "file"), [("a", "a.zip"), ("a.zip", "a.zip"), ("a.5", "a.5")])
def test_the_best_model_of_an_earlier_run_is_kept(name, file, tmp_path):
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import VecNormalize

    from cr_coalition_env.adapters.sb3 import HeldOutCallback

    def env(**keywords):
        return VecNormalize(adapter(2, flat=True, n_sus=3, max_cycles=2, **keywords))

    stem, saved = name.removesuffix(".zip"), []
    for seed in range(3):
        model = MaskablePPO("MlpPolicy", env(), n_steps=2, batch_size=12, seed=seed)
        callback = HeldOutCallback(env(metrics=True), every=99, best_model=tmp_path / name)
        for _ in range(2):  # a run replaces its own files without a copy
            callback.history.clear()
            model.learn(12, callback=callback)
        assert MaskablePPO.load(tmp_path / name).seed == seed
        saved += [(tmp_path / each).read_bytes() for each in (file, f"{stem}.vecnormalize.pkl")]
    names = file, f"{stem}.vecnormalize.pkl"
    kept = [
        (run / each).read_bytes() for run in sorted(tmp_path.glob("previous/*")) for each in names
    ]
    assert kept == saved[:4]
    assert VecNormalize.load(tmp_path / f"{stem}.vecnormalize.pkl", env().venv).obs_rms.count > 1


def test_env_method_gives_each_row_its_own_result():
    env = adapter(2, n_sus=3, render_mode="ansi")
    env.seed(0)
    env.reset()
    second = cr.parallel_env(n_sus=3, render_mode="ansi")
    second.reset(seed=1)
    for name in ("state", "lasting_payoff", "render"):
        (given,) = env.env_method(name, indices=[4])
        np.testing.assert_array_equal(given, getattr(second, name)())


def test_a_setting_that_is_assigned_on_the_adapter_reaches_the_environment():
    env = adapter(1, n_sus=2)
    env.max_cycles = 1
    env.reset()
    assert env.step(np.zeros(2, int))[2].all()
    with pytest.raises(AttributeError, match="switch_cost cannot be set"):
        env.switch_cost = 0.5
