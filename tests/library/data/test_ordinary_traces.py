"""A trace with a clock, a counter or named channels is read. Doubt is a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest

import cr_coalition_env as cr

BUSY = np.random.default_rng(0).random((40, 3)) < [0.2, 0.5, 0.8]
THETA = 1 - BUSY.mean(axis=0)
POWERS = np.where(BUSY, -55.5, -92.5)
KINDS = {"states": (BUSY * 1, {"ones": "busy"}), "powers": (POWERS, {"threshold_db": -70})}
ROWS = np.arange(len(BUSY))
CLOCKS = {
    "from 37": 37 + ROWS,
    "in steps": 1000 + 10 * ROWS,
    "with gaps": 500 + ROWS + ROWS // 7,
    "epoch seconds": 1_700_000_000 + 1000 * ROWS,
    "epoch ms": 1_700_000_000_000 + 100 * ROWS,
    "negative": ROWS - 100,
    "far below zero": 10 * ROWS - 5000,
    "fractional": 12.25 + ROWS / 4,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "f.csv"


def read(source, **keywords):
    """θ, and the text of each warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        theta = cr.read_availability(source, **keywords)
    assert all(warning.filename == __file__ for warning in caught)
    return theta, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_may_start_anywhere(clock, kind, path):
    samples, meaning = KINDS[kind]
    for index, names in [
        (None, ["ch0", "ch1", "ch2"]),
        (None, ["band_a", "band_b", "band_c"]),
        ("seq", ["wifi", "ble", "lora"]),
        ("packet_no", [2412, 2437, 2462]),
        ("frame", ["N", "S", "K"]),
    ]:
        frame = pd.DataFrame(samples, pd.Index(CLOCKS[clock], name=index), names)
        frame.to_csv(path)
        for source in (frame, path):
            theta, said = read(source, **meaning)
            np.testing.assert_allclose(theta, THETA)
            assert not said


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_with_no_name_is_left_out(clock, kind, path, tmp_path):
    samples, meaning = KINDS[kind]
    np.save(tmp_path / "f.npy", np.c_[CLOCKS[clock], samples])
    pd.DataFrame(samples, CLOCKS[clock]).to_csv(path, header=False)
    for source in (path, tmp_path / "f.npy"):
        theta, said = read(source, **meaning)
        np.testing.assert_allclose(theta, THETA)
        assert len(said) <= 1
        theta, said = read(source, **meaning, columns=[1, 2, 3], channels_in="columns")
        np.testing.assert_allclose(theta, THETA)
        assert not said


@pytest.mark.parametrize(
    "names",
    [
        "band_a,band_b,band_c",
        "freq_low,freq_mid,freq_high",
        "channel A,channel B,channel C",
        "ts_1,ts_2,ts_3",
    ],
)
@pytest.mark.parametrize("kind", KINDS)
def test_channels_of_any_name(names, kind, path):
    samples, meaning = KINDS[kind]
    pd.DataFrame(samples, columns=names.split(",")).to_csv(path, index=False)
    theta, said = read(path, **meaning)
    np.testing.assert_allclose(theta, THETA)
    assert not said


WEAK = "-90.5,-50.5\n-91.5,-85.5\n-92.5,-86.5\n"
DB, ONES = {"threshold_db": -70}, {"ones": "busy"}


@pytest.mark.parametrize(
    ("text", "meaning", "theta", "silencer"),
    [
        (f"20,10\n{WEAK}", DB, [3 / 4, 2 / 4], {"header": False}),
        (f"5,12\n{WEAK}", DB, [1, 2 / 3], {"header": True}),
        (f"-80.5,#DIV/0!\n{WEAK}", DB, [1, 2 / 3], {"header": True}),
        ("0,1\n0.5,0\n1,0\n1.5,0", ONES, [3 / 4], {"header": False}),
        ("a,b\n5.5,-90\n3.5,-60", DB, [0, 1 / 2], {"columns": ["a", "b"]}),
        ("a,b\n0,-90\n0,-60", DB, [0, 1 / 2], {"columns": ["a", "b"]}),
        ("a,b\n-313,-90\n-313,-60\n-50,-60", DB, [2 / 3, 1 / 3], {"columns": ["a", "b"]}),
        ("x,y\n-80,-90\n-80,-60", DB, [1, 1 / 2], {"columns": ["x", "y"]}),
        ("ch0,ch1,ref1\n-80,-90,-99\n-80,-60,-98", DB, [1, 1 / 2], {"columns": [0, 1]}),
        ("wifi1,wifi6,ble\n0,1,1\n0,0,1", ONES, [1, 1 / 2], {"columns": [0, 1]}),
        ("wifi1,wifi6,lte20\n0,1,1\n0,0,1", ONES, [1, 1 / 2, 0], {"columns": [0, 1, 2]}),
        ("t,ch0,bandwidth\n0,1,20\n1,0,40", ONES, [1 / 2], {"channels_in": "columns"}),
        (",a,b\n470,-90,-50\n471,-90,-80", DB, [1, 1 / 2], {"channels_in": "columns"}),
        ("busy\n1\n0\n1", {}, [0, 1, 0], {"channels_in": "rows"}),
        ("busy\n1\n0\n1", ONES, [1 / 3], {"channels_in": "columns"}),
    ],
)
def test_a_doubt_is_one_warning_which_its_keyword_silences(text, meaning, theta, silencer, path):
    path.write_text(text)
    got, (said,) = read(path, **meaning)
    np.testing.assert_allclose(got, theta)
    assert f"{next(iter(silencer))}=" in said
    got, said = read(path, **meaning, **silencer)
    np.testing.assert_allclose(got, theta)
    assert not said


def test_several_doubts_are_one_warning(path):
    path.write_text("20,10\n" + "-90.5,-9999\n-50.5,-80.5\n-50.5,-60.5\n")
    _, (said,) = read(path, **DB)
    assert "header=" in said
    assert "-9999" in said


@pytest.mark.parametrize(
    ("text", "theta"),
    [
        (",2412\n500,1\n501,0\n505,0\n506,0", [3 / 4]),
        ("time,ch0\n0,1\n1,0\nTotal,", [1 / 2]),
        ("A title\nmean,ch0,ch1\n0.5,1,0\n0,0,0", [1 / 2, 1]),
    ],
)
def test_small_files_that_only_look_odd(text, theta, path):
    path.write_text(text)
    assert read(path, **ONES)[0].tolist() == theta


def test_a_first_row_of_powers_may_come_again(path):
    path.write_text(f"5,12\n{WEAK * 60}5,12\n{WEAK}")
    theta, (said,) = read(path, **DB)
    np.testing.assert_allclose(theta, [183 / 185, 122 / 185])
    assert "is read as a sample" in said
