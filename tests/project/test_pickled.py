"""A pickled or copied environment goes on exactly as the original does, in every later release."""

import copy
import functools
import lzma
import pickle
import re

import numpy as np
import pytest

import cr_coalition_env as cr
from tests.project import own_code, pickled


@functools.cache
def records_of(path):
    return pickle.loads(lzma.decompress(path.read_bytes()))


def assert_same(now, then, tolerance):
    for key, value in then.items():
        if value.dtype.kind == "f":
            np.testing.assert_allclose(now[key], value, rtol=tolerance, atol=tolerance, err_msg=key)
        else:
            np.testing.assert_array_equal(now[key], value, err_msg=key)


@pytest.mark.parametrize("view", pickled.VIEWS)
@pytest.mark.parametrize(
    "path", sorted(pickled.STORED.glob("environments-*")), ids=lambda path: path.name[13:-10]
)
def test_a_release_s_pickle_goes_on_as_its_original_did(path, view):
    records = {case: record for case, record in records_of(path).items() if case[0] == view}
    assert len(records) >= 5
    for (_, _, steps), (data, (rest, following)) in records.items():
        env = pickle.loads(data)
        for each in (pickle.loads(pickle.dumps(env)), env):
            our_rest, our_following = pickled.going_on(each, view, steps)
            assert list(our_rest) == list(rest)  # the episode under way gains no info
            assert_same(our_rest, rest, 1e-6)  # another processor rounds otherwise
            assert_same(our_following, following, 1e-6)


@pytest.mark.parametrize(
    ("path", "name"),
    [(path, name) for path in sorted(pickled.STORED.glob("among-*")) for name in records_of(path)],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_stored_pickle_among_a_baseline_goes_on_as_its_original_did(path, name):
    data, expected = records_of(path)[name]
    for now, then in zip(
        pickled.going_on(pickle.loads(data), "SingleSU", 1), expected, strict=True
    ):
        assert_same(now, then, 1e-6)


@pytest.mark.parametrize("others", own_code.OTHERS)
@pytest.mark.parametrize("utility", own_code.utilities())
@pytest.mark.parametrize("path", sorted(pickled.STORED.glob("own-code-*")), ids=lambda p: p.name)
def test_a_stored_pickle_of_a_users_code_goes_on_as_its_original_did(path, utility, others):
    data, expected = records_of(path)[utility, others]
    env = pickle.loads(data)
    for each in (copy.deepcopy(env), env):
        for now, then in zip(pickled.going_on(each, "SingleSU", 3), expected, strict=True):
            assert_same(now, then, 1e-6)


@pytest.mark.parametrize("game", pickled.games())
@pytest.mark.parametrize("view", pickled.VIEWS)
def test_a_copy_made_at_any_step_goes_on_bit_for_bit(view, game):
    rng = np.random.default_rng(0)
    for steps in rng.integers(pickled.steps_of_an_episode(view) + 1, size=2).tolist():
        env = pickled.used(view, game, steps)
        copies = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
        expected = pickled.going_on(env, view, steps)
        for each in copies:
            for now, then in zip(pickled.going_on(each, view, steps), expected, strict=True):
                assert list(now) == list(then)
                assert_same(now, then, 0)


@pytest.mark.parametrize("utility", [None, own_code.compiled])
@pytest.mark.parametrize("view", [view for view in pickled.VIEWS if "among" not in view])
def test_a_pickle_names_one_function_of_ours(view, utility):
    stay = cr.per_su(dict.fromkeys(range(pickled.N_SUS), own_code.greedy))
    others = {"others": stay} if view == "SingleSU" else {}
    network = cr.Network.random(cr.Config(n_sus=pickled.N_SUS), 0)
    env = pickled.VIEWS[view](network=network, utility=utility, metrics=True, **others)
    env.reset(seed=0)
    pickled.step(env, np.random.default_rng(0))
    data = pickle.dumps(env.unwrapped)
    modules = set(re.findall(rb"cr_coalition_env\.[a-z_.]+", data))
    entry_points = {b"cr_coalition_env.envs.single_agent"}  # Gymnasium's `spec` holds it as text
    assert modules - entry_points == {b"cr_coalition_env.stored.names"}


def test_a_pickle_of_a_later_format_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("cr_coalition_env.stored.names.FORMAT_VERSION", 3)
        data = pickle.dumps(cr.env())
    with pytest.raises(ValueError, match=r"format_version is 3.*upgrade"):
        pickle.loads(data)


def test_a_copy_keeps_the_channel_weights_of_its_episode():
    sign = [1]
    env = cr.parallel_env(n_sus=4, channel_weights=lambda network: network.gains ** sign[0])
    env.reset(seed=0)
    sign[0] = -1
    twin, actions = pickle.loads(pickle.dumps(env)), dict.fromkeys(env.agents, 2)
    assert twin.step(actions)[1] == env.step(actions)[1]
