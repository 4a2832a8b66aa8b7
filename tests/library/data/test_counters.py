"""A counter or clock among powers never becomes a channel without a warning."""

import numpy as np
import pytest

import cr_coalition_env as cr

ROWS = np.arange(40)
COUNTERS = {
    "count": ROWS + 1,
    "clock": ROWS * 0.1,
    "uneven": np.random.default_rng(0).uniform(0.5, 1.5, 40).cumsum(),
    "countdown": ROWS[::-1],
    "wrapping": ROWS % 24,
    "repeating": ROWS // 10,
    "shuffled": np.random.default_rng(0).permutation(40),
}


def trace(seed=1, channels=4):
    rng = np.random.default_rng(seed)
    busy = rng.random((len(ROWS), channels)) < 0.5
    return np.where(busy, 45, 12) + rng.normal(0, 2, busy.shape), 1 - busy.mean(axis=0)


def said(recwarn):
    return " ".join(str(each.message) for each in recwarn)


def read(table, path, **keywords):
    np.savetxt(path, table, "%.1f", ",")
    return cr.read_availability(path, threshold_db=30, **keywords)


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("kind", COUNTERS)
def test_a_counter_is_left_out_or_named(kind, place, tmp_path, recwarn):
    powers, theta = trace()
    table = np.insert(powers, place, COUNTERS[kind], axis=1)
    found = read(table, tmp_path / "trace.csv")
    if len(found) == len(theta):
        np.testing.assert_allclose(found, theta)
    else:
        assert f"column {place} is read as a channel" in said(recwarn)
        assert "columns=" in said(recwarn)
    recwarn.clear()
    columns = [column for column in range(5) if column != place]
    np.testing.assert_allclose(read(table, tmp_path / "trace.csv", columns=columns), theta)
    assert "is read as a channel" not in said(recwarn)


@pytest.mark.parametrize(("rows", "channels"), [(40, 4), (5, 4), (40, 210)])
def test_a_negative_clock_in_the_last_column_is_named(rows, channels, recwarn):
    table = np.c_[trace(channels=channels)[0] - 100, ROWS - 100][:rows]
    cr.read_availability(table, threshold_db=-70, channels_in="columns")
    assert f"column {channels} is read as a channel, but runs like a counter" in said(recwarn)


def test_powers_are_not_taken_for_counters(recwarn):
    for seed in range(20):
        powers = trace(seed)[0]
        for table in (powers, powers.round(), np.where(powers > 30, 45, 12)):
            cr.read_availability(table, threshold_db=30)
    assert "counter" not in said(recwarn)
