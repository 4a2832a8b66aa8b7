"""Networks whose numbers are in the wrong unit."""

import dataclasses
import json

import numpy as np
import pytest

import cr_coalition_env as cr

GOOD = {"gains": [[1e-9, 2e-9]] * 3, "availability": [0.5, 0.5], "known": [[1, 1]] * 3}
WRONG = {
    "path loss.*10 ": {"gains": [[80, 95], [101, 0], [88, 3]]},
    "degrees.*from_csv": {"positions": [[48.85, 2.35], [48.86, 2.36], [48.84, 2.33]]},
    "map coordinates.*subtract": {"positions": [[452000 + 90 * i, 5411000] for i in range(3)]},
}


@pytest.mark.parametrize("cause", WRONG)
def test_wrong_units_are_refused_unless_declared_or_saved(cause, tmp_path):
    arrays, path = GOOD | WRONG[cause], tmp_path / "n.json"
    path.write_text(json.dumps(arrays))
    for make in (lambda: cr.Network(**arrays), lambda: cr.Network.load(path)):
        with pytest.raises(ValueError, match=f"{cause}.*check_units=False"):
            make()
    network = cr.Network(**arrays, check_units=False)
    path.write_text(json.dumps(arrays | {"check_units": False}))
    assert cr.Network.load(path) == network
    network.save(path)
    assert cr.Game(cr.Network.load(path)).network == network == dataclasses.replace(network)


def test_gains_in_decibels_are_refused():
    with pytest.raises(ValueError, match=r"gains\[0, 0\] is -80.0.*gains in dB"):
        cr.Network([[-80, -95]], [0.5, 0.5], [[1, 1]])


@pytest.mark.parametrize("area_m", [1e-3, 1, 10, 300, 1e5, 1e7])
@pytest.mark.parametrize("n_sus", [1, 2, 3, 10])
def test_what_we_draw_is_never_refused(area_m, n_sus):
    config = cr.Config(n_sus=n_sus, area_m=area_m, path_loss_exponent=0)
    for seed in range(30):
        drawn = cr.Network.random(config, seed)
        arrays = drawn.gains, drawn.availability, drawn.known, drawn.positions
        assert cr.Network(*map(np.array, arrays)) == drawn
