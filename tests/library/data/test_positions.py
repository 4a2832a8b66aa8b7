"""Positions, their units and their origin."""

import numpy as np
import pandas as pd
import pytest

import cr_coalition_env as cr
from tests.helpers import ROOT, command
from tests.library.data.advice import advice_in

pytestmark = pytest.mark.filterwarnings("error")

METRES = [[100, 200], [300, -50]]
FRAME = pd.DataFrame({"who": ["a", "b"], "E": [0.1, 0.3], "N": [0.2, -0.05], "ch": [[0, 3], [1]]})


@pytest.mark.parametrize(
    ("source", "declared"),
    [
        (METRES, {}),
        (pd.DataFrame(METRES), {}),
        (pd.DataFrame(METRES, columns=["x", "y"]), {}),
        (FRAME, {"columns": {"x_km": "E", "y_km": "N"}}),
        (",x,y\n0,100,200\n1,300,-50", {}),
        ("su,x,y\n1,300,-50\n0,100,200", {}),
        ("node,X [m],Y [m],z\n1,100,200,1.5\n2,300,-50,1.5", {}),
        ("# pos_y pos_x\n2e2 1e2\n-50 300", {}),
        ("name\tEasting (km)\tNorthing (km)\nthe roof\t0.1\t0.2\nthe yard\t0.3\t-0.05", {}),
        ("Survey,,\nname,x,y\n-,km,km\na,0.1,0.2\nb,0.3,-0.05", {}),
        ("node name   x (m)   y (m)\n---------   -----   -----\na   100   200\nb   300   -50", {}),
        ("Survey,May,roof\nsite,e,n\na,100,200\nb,300,-50", {"columns": ["e", "n"]}),
        ("su,x_m,y_m,known\n-,m,m,\n0,100,200,0 1\n1,300,-50,2 3", {}),
        ("100 200\n300 -50", {"header": False}),
        ("7,200,100\n8,-50,300", {"columns": [2, 1]}),
        ("0,1\n100,200\n300,-50", {"columns": [0, 1], "header": True}),
        ("x,y,a,b\n1,2,100,200\n3,4,300,-50", {"columns": ["a", "b"]}),
    ],
)
def test_positions_from_any_source(source, declared, file):
    source = file(source) if isinstance(source, str) else source
    assert cr.Network.from_csv(source, **declared).positions.tolist() == METRES


def test_known_channels_may_be_lists():
    network = cr.Network.from_csv(FRAME, columns={"x_km": "E", "y_km": "N", "known": "ch"})
    assert network.known.nonzero()[1].tolist() == [0, 3, 1]


def test_degrees_become_metres(file):
    # At 50° north, a degree of longitude is 71,696 m and one of latitude 111,229 m.
    degrees = file("lng,lat\n10.01,50\n10,49.99")
    positions = cr.Network.from_csv(degrees, origin=(50, 10)).positions
    np.testing.assert_allclose(positions, [[716.96, 0], [0, -1112.29]], atol=0.1)
    for wrong in ((10, 50), (-50, -170)):
        with pytest.raises(ValueError, match="latitude first"):
            cr.Network.from_csv(degrees, origin=wrong)
    across = cr.Network.from_csv(file("lat\tlon\n0\t179.999\n0\t-179.999"), origin="centre")
    np.testing.assert_allclose(across.positions, [[-111.32, 0], [111.32, 0]], atol=0.01)


def trace(moments, vehicles=3, name="car{}"):
    return [
        [t / 2, name.format(v), 100 * v + t + 0.5, 300 + 40 * v]
        for t in range(moments)
        for v in range(vehicles)
    ]


UTM = [[500100, 5500200], [500900, 5500400]]
ACROSS = [[-111.32, 0], [111.32, 0]]


@pytest.mark.parametrize(
    ("rows", "cause", "readings"),
    [
        ([["x", "y"], *UTM], "map coordinates", [[[-400, -100], [400, 100]], UTM]),
        ([["x", "y"], [9.999, 0], [10.001, 0]], "degrees", [ACROSS, [[9.999, 0], [10.001, 0]]]),
        ([["lat", "lon"], [0, 9.999], [0, 10.001]], "latitudes", [ACROSS]),
        ([["site", "e", "n"], ["a", 100, 200], ["b", 300, -50]], "are site, e, n", [METRES]),
        (METRES, "no header", [METRES]),
        ([["t", "x", "y"], [0, 100, 200], [1, 300, -50]], "movement", [METRES]),
    ],
)
def test_the_advice_works_at_the_first_try(rows, cause, readings, file):
    path = file(rows)
    advice, saved = advice_in(lambda: cr.Network.from_csv(path), cause), path.with_name("n.json")
    for (keywords, flags), metres in zip(advice[: len(readings)], readings, strict=True):
        np.testing.assert_allclose(cr.Network.from_csv(path, **keywords).positions, metres, 0, 0.01)
        result = command("solve", "--network", path, *flags, "--save-network", saved)
        assert result.exit_code == 0, result.output
        np.testing.assert_allclose(cr.Network.load(saved).positions, metres, 0, 0.01)


def test_an_origin_is_in_the_files_own_units(file):
    network = cr.Network.from_csv(file("x_km,y_km\n500.1,5500.2"), origin=(500, 5500))
    assert network.positions.tolist() == [[100, 200]]


@pytest.mark.parametrize(
    "rows",
    [
        [["time", "id", "x", "y"], *trace(2)],
        [["timestep_time", "vehicle_id", "vehicle_x", "vehicle_y"], *trace(700)],
        [["simTime", "nodeId", "posX", "posY"], *trace(2)],
        [["gps_time", "name", "x", "y"], *trace(2)],
        [["Zeit", "Wagen", "x", "y"], *trace(4)],
        [["a", "su", "e", "n"], *trace(2, name="{}")],
        trace(4, name="{}"),
        sorted(trace(4, name="{}"), key=lambda row: row[1]),
        [[7, f"2026-01-05 10:00:0{t}", 9 * t, 300] for t in range(4)],
    ],
)
def test_a_trace_of_movement_is_refused(rows, file):
    frame = pd.DataFrame(rows[1:], columns=rows[0]) if type(rows[0][0]) is str else rows
    for source in (file(rows), frame):
        with pytest.raises(ValueError, match="trace of movement"):
            cr.Network.from_csv(source, columns=[2, 3])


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


@pytest.mark.parametrize(
    ("text", "declared", "cause"),
    [
        ("name,x,y\nA,tbd,soon\nB,300,40\nC,50,600", {}, "line 2: x is 'tbd'"),
        ("A,tbd,9\nB,300,40\nC,50,600", {"columns": [1, 2]}, "line 1.*header=True"),
        ("A,tbd,9\nB,300,40\nC,50,600", {"columns": [1, 2], "header": False}, "is 'tbd'"),
        ("0,1\n100,200\n300,-50", {"columns": [0, 1]}, "first row.*--position-header"),
        ("0 1 2 3 4 5\n0 1 2\n0 1 2 3 4 5", {"columns": [1, 2], "header": False}, "same length"),
        ("x,y\n" + "5,7\n" * 3000, {}, "at most 2048 rows"),
        ("e,n\n1,2", {"columns": ["e"]}, "must list the columns of x, y"),
        ("e,n\n1,2", {"columns": {"x": "e", "lat": "n"}}, "must list the columns of x, y"),
        ("e,n\n1,2", {"columns": {"x_ft": "e", "y_ft": "n"}}, "must list the columns of x, y"),
        ("lat,lon\n91,2", {"origin": "centre"}, "line 2: lat is '91'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_its_cause(text, declared, cause, file):
    with pytest.raises(ValueError, match=cause):
        cr.Network.from_csv(file(text), **declared)


@pytest.mark.slow
def test_a_folder_is_a_list_of_networks(tmp_path):
    for number in range(2):
        (tmp_path / f"{number}.csv").write_text(f"lat,lon\n50.00{number},10.001\n50.004,10.012")
    sweep = "--availability-file", ROOT / "examples/data/sweep.csv", "--threshold-db", -25
    flags = "--network", tmp_path, "--origin", "50,10", *sweep, "--channel-hz", 1e6
    result = command("evaluate", *flags, "--episodes", 2, "--workers", 1)
    assert "2 given networks" in result.stdout
    assert "N=2 SUs, K=4" in result.stdout
    assert "471 to 472 MHz is channel 1" in result.stderr


def test_an_su_may_be_called_as_a_column_is(file):
    network = cr.Network.from_csv(file("North,100,200\nSouth,300,-50"), columns=[1, 2])
    assert network.positions.tolist() == METRES


@pytest.mark.parametrize(
    ("text", "declared", "cause"),
    [
        ("lat,lon\n48.1,11.5\n48.2,11.6\n0,0", {"origin": "centre"}, "line 4: this SU is"),
        ("lat,lon\n48.1,11.5\n48.2,11.6", {"origin": (0, 0)}, "km from the base station"),
        ("x_cm,y_cm\n100,200\n300,-50", {}, "_cm is not in metres"),
        ("e_ft,n_ft\n100,200\n300,-50", {"columns": [0, 1]}, "_ft is not in metres"),
        ("id,x,y\na,100,200\nb,300,-50\nMax,300,200", {}, "'Max' at its end"),
        ("id,x,y\na,100,200\n#2 mast,1,2\nb,300,-50", {}, "line 3: '#2 mast' could be"),
    ],
)
def test_rows_that_cannot_be_sus_in_metres_are_refused(text, declared, cause, file):
    with pytest.raises(ValueError, match=cause):
        cr.Network.from_csv(file(text), **declared)


@pytest.mark.parametrize(
    "text", ["0,1\n100,200\n300,-50", "100,200,1.5\n300,-50,1.5", "1,100,200,9\n2,300,-50,9"]
)
def test_the_advice_for_unnamed_columns_gives_the_positions(text, file):
    keywords, _ = advice_in(lambda: cr.Network.from_csv(file(text)))[0]
    assert cr.Network.from_csv(file(text), **keywords).positions.tolist() == METRES


def test_declared_axes_keep_the_known_channels(file):
    network = cr.Network.from_csv(file("e,n,known\n100,200,0 3\n300,-50,1"), columns=["e", "n"])
    assert network.known.nonzero()[1].tolist() == [0, 3, 1]


def test_a_network_takes_no_table_whose_names_or_mask_it_would_lose():
    arrays = np.full((2, 1), 1e-9), [0.5], np.ones((2, 1))
    with pytest.raises(ValueError, match="from_csv"):
        cr.Network(*arrays, pd.DataFrame(METRES, columns=["y_km", "x_km"]))
    assert (
        cr.Network(*arrays, pd.DataFrame(METRES, columns=["x", "y"])).positions.tolist() == METRES
    )
    with pytest.raises(ValueError, match="gains has masked values"):
        cr.Network(np.ma.masked_equal([[1e-9], [1]], 1), *arrays[1:])
