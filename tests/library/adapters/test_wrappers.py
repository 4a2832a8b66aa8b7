"""An adapter honours what is wrapped around the environment, or refuses it by name."""

import numpy as np
import pytest
from gymnasium.spaces import Discrete
from gymnasium.vector import VectorRewardWrapper, VectorWrapper
from gymnasium.wrappers.vector import DictInfoToList

import cr_coalition_env as cr

pytestmark = pytest.mark.trainers
STAY = np.zeros(6, int)


def flat(**settings):
    return cr.vector_env(2, flat=True, n_sus=3, **settings)


@pytest.fixture(params=["sb3", "tianshou"])
def adapt(request):
    """The adapter, and functions that give its masks, its ends, and set and get an attribute."""
    from cr_coalition_env.adapters.sb3 import SB3VecEnv
    from cr_coalition_env.adapters.tianshou import TianshouVectorEnv

    class SB3(SB3VecEnv):
        put, fetch = SB3VecEnv.set_attr, SB3VecEnv.get_attr

        def played(self):
            _, rewards, ends, infos = self.step(STAY)
            terminated = ends & ~np.array([info["TimeLimit.truncated"] for info in infos])
            return self.action_masks(), rewards, ends, terminated

    class Tianshou(TianshouVectorEnv):
        put, fetch = TianshouVectorEnv.set_env_attr, TianshouVectorEnv.get_env_attr

        def played(self):
            seen, rewards, terminated, truncated, _ = self.step(STAY)
            return (
                np.array([each["mask"] for each in seen]),
                rewards,
                terminated | truncated,
                terminated,
            )

    def make(env):
        adapter = {"sb3": SB3, "tianshou": Tianshou}[request.param](env)
        adapter.reset()
        return adapter

    return make


class ByMethod(VectorWrapper):
    def action_masks(self):
        return self.unwrapped.action_masks() & (np.arange(5) < 2)


class ByInfos(VectorWrapper):
    def step(self, actions):
        *rest, infos = self.env.step(actions)
        return *rest, infos | {"action_mask": infos["action_mask"] * (np.arange(5) < 2)}


class Ends(VectorWrapper):
    rows = slice(None)

    def step(self, actions):
        observations, rewards, terminations, *rest = self.env.step(actions)
        terminations[self.rows] = True
        return observations, rewards, terminations, *rest


class Weighted(VectorRewardWrapper):
    weight = 1.0

    def rewards(self, rewards):
        return self.weight * rewards


@pytest.mark.parametrize("wrapper", [ByMethod, ByInfos])
def test_a_wrappers_masks_count_from_any_depth(adapt, wrapper):
    assert adapt(flat(consent=False)).played()[0][:, 2:].any()
    assert not adapt(Weighted(wrapper(flat(consent=False)))).played()[0][:, 2:].any()


def test_a_wrapper_can_end_all_rows_but_not_some(adapt):
    adapter = adapt(Ends(flat()))
    assert adapter.played()[3].all()
    adapter.put("rows", slice(3))
    with pytest.raises(ValueError, match=r"\(Ends\) ends some rows before the others"):
        adapter.played()
    with pytest.raises(ValueError, match=r"\(DictInfoToList\) gives infos that are not a dict"):
        adapt(DictInfoToList(flat()))


def test_an_attribute_takes_effect_or_is_refused(adapt):
    adapter = adapt(Weighted(flat()))
    before = adapter.played()[1]
    for name, value in {"max_cycles": 2, "reward_sharing": 1.0, "weight": 2.0}.items():
        adapter.put(name, value)
        assert adapter.fetch(name)[0] == value
    _, rewards, ends, _ = adapter.played()
    np.testing.assert_allclose(rewards, 2 * before.reshape(2, 3).mean(axis=1).repeat(3), rtol=1e-6)
    assert ends.all()
    for name in ("n_sus", "utility", "network"):
        with pytest.raises(AttributeError, match=f"{name} cannot be set to 1"):
            adapter.put(name, 1)


def test_the_held_out_callback_scores_what_evaluate_scores(tmp_path):
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import VecNormalize

    from cr_coalition_env.adapters.sb3 import HeldOutCallback, SB3VecEnv

    env, held_out = (VecNormalize(SB3VecEnv(flat(max_cycles=4, metrics=True))) for _ in range(2))
    assert env.venv.metadata["render_fps"] == 2
    callback = HeldOutCallback(held_out, every=8, seed=3, best_model=tmp_path / "best.zip")
    model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=48, learning_rate=0, seed=0)
    model.learn(96, callback)

    def trained(observation, mask):
        return model.predict(env.normalize_obs(observation), action_masks=mask, deterministic=True)[
            0
        ]

    row = cr.evaluate({"p": trained}, 2, 3, mode="parallel", n_sus=3, max_cycles=4).summary["p"]
    assert len(callback.history) == 3  # the last is at the end of training
    for name in ("payoff", "fairness", "mean_size", "switches", "masked"):
        assert callback.history[-1][name] == pytest.approx(row[name].value)
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"best.zip", "best.vecnormalize.pkl"}
    with pytest.raises(ValueError, match="metrics=True"):
        HeldOutCallback(SB3VecEnv(flat()), 8)


@pytest.mark.parametrize("library", ["gymnasium", "sb3"])
def test_held_out_observations_are_normalised_as_in_training(library):
    from gymnasium.wrappers.vector import NormalizeObservation
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import VecNormalize

    from cr_coalition_env.adapters.sb3 import HeldOutCallback, SB3VecEnv

    one, other, bare = (flat(max_cycles=4, metrics=True) for _ in range(3))
    if library == "sb3":
        env = scaler = VecNormalize(SB3VecEnv(one), clip_obs=0.5)
        held_out = VecNormalize(SB3VecEnv(other))
    else:
        env, held_out = (
            SB3VecEnv(scaler := NormalizeObservation(one)),
            SB3VecEnv(NormalizeObservation(other)),
        )
    model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=48, learning_rate=0, seed=0)
    model.learn(96, callback := HeldOutCallback(held_out, every=1000))

    def trained(observation, mask):
        seen = (observation - scaler.obs_rms.mean) / np.sqrt(scaler.obs_rms.var + 1e-8)
        seen = seen.clip(-0.5, 0.5) if library == "sb3" else seen
        return model.predict(seen, action_masks=mask, deterministic=True)[0]

    row = cr.evaluate({"p": trained}, 2, 1, mode="parallel", n_sus=3, max_cycles=4).summary["p"]
    assert [scores["payoff"] for scores in callback.history] == [pytest.approx(row["payoff"].value)]
    for wrong, cause in ((SB3VecEnv(bare), "same wrappers"), (env, "the training environment")):
        with pytest.raises(ValueError, match=cause):
            model.learn(48, HeldOutCallback(wrong, 8))


def test_the_learner_observes_what_it_is_told_to(tmp_path):
    import baselines
    from tests.helpers import succeeds

    words = "train --mode aec --among switch-rule --observation local --n-sus 3 --iterations 1"
    succeeds(*words.split(), "--num-envs", 4, "--out", tmp_path)
    assert baselines.make_policy(tmp_path / "policy.safetensors").observation == "local"


def test_an_attribute_of_the_users_own_is_kept(adapt):
    adapter = adapt(flat())
    adapter.put("phase", 2)
    assert adapter.fetch("phase")[0] == 2


class StayOrAsk(VectorWrapper):
    """It has two actions, and leaves the masks as they are."""

    single_action_space = Discrete(2)

    def step(self, actions):
        return self.env.step(2 * np.asarray(actions))


def test_a_wrapper_may_change_the_actions_for_a_trainer_that_uses_no_masks():
    from cr_coalition_env.adapters.sb3 import SB3VecEnv

    env, plain = SB3VecEnv(StayOrAsk(flat())), flat()
    env.seed(0), env.reset(), plain.reset(seed=0)
    rewards = env.step(np.ones(6, int))[1]
    np.testing.assert_allclose(rewards, plain.step(np.full(6, 2))[1], rtol=1e-6)
    with pytest.raises(ValueError, match=r"leaves masks of shape \(6, 5\), which do not fit"):
        env.env_method("action_masks")


def test_each_best_model_has_statistics_of_its_own(tmp_path):
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import VecNormalize

    from cr_coalition_env.adapters.sb3 import HeldOutCallback, SB3VecEnv

    for name in ("rate_0.5", "rate_0.9.zip"):
        held_out = VecNormalize(SB3VecEnv(flat(metrics=True)))
        callback = HeldOutCallback(held_out, every=99, best_model=tmp_path / name)
        model = MaskablePPO("MlpPolicy", VecNormalize(SB3VecEnv(flat())), n_steps=2, batch_size=12)
        model.learn(12, callback=callback)
    names = sorted(path.name for path in tmp_path.glob("*.pkl"))
    assert names == ["rate_0.5.vecnormalize.pkl", "rate_0.9.vecnormalize.pkl"]
