"""A file of arrays is read by the names of its variables, and a refusal lists them."""

import numpy as np
import pytest
from scipy.io import savemat

import cr_coalition_env as cr

POWERS = np.array([[-90.0, -50], [-88, -85], [-91, -52], [-60, -55]])
SAVERS = {"f.mat": savemat, "f.npz": lambda path, variables: np.savez(path, **variables)}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"iq": POWERS * 1j}, r"iq \(complex128 of shape \(4, 2\)\).*log10"),
        ({"iq": POWERS * 1j, "freq": [6e8, 5e8]}, "iq .complex"),
        ({"cube": np.zeros((4, 5, 3))}, r"cube \(float64 of shape \(4, 5, 3\)\)"),
        ({"a": POWERS, "b": POWERS.T}, r"a .*\(4, 2\).*b .*\(2, 4\).*columns="),
        ({"freq": [1, 2], "level": [-90, -80]}, "freq .*level .*columns=.*channels_in"),
    ],
)
def test_a_refusal_says_what_the_file_holds(name, variables, message, tmp_path):
    SAVERS[name](tmp_path / name, variables)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        cr.read_availability(tmp_path / name, threshold_db=-70)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((4, 5, 3)), r"\(4, 5, 3\).*reshape"),
        (POWERS * 1j, "complex"),
        (np.zeros((0, 3)), r"\(0, 3\).*not empty"),
        (np.zeros(3, [("freq", float), ("level", float)]), "freq.*level"),
    ],
)
def test_a_refusal_says_what_the_array_holds(array, message, tmp_path):
    np.save(tmp_path / "f.npy", array)
    for source in (array, tmp_path / "f.npy"):
        with pytest.raises(ValueError, match=message):
            cr.read_availability(source, threshold_db=-70)
        with pytest.raises(ValueError, match=message):
            cr.Network.from_csv(source)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.filterwarnings("error")
def test_declared_variables_are_read(name, tmp_path):
    path, xy = tmp_path / name, np.array([[100.0, 200], [300, -50]])
    traces = {"a": POWERS, "b": POWERS.T, "freq": [5e8, 5.01e8] * 4, "level": POWERS.ravel()}
    SAVERS[name](path, traces | {"xy": xy, "e": xy[:, 0], "n": xy[:, 1]})
    for declared, theta in [
        ({"columns": ["a"], "channels_in": "columns"}, [0.75, 0.25]),
        ({"columns": ["a", 1], "channels_in": "columns"}, [0.25]),
        ({"columns": "b", "channels_in": "rows"}, [0.75, 0.25]),
        ({"columns": ["level"], "channels_in": "freq"}, [0.75, 0.25]),
        ({"columns": ["level"], "channels_in": "freq", "channel_hz": 2e6}, [0.25]),
    ]:
        assert cr.read_availability(path, threshold_db=-70, **declared).tolist() == theta
    for columns in (["xy"], ["e", "n"], {"y_m": "n", "x_m": "e"}):
        assert cr.Network.from_csv(path, columns=columns).positions.tolist() == xy.tolist()
    for columns in (["a", "b"], ["level", "e"], ["levl"]):
        with pytest.raises(ValueError, match=r"holds a .*level .*just one matrix"):
            cr.read_availability(path, threshold_db=-70, columns=columns)
