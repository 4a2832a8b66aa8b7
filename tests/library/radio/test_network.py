import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest

import cr_coalition_env as cr

GOOD = {"gains": [[1.0, 2.0]], "availability": [0.5, 1], "known": [[True, False]]}


def test_random_networks_follow_the_stated_distributions():
    network = cr.Network.random(cr.Config(n_sus=2000, n_channels=200), seed=0)
    fading = network.gains * np.hypot(*network.positions.T)[:, None] ** 3
    assert np.mean(fading**2) == pytest.approx(1, abs=0.01)
    assert fading.mean() == pytest.approx(np.sqrt(np.pi) / 2, abs=0.005)
    assert 1490 < np.abs(network.positions).max() <= 1500
    assert network.availability.std() == pytest.approx(12**-0.5, abs=0.04)
    assert set(network.known.sum(axis=1)) == {3}
    assert network.known.sum(axis=0).min() > 10


def test_a_distance_below_a_metre_counts_as_one():
    near, nearer = (cr.Network.random(cr.Config(area_m=side), 0) for side in (1, 0.01))
    np.testing.assert_array_equal(near.gains, nearer.gains)


def test_a_network_is_a_frozen_copy():
    gains = np.ones((1, 2))
    network = cr.Network(**GOOD | {"gains": gains})
    gains[0, 0] = 5
    assert network.gains[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(network)).gains[0, 0] = 5


@pytest.mark.parametrize("network", [cr.Network(**GOOD), cr.Network.random(seed=1)])
def test_saving_returns_every_value_exactly(network, tmp_path):
    network.save(tmp_path / "n.json")
    assert cr.Network.load(tmp_path / "n.json") == network != cr.Network.random(seed=2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gains": [[1, np.nan]]}, r"gains\[0, 1\] is nan"),
        ({"gains": [[1, -1]]}, r"gains\[0, 1\] is -1"),
        ({"gains": [[1, 2], [3]]}, "gains has rows of unequal length"),
        ({"gains": [["1", "2"]]}, "gains is .* real numbers"),
        ({"availability": [0.5]}, r"availability has shape \(1,\); it needs shape \(2\)"),
        ({"availability": [0.5, 1.5]}, r"availability\[1\] is 1.5"),
        ({"known": [[0.5, 1]]}, "known holds 0.5"),
        ({"positions": [[0, 0, 0]]}, "positions has shape"),
    ],
)
def test_bad_arrays_are_named(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        cr.Network(**GOOD | change)
    (tmp_path / "n.json").write_text(json.dumps(GOOD | change, indent=1))
    with pytest.raises(ValueError, match=rf"n.json, line \d+: {message}"):
        cr.Network.load(tmp_path / "n.json")


PLAIN = cr.Network.random(cr.Config(n_sus=3, n_channels=4), seed=0)
EXTRAS = {
    "trust": np.arange(9, dtype=np.float32).reshape(3, 3).T / 7,
    "id": np.array([2**64 - 1, 0], np.uint64),
    "is_honest": np.array([True, False, True]),
    "price": np.array(0.1),
    "none": np.zeros((0, 2), np.int8),
}
NETWORK = dataclasses.replace(PLAIN, extras=EXTRAS)


def assert_has_the_extras(network):
    assert network.extras.keys() == EXTRAS.keys()
    for name, array in EXTRAS.items():
        np.testing.assert_array_equal(network.extras[name], array, strict=True)
        assert not network.extras[name].flags.writeable


def test_extras_survive_copying_and_saving(tmp_path):
    NETWORK.save(tmp_path / "n.json")
    loaded = cr.Network.load(tmp_path / "n.json")
    pickled = pickle.loads(pickle.dumps(NETWORK))
    for same in (loaded, pickled, copy.deepcopy(NETWORK), dataclasses.replace(NETWORK)):
        assert_has_the_extras(same)
        assert same == NETWORK != PLAIN
    assert dataclasses.replace(PLAIN, extras=EXTRAS | {"price": 0.2}) != NETWORK


def test_extras_are_a_frozen_copy():
    trust = np.ones(3)
    network = dataclasses.replace(PLAIN, extras={"trust": trust})
    trust[0] = 5
    assert network.extras["trust"][0] == 1
    with pytest.raises(TypeError):
        network.extras["trust"] = trust


def test_only_a_file_with_extras_needs_version_2(tmp_path):
    for network, version in ((PLAIN, 1), (NETWORK, 2)):
        network.save(tmp_path / "n.json")
        saved = json.loads((tmp_path / "n.json").read_text())
        assert (saved["format_version"], "extras" in saved) == (version, version == 2)


@pytest.mark.filterwarnings("ignore:.*drawn anew")
def test_an_environment_keeps_extras_as_its_network_changes():
    changing = {"speed_kmh": 50, "fading_every_s": 1, "traffic_every_s": 1, "slots_per_period": 1}
    env = cr.parallel_env(network=NETWORK, **changing)
    env.reset(seed=0)
    for _ in range(3):
        env.step(dict.fromkeys(env.agents, 0))
        env = pickle.loads(pickle.dumps(env))
    assert not np.array_equal(env.network.positions, NETWORK.positions)
    assert_has_the_extras(env.network)


@pytest.mark.parametrize(
    ("extras", "message"),
    [
        ([1, 2], "extras is .* a dict"),
        ({0: [1]}, "extras is .* by name"),
        ({"a": [1, np.nan]}, r"extras\['a'\]\[1\] is nan"),
        ({"a": [[1], [1, 2]]}, "unequal length"),
        ({"a": ["1"]}, "has dtype <U1"),
        ({"a": [1j]}, "has dtype complex128"),
    ],
)
def test_bad_extras_are_named(extras, message):
    with pytest.raises(ValueError, match=message):
        dataclasses.replace(PLAIN, extras=extras)


def test_a_file_may_hold_plain_lists_but_no_value_that_its_dtype_would_change(tmp_path):
    path, plain = tmp_path / "n.json", {"gains": [[1e-9]], "availability": [1], "known": [[1]]}
    path.write_text(json.dumps(plain | {"extras": {"a": [[0.5]]}}))
    assert cr.Network.load(path).extras["a"].tolist() == [[0.5]]
    record = {"name": "a", "dtype": "int64", "shape": [1], "values": [0.5]}
    path.write_text(json.dumps(plain | {"extras": [record]}))
    with pytest.raises(ValueError, match="values that fit"):
        cr.Network.load(path)
