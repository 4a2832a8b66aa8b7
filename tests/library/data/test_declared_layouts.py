"""A layout is read only if it is plausible or declared, from any kind of source."""

import numpy as np
import pandas as pd
import pytest

import cr_coalition_env as cr
from tests.helpers import command

POWERS = "-90.5,-50.1,-88.2\n-91.5,-85.2,-87.1\n-92.0,-86.3,-89.9\n-90.1,-52.0,-88.8\n"
SWEEPS = "# a tool\n# frequency [Hz] density [dB/Hz]\n6.00e8 -40\n6.01e8 {}\n6.02e8 -81\n\n\n"
WEATHER = (
    "timestamp;temp;hum;RSSI_01;RSSI_02;SNR_01;SNR_02\n1700000000;10.5;70.1;-90.5;-50.5;8.1;9.2\n"
    "1700003600;11.5;71.3;-61.5;-55.5;8.4;9.1\n"
)
BY_FREQUENCY = "{},-90,-50,-88,-88\n{},-91,-85,-87,-89\n{},-52,-56,-59,-51\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "f.csv").write_text(text, encoding="utf-8")
        return tmp_path / "f.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        POWERS,
        *(
            f"{names}\n{POWERS}"
            for names in ("2412,2437,2462", "0,1,2", "1,6,11", "2.41,2.43,2.46")
        ),
        f"# a title of several, or even many, more, cells\n{POWERS}",
        POWERS.replace(",", "\t").replace("\t-87", "    -87"),
        "0,470,478,486\n" + "".join(f"{t},{row}\n" for t, row in enumerate(POWERS.split())),
        *(
            "".join(f"{time},{row}\n" for time, row in zip(times, POWERS.split(), strict=True))
            for times in (
                [0, 0.5, 1, 1.5],
                [1700000000, 1700003600, 1700007200, 1700010800],
                [1700000000000, 1700000000100, 1700000000200, 1700000000300],
                [5021, 5130, 5233, 5329],
            )
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_plausible_file_needs_no_declaration(text, file):
    assert cr.read_availability(file(text), threshold_db=-70).tolist() == [1, 0.5, 1]


@pytest.mark.parametrize(
    ("text", "cause", "declared", "theta"),
    [
        (
            SWEEPS.format(-80) + SWEEPS.format(-42),
            "frequency",
            {"channels_in": "rows"},
            [0, 0.5, 1],
        ),
        (WEATHER, "one kind", {"columns": ["RSSI_02", "rssi 01"]}, [0, 0.5]),
        ("time,rssi,noise\n0,-50,-99\n1,-80,-98", "one kind", {"columns": ["rssi"]}, [0.5]),
        ("source,FreqDL,power\nsdr,800,-40\nsdr,800,-80", "text", {"columns": ["power"]}, [0.5]),
        ("a,b\n1e-9,2e-8\n2e-9,1e-7", "watts", {"columns": ["a"]}, None),
        (
            "t,freq,power,snr\n0,478,-80,3\n0,470,-50,9\n1,470,-80,2",
            "one column of samples",
            {"columns": ["power"]},
            [0.5, 1],
        ),
    ],
)
def test_a_refusal_names_the_cause_and_a_keyword_that_settles_it(
    text, cause, declared, theta, file
):
    with pytest.raises(ValueError, match=f"f.csv.*{cause}.*{next(iter(declared))}="):
        cr.read_availability(file(text), threshold_db=-70)
    if theta is None:
        with pytest.warns(match=f"{cause}|always busy"):
            cr.read_availability(file(text), threshold_db=-70, **declared)
    else:
        assert cr.read_availability(file(text), threshold_db=-70, **declared).tolist() == theta


@pytest.mark.parametrize(
    ("text", "cause", "declared", "theta"),
    [
        ("6.00e8,-40\n6.01e8,-80\n6.02e8,-81\n", "frequency", {"channels_in": "rows"}, [0, 1, 1]),
        *(
            (BY_FREQUENCY.format(*hertz), "frequency", {"channels_in": "rows"}, [0.75, 1, 0])
            for hertz in ([600.5, 601.5, 602.5], [88.1, 88.3, 88.5], [1.42e9, 1.421e9, 1.422e9])
        ),
        ("21.5,-80,-50\n21.4,-60,-55\n21.6,-81,-52", "one kind", {"columns": [1, 2]}, [2 / 3, 0]),
        (
            "snr1,snr2,snr3,level\n5,6,7,-80\n5,6,8,-60",
            "could be a channel",
            {"columns": ["level"]},
            [0.5],
        ),
        (f"40,11,36\n{POWERS}", "could be a header", {"header": True}, [0.5, 1, 1]),
        (f"40,11,36\n{POWERS}", "could be a header", {"header": False}, [0.8, 0.4, 0.8]),
        (
            "0,11,-80\n0,12,-50\n5,11,-80\n5,12,-75",
            "one kind",
            {"columns": [2], "channels_in": 1},
            [1, 0.5],
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_warning_names_the_cause_and_a_keyword_that_settles_it(
    text, cause, declared, theta, file
):
    with pytest.warns(match=f"f.csv.*{cause}.*{next(iter(declared))}="):
        cr.read_availability(file(text), threshold_db=-70)
    assert cr.read_availability(file(text), threshold_db=-70, **declared).tolist() == theta


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.filterwarnings("error")
def test_every_source_and_layout_gives_the_share_of_free_samples(seed, tmp_path):
    rng = np.random.default_rng(seed)
    powers = rng.uniform(-95, -50, (rng.integers(8, 30), rng.integers(2, 6))).round(1)
    meaning, samples = {"threshold_db": -70}, powers.copy()
    if seed % 2:
        meaning, samples = {"ones": "busy"}, (powers > -70).astype(float)
    samples[0, 0] = powers[0, 0] = np.nan
    theta = (powers <= -70).sum(axis=0) / np.isfinite(powers).sum(axis=0)
    hertz = 470 + 8 * np.arange(samples.shape[1])
    times = pd.date_range("2026-01-05", periods=len(samples), freq="s")
    wide = pd.DataFrame(samples, times, hertz)
    long = wide.melt(ignore_index=False, var_name="carrier", value_name="seen").assign(site="roof")
    for table, declared in [
        (wide, {}),
        (wide.assign(temp=20.5), {"columns": [*map(str, hertz)]}),
        (wide.T.iloc[::-1], {"channels_in": "rows"}),
        (long.sample(frac=1, random_state=seed), {"columns": ["seen"], "channels_in": "carrier"}),
    ]:
        table.to_csv(tmp_path / "f.csv", sep=rng.choice([*",;\t"]))
        for source in (table, tmp_path / "f.csv"):
            np.testing.assert_allclose(cr.read_availability(source, **meaning, **declared), theta)
    for array, declared in [
        (samples, {}),
        (samples.T, {"channels_in": "rows"}),
        (np.c_[hertz, samples.T], {"channels_in": "rows"}),
        (np.r_[[hertz], samples], {"header": True}),
        (samples[:, ::-1], {"columns": range(len(hertz))[::-1], "header": False}),
    ]:
        np.save(tmp_path / "f.npy", array)
        np.savetxt(tmp_path / "f.txt", array)
        kinds = array, array.tolist(), np.ma.masked_invalid(array)
        for source in (*kinds, tmp_path / "f.npy", tmp_path / "f.txt"):
            np.testing.assert_allclose(cr.read_availability(source, **meaning, **declared), theta)


def test_a_table_of_shares_as_a_dataframe():
    shares = pd.Series([0.6, 0.2], pd.Index([478, 470], name="freq_mhz"), name="duty_cycle")
    for source in (shares, shares.reset_index()):
        assert cr.read_availability(source).tolist() == [0.8, 0.4]
    load = shares.rename("load")
    theta = cr.read_availability(load, "busy", columns=["load"], channels_in="rows")
    np.testing.assert_allclose(theta, [0.8, 0.4])


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"columns": ["c"]}, "columns holds 'c'; it must be one of time, 0, 1, or a position"),
        ({"columns": [1]}, "one column's name and another's position"),
        ({"columns": ["0", "0"]}, "each only once"),
        ({"columns": []}, "must list some"),
        ({"header": 0}, "header is 0; it must be True, False or None"),
        ({"channels_in": "row"}, "channels_in holds 'row'"),
    ],
)
def test_a_wrong_declaration_is_named(declared, message, file):
    with pytest.raises(ValueError, match=message):
        cr.read_availability(file("time,0,1\n0,1,0\n1,1,1"), "busy", **declared)


def test_a_code_for_a_missing_sample_gets_a_warning():
    with pytest.warns(match="-9999, which counts as free"):
        cr.read_availability([[-80, -50], [-9999, -85], [-60, -55]], threshold_db=-70)


@pytest.mark.filterwarnings("error")
def test_positions_from_any_source(file):
    metres = [[100, 200], [300, -50]]
    frame = pd.DataFrame(
        {"who": ["a", "b"], "E": [0.1, 0.3], "N": [0.2, -0.05], "ch": [[0, 3], [1]]}
    )
    in_km = {"x_km": "E", "y_km": "N", "known": "ch"}
    for source, declared in [
        (metres, {}),
        (pd.DataFrame(metres), {}),
        (pd.DataFrame(metres, columns=["x", "y"]), {}),
        (frame, {"columns": in_km}),
        ("100 200\n300 -50", {"header": False}),
        ("7,200,100\n8,-50,300", {"columns": [2, 1]}),
        ("0,1\n100,200\n300,-50", {"columns": [0, 1], "header": True}),
        ("x,y,a,b\n1,2,100,200\n3,4,300,-50", {"columns": ["a", "b"]}),
        ("node name   x (m)   y (m)\n---------   -----   -----\na   100   200\nb   300   -50", {}),
    ]:
        source = file(source) if isinstance(source, str) else source
        assert cr.Network.from_csv(source, **declared).positions.tolist() == metres
    assert cr.Network.from_csv(frame, columns=in_km).known.nonzero()[1].tolist() == [0, 3, 1]
    degrees = cr.Network.from_csv([[10.01, 50]], columns={"lon": 0, "lat": 1}, origin=(50, 10))
    np.testing.assert_allclose(degrees.positions, [[716.96, 0]], atol=0.1)
    for columns in (["E"], {"x_ft": "E", "y_ft": "N"}, {"x": "E", "lat": "N"}):
        with pytest.raises(ValueError, match="it must list the columns of x, y"):
            cr.Network.from_csv(frame, columns=columns)


def test_each_declaration_is_a_flag(file, tmp_path):
    (tmp_path / "sus.txt").write_text("1 2 3\na 50.001 10.001\nb 50.004 10.012")
    positions = "--network", tmp_path / "sus.txt", "--origin", "centre", "--position-header"
    trace = "--availability-file", file(BY_FREQUENCY.format(1, 2, 3)), "--threshold-db", -70
    layout = "--columns", "1,2", "--no-header", "--channels-in", "0"
    result = command("solve", *positions, "--position-columns", "lat=2,lon=3", *trace, *layout)
    assert "N=2, K=3" in result.stdout, result.output
    assert "3 channels, with 2 samples each" in result.stderr
    assert "give --position-columns" in command("solve", *positions, "--columns", "1,2").output


@pytest.mark.parametrize(("label", "mark"), [("Total", ","), ('"mean"', ";"), ("Average", " ")])
def test_a_closing_summary_is_no_sample_and_no_su(file, label, mark):
    row = mark.join([label, "-90", "-55"])
    rows = "time,a,b\n1,-91,-50\n2,-89,-60\n".replace(",", mark)
    assert cr.read_availability(file(rows), threshold_db=-70).tolist() == [1, 0]
    with pytest.raises(ValueError, match="sums up the others"):
        cr.read_availability(file(rows + row), threshold_db=-70, columns=["a", "b"])
    with pytest.raises(ValueError, match="sums up the others"):
        cr.Network.from_csv(file(rows + row), columns=["a", "b"])


def test_a_frames_closing_summary_is_no_sample():
    frame = pd.DataFrame({"a": [-91, -89], "b": [-50, -60]})
    frame.loc["mean"] = frame.mean()
    with pytest.raises(ValueError, match="the row 'mean' at its end"):
        cr.read_availability(frame, threshold_db=-70)


@pytest.mark.parametrize("names", ["-100,0,100", "-1,0,1", "-0.5,0,0.5"])
def test_a_scale_of_offsets_is_no_sample(names, file):
    with pytest.warns(match="could be a header.*header=True"):
        cr.read_availability(file(f"{names}\n{POWERS}"), threshold_db=-70)
    theta = cr.read_availability(file(f"{names}\n{POWERS}"), threshold_db=-70, header=True)
    assert theta.tolist() == [1, 0.5, 1]


@pytest.mark.parametrize(("first", "free"), [("12.3,15.1,9.4", 0), ("-90,-85,-80", 1)])
def test_an_odd_first_row_that_may_be_a_sample_is_read_with_a_warning(first, free, file):
    with pytest.warns(match="is read as a sample"):
        theta = cr.read_availability(file(f"{first}\n{POWERS}"), threshold_db=-70)
    assert theta.tolist() == [(free + count) / 5 for count in (4, 2, 4)]


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{t - 6},{row}\n" for t, row in enumerate(POWERS.split() * 2)),
        f"bin_-1,bin_0,bin_1\n{POWERS}",
        f"a,b,c\ndBm,dBm,dBm\n{POWERS}",
        "a,b,c,max\n" + POWERS.replace("\n", ",-50\n"),
    ],
)
def test_times_before_zero_signs_units_and_summaries_are_understood(text, file):
    assert cr.read_availability(file(text), threshold_db=-70).tolist() == [1, 0.5, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"2412,2437,2462\n{POWERS}" * 2, "line 6: the header appears again"),
        (f"1,6,11\n{POWERS}" * 2, "line 6: the header appears again"),
        (f"a,b,c\n{POWERS}END\n", "'END' is a footer"),
        (",1700000000,1700000001\nch0,-90,-50\nch1,-91,-92\n", "channel or frequency of each row"),
        (",10:00:00,10:00:01\nwifi,-90,-50\nble,-91,-92\n", "channel or frequency of each row"),
        ("".join(f"10:00:0{t},{c},-80\n" for t in range(3) for c in (11, 12)), "long one"),
    ],
)
def test_what_is_no_sample_or_no_moment_is_refused(text, cause, file):
    with pytest.raises(ValueError, match=cause):
        cr.read_availability(file(text), threshold_db=-70, header=text[:2] == "1," or None)


def test_a_long_trace_of_states_with_no_header_is_not_pooled_silently(file):
    text = "".join(f"10:00:0{t},{c},{t * c % 2}\n" for t in range(4) for c in (11, 12))
    with pytest.warns(match="wide trace or a long one"):
        cr.read_availability(file(text), "busy")
    assert cr.read_availability(file(text), "busy", channels_in=1).tolist() == [0.5, 1]


def test_the_hops_of_a_sweep_are_not_merged(file):
    hops = (f"2026-01-01,10:00:00,{low},{low + 2000},1000,8,-80,-50\n" for low in (10000, 12000))
    path = file("".join(hops))
    for source in (path, pd.read_csv(path, header=None)):
        with pytest.raises(ValueError, match="hops of a power sweep"):
            cr.read_availability(source, threshold_db=-70, columns=[6, 7])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1\n100,200\n300,-50", "could number the columns"),
        ("e,n,su\n100,200,1\n300,-50,1", "su repeats"),
    ],
)
def test_declared_positions_gain_no_su(text, cause, file):
    with pytest.raises(ValueError, match=cause):
        cr.Network.from_csv(file(text), columns=[0, 1])
