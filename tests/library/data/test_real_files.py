"""Made-up files in the layouts that people have."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import cr_coalition_env as cr
from tests.helpers import ROOT, command, succeeds

BUSY = np.random.default_rng(0).random((2500, 3)) < [0.2, 0.5, 0.9]  # past the rows looked at first
THETA = 1 - BUSY.mean(axis=0)
FRAME = pd.DataFrame(BUSY.astype(int))
TIMES = pd.date_range("2026-01-05", periods=len(BUSY), freq="s", name="when")


def long(names):
    return (
        FRAME.set_axis(names, axis=1)
        .rename_axis("time")
        .melt(ignore_index=False, var_name="channel", value_name="busy")
    )


WRITERS = {
    "pandas": FRAME.to_csv,
    "pandas, no index": lambda path: FRAME.to_csv(path, index=False),
    "pandas, no header": lambda path: FRAME.to_csv(path, header=False),
    "pandas, twice": lambda path: (
        FRAME.add_prefix("ch").reset_index(names="Unnamed: 0").to_csv(path)
    ),
    "truth values": pd.DataFrame(BUSY, columns=["north", "south", "east"]).to_csv,
    "time stamps": FRAME.set_index(TIMES).set_axis([2412.5, 2417.5, 2422.5], axis=1).to_csv,
    "time stamps, no header": lambda path: FRAME.set_index(TIMES).to_csv(
        path, header=False, sep="\t"
    ),
    "frequencies alone": lambda path: FRAME.set_axis([470, 478, 486], axis=1).to_csv(
        path, index=False
    ),
    "wifi, shuffled": FRAME.set_axis(["ch1", "ch6", "ch11"], axis=1).iloc[:, ::-1].to_csv,
    "flags and more": FRAME.add_prefix("ch").assign(valid=1, temperature=21.5, site="roof").to_csv,
    "words and a flag": FRAME.set_axis(list("abc"), axis=1).assign(gps_fix=1).to_csv,
    "decimal commas": lambda path: (
        FRAME.astype(float).add_prefix("ch").to_csv(path, sep=";", decimal=",")
    ),
    "savetxt": lambda path: np.savetxt(path, BUSY),
    "savetxt, header": lambda path: np.savetxt(
        path, BUSY, header="Roof, day 2\na b c", footer="the end"
    ),
    "savetxt, clock": lambda path: np.savetxt(path, np.c_[np.arange(2500) / 2, BUSY], "%6.1f"),
    "long": long([11, 12, 13]).to_csv,
    "long, by time": long(["ch1", "ch6", "ch11"]).iloc[::-1].sort_index(kind="stable").to_csv,
    "long, states": long([470.0, 478.0, 486.0]).set_axis(["freq_mhz", "state"], axis=1).to_csv,
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_trace_however_it_was_written(form, tmp_path):
    WRITERS[form](tmp_path / "f")
    np.testing.assert_allclose(cr.read_availability(tmp_path / "f", "busy"), THETA)


@pytest.mark.parametrize(
    ("text", "theta", "said"),
    [
        ("occupied\n1\n0\n1\n1\n0", [0.4], "a trace of 1 channel, with 5 samples"),
        ("time,ch0,valid\n0,0,1\n1,1,1", [0.5], "left out time, valid"),
        ("time,ch0,ch1\n0,0,1\n1,,1\n2,0,0", [1, 1 / 3], "1 cells are gaps"),
        ("time,11,12\n0,0,NaN\n1,1,1", [0.5, 0], "11 is channel 0, 12 is channel 1"),
        ("ch0,ch1\n0,\n1,1", [0.5, 0], "1 to 2 samples"),
        ("freq_mhz,duty_cycle,site\n478,0.6,a\n470,0.2,b", [0.8, 0.4], "freq_mhz 470 is channel 0"),
        ("time,channel,busy\n0,0,1\n0,1,0\n1,0,1\n1,1,1", [0, 0.5], "a long trace of 2 channels"),
        ("channel,busy\n0,1\n1,0", [0, 1], "a table of 2 channels"),
        ("free,busy\nbusy,busy", [0.5, 0], "column 0 is channel 0"),
    ],
)
def test_what_was_read_is_said(text, theta, said, tmp_path, caplog):
    caplog.set_level("INFO", "cr_coalition_env")
    (tmp_path / "f").write_text(text)
    np.testing.assert_allclose(cr.read_availability(tmp_path / "f", "busy"), theta)
    assert said in caplog.text


def test_a_first_row_that_could_be_a_header_gets_a_warning(tmp_path):
    (tmp_path / "f").write_text("0,1\n1,1")
    with pytest.warns(match="the first row is read as a sample"):
        assert cr.read_availability(tmp_path / "f", "busy").tolist() == [0.5, 0]


@pytest.mark.parametrize(
    ("ending", "message"), [("0,1,7\n", "ch2 is '7'"), ("0,1", "2 cells .* cut off")]
)
def test_a_fault_far_down_is_named_with_its_line(ending, message, tmp_path):
    (tmp_path / "f").write_text(FRAME.add_prefix("ch").to_csv(index=False) + ending)
    with pytest.raises(ValueError, match=f"line 2502: {message}"):
        cr.read_availability(tmp_path / "f", "busy")


def test_arrays_and_powers(tmp_path):
    powers = np.where(BUSY, -60.5, -95.0)
    np.save(tmp_path / "a.npy", BUSY)
    np.save(tmp_path / "p.npy", powers)
    savemat(tmp_path / "a.mat", {"busy": BUSY.astype(float), "t": np.arange(2500.0)})
    pd.DataFrame(powers, TIMES, [470, 478, 486]).to_csv(tmp_path / "p.csv")
    for name in ("a.npy", "a.mat"):
        np.testing.assert_allclose(cr.read_availability(tmp_path / name, "busy"), THETA)
    for name in ("p.npy", "p.csv"):
        np.testing.assert_allclose(cr.read_availability(tmp_path / name, threshold_db=-80), THETA)
    np.save(tmp_path / "wide.npy", BUSY.T)
    np.save(tmp_path / "objects.npy", np.array([{}]))
    savemat(tmp_path / "two.mat", {"a": BUSY * 1, "b": BUSY * 1})
    for name, ones, message in [
        ("a.npy", None, "say what a 1 means"),
        ("p.npy", "busy", "threshold_db"),
        ("wide.npy", "busy", "channels_in=.rows"),
        ("objects.npy", "busy", "allow_pickle"),
        ("two.mat", "busy", "just one matrix"),
    ]:
        with pytest.raises(ValueError, match=f"{name}.*{message}"):
            cr.read_availability(tmp_path / name, ones)


def sweep_lines(powers, hops, repeats_last):
    """`powers` is (sweeps, bins of 1 MHz from 400 MHz); a hop is its first bin, and has four."""
    return [
        f"2026-01-05, 09:00:00.{line:06d}, {(400 + hop) * 10**6}, {(404 + hop) * 10**6}, "
        + "1000000.00, 20, "
        + ", ".join(f"{p:.2f}" for p in [*row[hop : hop + 4], *[row[hop + 3]] * repeats_last])
        for line, (row, hop) in enumerate((row, hop) for row in powers for hop in hops)
    ]


@pytest.mark.parametrize(("hops", "repeats_last"), [([0, 4, 8], True), ([0, 8, 4], False)])
@pytest.mark.parametrize("width", [1, 3, 6])
def test_power_sweeps(hops, repeats_last, width, tmp_path, caplog):
    powers = np.random.default_rng(1).uniform(-70, -38, (30, 12)).round(2)
    lines = sweep_lines(powers, hops, repeats_last)
    (tmp_path / "f").write_text("\n".join([*lines, lines[0][:70]]))
    mean_power = (10 ** (powers / 10)).reshape(30, -1, width).mean(axis=2)
    theta = cr.read_availability(
        tmp_path / "f", threshold_db=-45, channel_hz=1e6 * width if width > 1 else None
    )
    np.testing.assert_allclose(theta, (mean_power <= 10**-4.5).mean(axis=0))
    assert "left out line 91, the last, which is cut off" in caplog.text
    with pytest.raises(ValueError, match=r"power sweep.*threshold_db"):
        cr.read_availability(tmp_path / "f", "busy")


def positions(tmp_path, text, **keywords):
    (tmp_path / "f").write_text(text)
    return cr.Network.from_csv(tmp_path / "f", **keywords).positions


@pytest.mark.parametrize(
    "text",
    [
        ",x,y\n0,100,200\n1,300,-50",
        "x y\n100 200\n300 -50",
        "node,X [m],Y [m],z\n1,100,200,1.5\n2,300,-50,1.5",
        "# pos_y pos_x\n2e2 1e2\n-50 300",
        "name\tEasting (km)\tNorthing (km)\nthe roof\t0.1\t0.2\nthe yard\t0.3\t-0.05",
        "xCoord;yCoord\n100;200\n300;-50",
    ],
)
@pytest.mark.filterwarnings("error")
def test_positions_however_they_are_headed(text, tmp_path):
    assert positions(tmp_path, text).tolist() == [[100, 200], [300, -50]]


def test_origins(tmp_path):
    utm = "x,y\n500100,5500200\n500900,5500400"
    with pytest.warns(match="map coordinates.*origin"):
        positions(tmp_path, utm)
    assert positions(tmp_path, utm, origin=(500000, 5500000)).tolist() == [[100, 200], [900, 400]]
    assert positions(tmp_path, utm, origin="centre").tolist() == [[-400, -100], [400, 100]]
    with pytest.warns(match="look like degrees.*origin"):
        positions(tmp_path, "x,y\n10.001,50.001\n10.012,50.004")
    # At 50° north, a degree of longitude is 71,696 m and one of latitude 111,229 m.
    degrees = "lng,lat\n10.01,50\n10,49.99"
    np.testing.assert_allclose(
        positions(tmp_path, degrees, origin=(50, 10)), [[716.96, 0], [0, -1112.29]], atol=0.1
    )
    with pytest.warns(match="latitude first"):
        positions(tmp_path, degrees, origin=(10, 50))
    across = positions(tmp_path, "lat,lon\n0,179.999\n0,-179.999", origin="centre")
    np.testing.assert_allclose(across, [[-111.32, 0], [111.32, 0]], atol=0.01)


def test_each_keyword_is_a_flag_and_a_folder_is_a_list(tmp_path):
    for number in range(2):
        (tmp_path / f"{number}.csv").write_text(f"lat,lon\n50.00{number},10.001\n50.004,10.012")
    sweep = (
        "--availability-file",
        ROOT / "examples/data/sweep.csv",
        "--threshold-db",
        -25,
        "--channel-hz",
        1e6,
    )
    flags = "--network", tmp_path, "--origin", "50,10", *sweep
    result = command("evaluate", *flags, "--episodes", 2, "--workers", 1, "--traffic-every-s", 30)
    assert "on 2 given networks" in result.stdout
    assert "N=2, K=4" in result.stdout
    assert "471 to 472 MHz is channel 1" in result.stderr
    assert result.stderr.count("the given θ will be drawn anew") == 1
    assert "one given network" in succeeds("solve", *flags)
