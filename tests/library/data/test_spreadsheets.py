import numpy as np
import pytest

import cr_coalition_env as cr
from tests.helpers import ROOT

DATA = ROOT / "examples" / "data"
THETA = [0.9, 0.25, 0.6, 0.75, 0.1, 0.5]
READERS = {
    "positions.csv": lambda path: cr.Network.from_csv(path, cr.Config(n_channels=6)),
    "availability.csv": lambda path: cr.read_availability(path).tolist(),
    "trace.csv": lambda path: cr.read_availability(path, ones="busy").tolist(),
}
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: ("Données\n" + text).replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "capitals and spaces": lambda text: (
        text.upper().replace(",", " , ").replace("_M", " (m)").encode()
    ),
    "no title": lambda text: text.split("\n", 1)[1].encode(),
    "empty rows and columns": lambda text: text.replace("\n", ",,\n,,,\n\n,").encode(),
    "rows reversed": lambda text: "\n".join(
        text.split("\n")[:2] + text.split("\n")[:1:-1]
    ).encode(),
}


def test_the_samples():
    network = READERS["positions.csv"](DATA / "positions.csv")
    assert network.positions[:2].tolist() == [[-420.5, 310], [880.25, -150]]
    assert np.flatnonzero(network.known[2]).tolist() == [2, 4, 5]
    assert [READERS[name](DATA / name) for name in ("availability.csv", "trace.csv")] == [
        THETA,
        THETA,
    ]
    np.testing.assert_allclose(
        cr.read_availability(DATA / "trace.csv", "free"), 1 - np.array(THETA)
    )


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("name", READERS)
def test_every_way_of_saving_reads_the_same(name, form, file):
    assert READERS[name](file(SAVED_AS[form]((DATA / name).read_text()))) == READERS[name](
        DATA / name
    )


@pytest.mark.parametrize("form", list(SAVED_AS)[:3])
def test_documents_in_any_unicode(form, file):
    saved = SAVED_AS[form]((DATA / "config.toml").read_text())
    assert cr.Config.load(file(saved)) == cr.Config.load(DATA / "config.toml")


@pytest.mark.parametrize(
    "text",
    [
        "free\n25%\n100 %",
        "Busy (%)\n75\n0",
        "occupancy\n0,75\n0",
        "Availability\nchannel;θ\n1;1\n0;0,250",
        "ch0,ch1\nfree,idle\nbusy,free\nBUSY,free\nbusy,free",
        "time,ch1,ch0\n0,free,free\n1,free,busy\n2,free,busy\n3,free,busy",
    ],
)
def test_ways_to_give_availability(text, file):
    assert cr.read_availability(file(text)).tolist() == [0.25, 1]


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("x_km,y_km\n1.234,0", 1234),
        ('x,y\n"1,234.5",0', 1234.5),
        ("x;y\n1.234,5;0", 1234.5),
        ("x;y\n1.234;0,5", 1234),
        ("x;y\n1.234;0.5", 1.234),
        ("x;y\n1,234;0", 1.234),
        ("x;y\n−1\u00a0234;0", -1234),
    ],
)
def test_ways_to_write_a_number(text, x, file):
    assert cr.Network.from_csv(file(text)).positions[0, 0] == x


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y\n1.234;0", "line 2: x is '1.234'; the mark could be"),
        ('x,y\n"1,234",0', "line 2: x is '1,234'; the mark could be"),
        ("x;y\n1.5;0,5", "line 2: y is '0,5'"),
        ("x,y\n1,2\n3", "line 3: .* cut off"),
        ("x,y\n1,5,2,5", "line 2: it has 4 cells, but line 1 has 2"),
        ("x,y\n1,", "line 2: y is ''"),
        ("x,y\n1,nan", "line 2: y is 'nan'"),
        ("x,y,knwon\n1,2,3", "unknown column 'knwon'. Did you mean 'known'"),
        ("x,y,known\n1,2,3 14", "line 2: known is '3 14'; .* 0 to 13"),
        ("x,y,known\n1,2,", "the column of known channels is empty"),
        ("x,y,X\n1,2,3", "the columns 'x' and 'X' give the same thing"),
        ("su,x,y\n1,0,0\n2,0,0", "line 3: su is '2'; it counts from 0"),
        ("lat,lon\n1,2", "these are latitudes.*origin"),
        ("east_px,north_px\n1,2", "the columns are .* It needs x_m and y_m"),
        ("1,2\n3,4", "it has no header"),
        ("t,node,x,y\n0,a,1,2\n1,a,3,4", "node repeats, so this is a trace of movement"),
        ("x,y", "no rows"),
        (b"PK\x03\x04", "workbook"),
        (" \n", "empty"),
    ],
)
def test_bad_positions_are_named(text, message, file):
    with pytest.raises(ValueError, match=f"f.csv.*{message}"):
        cr.Network.from_csv(file(text))


@pytest.mark.parametrize(
    ("text", "ones", "message"),
    [
        ("ch0,ch1\n0,1\n1,1", None, "line 2: ch0 is '0'; say what a 1 means"),
        ("ch0,ch1\n0,1\n1,2", "busy", "line 3: ch1 is '2'"),
        ("ch0,ch1\n0,\n1,", "busy", "ch1 is never measured"),
        ("ch0,ch1\n?,?\nx,1\n1,1", "busy", "line 3: ch0 is 'x'"),
        ("A title\nchannel,free", None, "no rows"),
        ("t,ch0,ch1\n0,x,1\n1,0,1\n2,1,1", "busy", "line 2: ch0 is 'x'"),
        ("ch0,ch1\n1,1\n#DIV/0!,1\n0,1", "busy", "line 3: ch0 is '#DIV"),
        ("channel,busy\n3,0.5\n3,0.25", None, "a channel has several rows"),
        ("time,2412,2417\n0,-80,-45", "busy", "line 2: 2412 is '-80'.*threshold_db"),
        ("channel,free,busy\n0,0.5,0.5", None, "names do not say"),
        ("free\n0.5", "busy", "the opposite"),
        ("free\n45", None, "line 2: free is '45'; it must be from 0 to 1"),
        ("free\nn/a\n0.5\n0", None, "row 0 is never measured"),
        ("channel,value\n0,0.5\n1,0.25", None, "say what a 1 means"),
    ],
)
def test_busy_is_never_taken_for_free(text, ones, message, file):
    with pytest.raises(ValueError, match=f"f.csv.*({message})"):
        cr.read_availability(file(text), ones)


@pytest.mark.parametrize("delimiter", ",; ")
@pytest.mark.parametrize("note", ["", "# a remark\n", "\n", '"0",1,1\n'])
def test_a_long_file_is_read_in_pieces(delimiter, note, file, monkeypatch):
    monkeypatch.setattr("cr_coalition_env.data.text._BLOCK", 200)
    busy = np.random.default_rng(0).integers(2, size=(300, 2))
    rows = [f"{t},{a},{b}\n" for t, (a, b) in enumerate(busy)]
    text = "".join(["time,ch0,ch1\n", *rows[:200], note, *rows[200:]]).replace(",", delimiter)
    theta = (1 - busy).sum(axis=0) / (300 + ('"' in note))
    np.testing.assert_allclose(cr.read_availability(file(text), "busy"), theta)
    for ending, cause in [
        ("0,1,7\n", "ch1 is '7'"),
        ("0,1", "cut off"),
        ("0,1\n0,1,1,1\n", "2 cells"),
    ]:
        with pytest.raises(ValueError, match=f"line {302 + bool(note)}: .*{cause}"):
            cr.read_availability(file(text + ending.replace(",", delimiter)), "busy")


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    for name in ("f.csv", "f.npy"):
        with (tmp_path / name).open("wb") as large:
            large.truncate(65 * 2**20)
        with pytest.raises(ValueError, match="larger than the limit of 64 MB"):
            cr.read_availability(tmp_path / name, "busy")
