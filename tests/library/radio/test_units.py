"""Networks whose numbers are in the wrong unit."""

import numpy as np
import pytest

import cr_coalition_env as cr


def test_numbers_in_the_wrong_unit_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="like path loss"):
        cr.Network([[80, 95], [101, 88]], [0.5, 0.5], np.eye(2))
    with pytest.raises(ValueError, match=r"gains\[0, 0\] is -80.0.*gains in dB"):
        cr.Network([[-80, -95]], [0.5, 0.5], [[1, 1]])
    (tmp_path / "p.csv").write_text("ch0,ch1\n-80,-60\n-75,-90\n")
    for threshold, state in ((-100, "busy"), (0, "free")):
        with pytest.warns(UserWarning, match=f"every channel is always {state}"):
            cr.read_availability(tmp_path / "p.csv", threshold_db=threshold)
