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
