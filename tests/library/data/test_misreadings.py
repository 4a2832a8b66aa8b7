"""Waterfalls, traces of movement, -inf, spoilt first rows and bare matrices."""

import numpy as np
import pandas as pd
import pytest

import cr_coalition_env as cr
from tests.helpers import command

pytestmark = pytest.mark.filterwarnings("error")

DB = {"threshold_db": -70}
HERTZ = 470_500_000 + 1_000_000 * np.arange(4)
WATERFALL = np.array([[-95, -96, -50, -51] if t % 2 else [-95, -96, -94, -97] for t in range(10)])


@pytest.fixture
def file(tmp_path):
    def write(text):
        if not isinstance(text, str):
            text = "\n".join(",".join(map(str, row)) for row in text)
        (tmp_path / "f.csv").write_text(text + "\n", encoding="utf-8")
        return tmp_path / "f.csv"

    return write


@pytest.mark.parametrize(
    ("form", "unit"),
    [
        ("{:.0f}", 1),
        ("{:.4e}", 1),
        ("{:.0f} Hz", 1),
        ("{:.0f}kHz", 1e3),
        ("{} MHz", 1e6),
        ("{} (MHz)", 1e6),
        ("f_{}_mhz", 1e6),
        ("{} [GHz]", 1e9),
    ],
)
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 0, 3, 1]])
def test_the_bins_of_a_waterfall_are_joined(form, unit, order, tmp_path):
    frame = pd.DataFrame(WATERFALL[:, order], columns=[*map(form.format, HERTZ[order] / unit)])
    times = pd.date_range("2026-01-05", periods=10, freq="s")
    for table in (frame, frame.rename_axis("time"), frame.set_axis(times)):
        table.to_csv(tmp_path / "f.csv", index=table is not frame)
        for source in (table, tmp_path / "f.csv"):
            for declared in ({}, {"channels_in": "columns"}, {"columns": [*frame]}):
                theta = cr.read_availability(source, **DB, channel_hz=2e6, **declared)
                assert theta.tolist() == [1, 0.5]


def test_a_waterfall_may_be_an_array_or_have_decimal_commas(file, tmp_path):
    array = np.r_[[HERTZ], WATERFALL]
    np.save(tmp_path / "f.npy", np.c_[[0, *range(10)], array])
    text = "Zeit;470,5 MHz;471,5 MHz;472,5 MHz\n0;-95,5;-96;-50\n1;-95,5;-96;-94"
    for source in (array, tmp_path / "f.npy", file(text)):
        assert cr.read_availability(source, **DB, channel_hz=2e6).tolist() == [1, 0.5]


def test_a_header_that_is_not_in_hertz_is_not_joined_silently(file):
    for names, cause in [(HERTZ / 1e6, "must be in Hz"), (["ch0", 1, 2, 3], "not a power sweep")]:
        with pytest.raises(ValueError, match=cause):
            keywords = {"channel_hz": 2e6, "header": True, "columns": [*map(str, names)]}
            cr.read_availability(file([names, *WATERFALL]), **DB, **keywords)
    kilohertz = 2_412_000 + 1000 * np.arange(4)
    for rows in ([kilohertz, *WATERFALL], [["freq", "power"], *[[f, -90] for f in kilohertz] * 2]):
        with pytest.warns(match="all bins fall into one channel.*must be in Hz"):
            cr.read_availability(file(rows), **DB, channel_hz=2e6)
    by_frequency = [["", *range(1_700_000_000, 1_700_000_010)], *np.c_[HERTZ, WATERFALL.T]]
    with pytest.warns(match="channels_in='rows'"):
        cr.read_availability(file(by_frequency), **DB, channel_hz=2e6)


def trace(moments, vehicles=3, name="car{}"):
    return [
        [t / 2, name.format(v), 100 * v + t + 0.5, 300 + 40 * v]
        for t in range(moments)
        for v in range(vehicles)
    ]


@pytest.mark.parametrize("moments", [2, 700])
@pytest.mark.parametrize("delimiter", ";,\t ")
@pytest.mark.parametrize(
    "names",
    [
        "time id x y",
        "timestep_time vehicle_id vehicle_x vehicle_y",
        "timestep_time person_id person_x person_y",
        "simTime nodeId posX posY",
        "frame track_id east north",
        "gps_time name x y",
    ],
)
def test_a_trace_of_movement_is_refused(names, delimiter, moments, file):
    names = names.split()
    path = file("\n".join(delimiter.join(map(str, row)) for row in [names, *trace(moments)]))
    for source in (path, pd.DataFrame(trace(moments), columns=names)):
        for columns in (None, names[2:], [2, 3], {"x_m": 2, "y_m": 3}):
            with pytest.raises(ValueError, match="repeats, so this is a trace of movement"):
                cr.Network.from_csv(source, columns=columns)


@pytest.mark.parametrize(
    "rows",
    [
        trace(4, name="{}"),
        sorted(trace(4, name="{}"), key=lambda row: row[1]),
        [[v, t, x, y] for t, v, x, y in trace(4, name="{}")],
        [["Zeit", "Wagen", "x", "y"], *trace(4)],
        [["id", "time", "x", "y"], *([t, f"10:00:0{t}", 9 * t, 300] for t in range(4))],
        [[7, f"2026-01-05 10:00:0{t}", 9 * t, 300] for t in range(4)],
    ],
)
def test_what_may_be_a_trace_of_movement_gets_a_warning(rows, file):
    with pytest.warns(match="trace of movement.*'su': ''"):
        doubted = cr.Network.from_csv(file(rows), columns=[2, 3])
    declared = cr.Network.from_csv(file(rows), columns={"x_m": 2, "y_m": 3, "su": ""})
    assert doubted.positions.tolist() == declared.positions.tolist()
    assert declared.positions[-1].tolist() == rows[-1][2:]


def test_the_log_of_one_receiver_is_no_silent_crowd(file):
    log = [["time", "lat", "lon"], *([t, 50 + t / 1e4, 10] for t in range(3000))]
    with pytest.raises(ValueError, match=r"at most 2048 rows.*trace of movement"):
        cr.Network.from_csv(file(log), origin=(50, 10))
    flags = "solve", "--network", file(log[:5]), "--origin", "centre"
    assert "trace of movement" in command(*flags).stderr
    result = command(*flags, "--position-columns", "lat=lat,lon=lon,su=")
    assert "N=4" in result.stdout
    assert "movement" not in result.stderr


@pytest.mark.parametrize(
    "rows",
    [
        [["timestep_time", "vehicle_id", "x", "y"], *trace(1, 6)],
        [["time", "vehicle", "x", "y", "site"], *([*row, f"s{row[2]}"] for row in trace(2))],
        [["date", "su", "x", "y"], *([f"2026-01-0{k + 1}", k, 50 * k, 9] for k in range(6))],
        [[k, k % 2, 100 * (k // 2), 100 * (k % 2)] for k in range(6)],
    ],
)
def test_a_table_of_sus_is_no_trace(rows, file):
    positions = cr.Network.from_csv(file(rows), columns=[2, 3]).positions
    assert positions.tolist() == [row[2:4] for row in rows[-6:]]


def test_minus_infinity_is_counted_in_every_shape(file, tmp_path):
    powers = np.full((10, 2), -55.0)
    powers[2:5, 0] = powers[3:7, 1] = -np.inf
    powers[8], powers[9] = -90, np.nan
    np.save(tmp_path / "f.npy", powers)
    long = [["freq", "power"], *([HERTZ[k], p] for row in powers for k, p in enumerate(row))]
    hops = [["2026-01-05", "10:00:00", 10**8, 10**8 + 2000, 1000, 8, *row] for row in powers]
    for source, declared in [
        (powers, {}),
        (powers.T, {"channels_in": "rows"}),
        (tmp_path / "f.npy", {}),
        (pd.DataFrame(powers, columns=["a", "b"]), {}),
        ([["a", "b"], *powers], {}),
        ([["a", "b"], *([f'"{a}"', str(b).title()] for a, b in powers)], {}),
        (long, {}),
        (long, {"channel_hz": 1e6}),
        ([HERTZ[:2], *powers], {"channel_hz": 1e6}),
        (hops, {}),
    ]:
        source = file(source) if isinstance(source, list) else source
        with pytest.warns(match="7 samples are -inf.*silence, replace it with a low power"):
            assert cr.read_availability(source, **DB, **declared).tolist() == [1 / 6, 1 / 5]


def test_a_rare_minus_infinity_is_logged_and_a_channel_of_it_is_refused(caplog):
    assert cr.read_availability([-np.inf, *[-90, -50] * 20], **DB).tolist() == [0.5]
    assert "1 samples are -inf" in caplog.text
    with pytest.raises(ValueError, match=r"never measured.*3 samples are -inf.*silence"):
        cr.read_availability([[-50, -np.inf]] * 3, **DB)


SITES = "B,300,40\nC,50,600\nD,70,-80\nE,-900,100"


@pytest.mark.parametrize(
    "spoilt", ["A,tbd,tbd", "A,tbd,soon", "A,tbd,tbd\nF,tbd,tbd", "A,tbd,9\nF,later,later"]
)
@pytest.mark.parametrize("names", ["name,x_m,y_m", "A title\nsite,e,n", "# name,x,y"])
@pytest.mark.parametrize("header", [None, True])
def test_a_spoilt_first_su_is_named(spoilt, names, header, file):
    path = file(f"{names}\n{spoilt}\n{SITES}")
    x, y = names.split(",")[1:]
    cause = f"line {names.count(chr(10)) + 2} .*{x} is 'tbd'"
    for columns in (None, [x, y]):
        with pytest.raises(ValueError, match=cause):
            cr.Network.from_csv(path, columns=columns, header=header)
    with pytest.warns(match=cause):
        cr.Network.from_csv(path, columns=[1, 2], header=header)


@pytest.mark.parametrize("spoilt", ["A,tbd,tbd", "A,tbd,9", "A,9,tbd"])
@pytest.mark.parametrize("header", [None, False])
def test_a_spoilt_first_su_without_a_header_is_not_dropped_silently(spoilt, header, file):
    with pytest.warns(match="line 1 .* is 'tbd'"):
        cr.Network.from_csv(file(f"{spoilt}\n{SITES}"), columns=[1, 2], header=header)


@pytest.mark.parametrize(
    ("top", "columns"),
    [
        ("name,x,y\nid,m,m", [1, 2]),
        ("Survey,May,roof\nname,x,y", None),
        ("Survey,May,roof\nsite,e,n", ["e", "n"]),
        ("Survey\nsite,e,n", [1, 2]),
    ],
)
def test_titles_and_units_are_no_spoilt_sus(top, columns, file):
    network = cr.Network.from_csv(file(f"{top}\n{SITES}"), columns=columns)
    assert network.positions[:, 0].tolist() == [300, 50, 70, -900]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("time,a,b\n10:00:00,err,err\n10:00:01,-90,-50\n10:00:02,-91,-92", DB),
        ("a,b\nerr,err\nerr,err\n-90,-50\n-91,-92\n-93,-92", DB),
        ("ch0,ch1\nerr,fail\n0,1\n0,0\n0,0", {"ones": "busy"}),
        ("channel,free\nA,err\nB,0.5\nC,0.25", {}),
        ("-90,err\n-90,-50\n-91,-92", DB),
    ],
)
def test_a_spoilt_first_sample_is_named(text, meaning, file):
    for declared in ({}, {"columns": [1]}):
        with pytest.raises((ValueError, UserWarning), match="is 'err'"):
            cr.read_availability(file(text), **meaning, **declared)


@pytest.mark.parametrize("shape", [(30, 12), (20, 4), (300, 12), (1000, 3)])
def test_a_bare_matrix_whose_rows_may_be_channels_gets_a_warning(shape, tmp_path):
    powers = np.random.default_rng(0).normal(-95, 1, shape)
    powers[10:20] += 40
    np.save(tmp_path / "f.npy", powers)
    np.savetxt(tmp_path / "f.csv", powers, "%.2f", ",", header="a scan,of 2026", comments="")
    np.savetxt(tmp_path / "f.txt", powers, header=" ".join("abcdeghlmopq"[: shape[1]]))
    for source in (powers, pd.DataFrame(powers), *tmp_path.iterdir()):
        with pytest.warns(match="channels_in='rows'"):
            assert len(cr.read_availability(source, **DB)) == shape[1]
        assert len(cr.read_availability(source, **DB, channels_in="columns")) == shape[1]
        theta = cr.read_availability(source, **DB, channels_in="rows")
        assert theta.tolist() == [float(not 10 <= row < 20) for row in range(shape[0])]


@pytest.mark.parametrize("shape", [(10, 2), (20, 5), (60, 14), (5000, 40)])
def test_an_ordinary_bare_trace_gets_none(shape):
    rng = np.random.default_rng(0)
    for share in (0.1, 0.5, rng.random(shape[1])):
        busy = rng.random(shape) < share
        np.testing.assert_allclose(cr.read_availability(busy, "busy"), 1 - busy.mean(axis=0))
