"""Names settle a layout. Where they do not, the error's advice does."""

import re

import numpy as np
import pandas as pd
import pytest

import cr_coalition_env as cr
from tests.helpers import command
from tests.library.data.advice import advice_in

pytestmark = pytest.mark.filterwarnings("error")

DB, ONES = {"threshold_db": -70}, {"ones": "busy"}
POWERS = "-90.5,-50.1,-88.2\n-91.5,-85.2,-87.1\n-92.0,-86.3,-89.9\n-90.1,-52.0,-88.8\n"
THETA = [1, 0.5, 1]


def beside(labels):
    return "".join(f"{label},{row}\n" for label, row in zip(labels, POWERS.split(), strict=True))


@pytest.mark.parametrize(
    ("text", "meaning", "theta"),
    [
        *(
            (f"{names}\n{POWERS}", DB, THETA)
            for names in (
                "ch0,ch1,ch2",
                "Channel 1,Channel 6,Channel 11",
                "2412,2437,2462",
                "2462,2412,2437",
                "2.41 GHz,2.43 GHz,2.46 GHz",
                "bin_-1,bin_0,bin_1",
                "ch0,ch1,ch2\ndBm,dBm,dBm",
                "Model,X,1\nPoints,3,4\nrssi_ch1,rssi_ch2,rssi_ch3",
                "# ch0,ch1,ch2",
            )
        ),
        (f"ch11,ch1,ch6\n{POWERS}", DB, [0.5, 1, 1]),
        ("time,0,1,2\n" + beside(range(4)), DB, THETA),
        (",ch0,ch1,ch2\n" + beside([9, 3, 5, 1]), DB, THETA),
        (",470,478,486\n" + beside(f"10:00:0{t}" for t in range(4)), DB, THETA),
        ("note,ch0,ch1,ch2\n" + beside(["", "rain", '"a,\nb"', ""]), DB, THETA),
        ("t,freq,power\n0,478,-80\n0,470,-50\n1,470,-80", DB, [0.5, 1]),
        ("time,channel,busy\n0,ch11,1\n0,ch6,0\n1,ch11,1\n1,ch6,1", {}, [0.5, 0]),
        ("time,ch0,ch1\n0,0,1\n1,,1\n2,0,0", ONES, [1, 1 / 3]),
        ("ch0,ch1\nTrue,false\nTrue,TRUE", ONES, [0, 0.5]),
        ("time,occupied\n0,1\n1,0\n2,1\n3,1", {}, [0.25]),
        ("freq_mhz,duty_cycle,site\n478,0.9,a\n470,0.2,b", {}, [0.8, 0.1]),
        ("channel,busy\n0,1\n1,0", {}, [0, 1]),
    ],
)
def test_names_settle_a_layout(text, meaning, theta, file):
    assert cr.read_availability(file(text), **meaning).tolist() == theta


WEATHER = (
    "timestamp;temp;hum;RSSI_01;RSSI_02;SNR_01;SNR_02\n1700000000;10.5;70.1;-90.5;-50.5;8.1;9.2\n"
    "1700003600;11.5;71.3;-61.5;-55.5;8.4;9.1\n"
)
UNSETTLED = [  # with the reading of each piece of advice, in order
    (POWERS, DB, [THETA, [2 / 3, 1, 1, 2 / 3]]),
    ("Start,875,Stop,108,Points,4\n" + POWERS, DB, [THETA, [2 / 3, 1, 1, 2 / 3]]),
    ("0,1,2\n" + POWERS, DB, [THETA, [2 / 3, 1, 1, 2 / 3]]),
    (",0,1,2\n" + beside([3, 2, 1, 0]), DB, [THETA, [2 / 3, 1, 1, 2 / 3]]),
    ("6.01e8,-40\n6.00e8,-80\n6.01e8,-81\n", DB, [[2 / 3], [1, 0.5]]),
    (beside([21.5, 21.4, 21.6, 21.5]), DB, [THETA]),
    (beside(f"10:00:0{t}" for t in range(4)), DB, [THETA]),
    ("when,470,478,486\n" + beside(f"2026-01-0{t + 1}" for t in range(4)), DB, [THETA]),
    ('time,"a, b",c d,e\n' + beside(range(4)), DB, [THETA]),
    (WEATHER, DB, [[0.5, 0]]),
    ("time,ch0,ch1,temp\n0,-90,-50,-5\n1,-90,-90,-6", DB, [[1, 0.5]]),
    ("t,freq,power,snr\n0,478,-80,3\n0,470,-50,9\n1,470,-80,2", DB, [[2 / 3], [0.5, 1]]),
    ("time,ch0,valid\n0,0,1\n1,1,1", ONES, [[0.5]]),
    ("0,1\n1,1\n0,1", ONES, [[2 / 3, 0], [0.5, 0, 0.5]]),
    ("busy\n1\n0\n1", {}, [[1 / 3], [0, 1, 0]]),
    ("chanel,busy\n1,0.5\n0,0.25", {}, [[0.625], [0.75, 0.5]]),
    ("\n".join(f"{1e9 + t}" + ",0,1" * 6 for t in range(3)), ONES, [[1, 0] * 6]),
]


@pytest.mark.parametrize(("text", "meaning", "readings"), UNSETTLED)
def test_the_advice_works_at_the_first_try(text, meaning, readings, file):
    path = file(text)
    advice = advice_in(lambda: cr.read_availability(path, **meaning), "f.csv.*names")
    for (keywords, _), theta in zip(advice[: len(readings)], readings, strict=True):
        np.testing.assert_allclose(cr.read_availability(path, **meaning, **keywords), theta)


@pytest.mark.parametrize(("text", "meaning", "readings"), UNSETTLED)
def test_the_advice_works_as_flags(text, meaning, readings, file):
    path = file(text)
    given = [f"--{name.replace('_', '-')}={value}" for name, value in meaning.items()]
    advice = advice_in(lambda: cr.read_availability(path, **meaning))
    for (_, flags), theta in zip(advice, readings, strict=False):
        saved = path.with_name("network.json")
        small = "--n-sus", 1, "--known-per-su", 1, "--save-network", saved
        result = command("solve", "--availability-file", path, *given, *flags, *small)
        assert result.exit_code == 0, result.output
        np.testing.assert_allclose(cr.Network.load(saved).availability, theta)


@pytest.mark.parametrize("seed", range(6))
def test_every_source_and_layout_gives_the_share_of_free_samples(seed, tmp_path):
    rng = np.random.default_rng(seed)
    powers = rng.uniform(-95, -50, (rng.integers(8, 30), rng.integers(2, 6))).round(1)
    meaning, samples = (ONES, (powers > -70).astype(float)) if seed % 2 else (DB, powers.copy())
    samples[0, 0] = powers[0, 0] = np.nan
    theta = (powers <= -70).sum(axis=0) / np.isfinite(powers).sum(axis=0)
    hertz = 470 + 8 * np.arange(samples.shape[1])
    wide = pd.DataFrame(samples, pd.date_range("2026-01-05", periods=len(samples), freq="s"), hertz)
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
        (samples, {"channels_in": "columns"}),
        (samples.T, {"channels_in": "rows"}),
        (np.c_[hertz, samples.T], {"channels_in": 0}),
        (np.r_[[hertz], samples], {"header": True}),
        (samples[:, ::-1], {"columns": range(len(hertz))[::-1], "channels_in": "columns"}),
    ]:
        np.save(tmp_path / "f.npy", array)
        np.savetxt(tmp_path / "f.txt", array)
        kinds = array, array.tolist(), np.ma.masked_invalid(array), pd.DataFrame(array)
        for source in (*kinds, tmp_path / "f.npy", tmp_path / "f.txt"):
            np.testing.assert_allclose(cr.read_availability(source, **meaning, **declared), theta)


def test_a_table_of_shares_as_a_dataframe():
    shares = pd.Series([0.6, 0.2], pd.Index([478, 470], name="freq_mhz"), name="duty_cycle")
    for source in (shares, shares.reset_index()):
        assert cr.read_availability(source).tolist() == [0.8, 0.4]
    load = shares.rename("load")
    theta = cr.read_availability(load, "busy", columns=["load"], channels_in="rows")
    assert theta.tolist() == [0.8, 0.4]


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("ch0,ch1\n-80,-50\n-9999,-85", DB, "line 3: ch0 is '-9999'.*gap"),
        ("ch0,ch1\n-80,-50\n-80,999", DB, "line 3: ch1 is '999'"),
        ("ch0,ch1\n1e-9,2e-8\n2e-9,1e-7", DB, "not powers in dB.*watts"),
        ("ch0,ch1\n-inf,-50\n-50,-inf", DB, "2 samples are -inf.*silence"),
        ("ch0,ch1\nerr,fail\n0,1\n0,0\n0,0", ONES, "line 2: ch0 is 'err'"),
        ("-90,err\n-90,-50\n-91,-92", DB | {"channels_in": "rows"}, "line 1.*header=True"),
        ("-90,err\n-90,-50\n-91,-92", DB | {"channels_in": "rows", "header": False}, "is 'err'"),
        ("1,6,11\n" + POWERS, DB | {"channels_in": "columns"}, "first row.*header=True"),
        ("0,1\n1,1", ONES | {"channels_in": "columns"}, "first row.*header=True"),
        (beside([88.1, 88.3, 88.5, 88.7]), DB | {"channels_in": "rows"}, "channels_in=0"),
        (beside(range(4)), DB | {"channels_in": "columns"}, re.escape("columns=[1, 2, 3]")),
        (WEATHER, DB | {"channels_in": "columns"}, "columns=.'RSSI_01'"),
        ("Points,2\n1e8,-90\n2e8,-50", DB | {"channels_in": 0, "header": False}, "is 'points'"),
        (POWERS, DB | {"columns": [1]}, "no names"),
        (("time,1,6,11\n" + beside(range(4))) * 2, DB, "line 6: the header appears again"),
        (f"ch0,ch1,ch2\n{POWERS}END\n", DB, "line 6.*'END' is a footer"),
        ("time,ch0\n1,-91\n2,-89\nMean,-90", DB, "'Mean' at its end is a summary"),
        ("time,0,1\n0,1,0", ONES | {"columns": ["c"]}, "'c'; it must be one of time, 0, 1, or a"),
        ("time,0,1\n0,1,0", ONES | {"columns": [1]}, "one column's name and another's position"),
        ("time,0,1\n0,1,0", ONES | {"columns": ["0", "0"]}, "each only once"),
        ("time,0,1\n0,1,0", ONES | {"columns": []}, "must list some"),
        ("time,0,1\n0,1,0", ONES | {"header": 0}, "header is 0; it must be True, False or None"),
        ("time,0,1\n0,1,0", ONES | {"channels_in": "row"}, "channels_in holds 'row'"),
    ],
)
def test_a_refusal_names_its_cause(text, keywords, cause, file):
    with pytest.raises(ValueError, match=f"(?s){cause}"):
        cr.read_availability(file(text), **keywords)


def test_a_frames_closing_summary_is_no_sample():
    frame = pd.DataFrame({"ch0": [-91, -89], "ch1": [-50, -60]})
    frame.loc["mean"] = frame.mean()
    with pytest.raises(ValueError, match="the row 'mean' at its end"):
        cr.read_availability(frame, **DB)


def test_what_was_read_is_logged(file, caplog):
    caplog.set_level("INFO", "cr_coalition_env")
    cr.read_availability(file("time,11,12\n0,0,NaN\n1,1,1"), "busy")
    for fact in ("skipped time", "1 to 2 samples each, 1 gaps", "12 is channel 1"):
        assert fact in caplog.text


def test_an_instruments_settings_are_no_header(file):
    path = file("Type;FSV;\nCenter Freq;1e8;Hz\nValues;2;\n1e8;-90,5;\n2e8;-50,1;")
    keywords = advice_in(lambda: cr.read_availability(path, **DB), "line 3")[0][0]
    assert cr.read_availability(path, **DB, **keywords, channels_in=0).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("text", "declared", "theta"),
    [
        ("time,busy_or_free\n0,1\n1,1\n2,0\n3,1", ONES | {"channels_in": "columns"}, [0.25]),
        ("time,868 MHz,2.4 GHz\n0,-90,-50\n1,-90,-90", DB, [1, 0.5]),
        ("channel,free\n868 MHz,.25\n2.4 GHz,.5\n433 MHz,.75", {}, [0.75, 0.25, 0.5]),
        ("time ch0 ch1\n2026-01-01 10:00:00 -90 -50\n2026-01-01 10:00:01 -90 -50", DB, [1, 0]),
    ],
)
def test_names_with_several_units_or_over_two_cells(text, declared, theta, file):
    assert cr.read_availability(file(text), **declared).tolist() == theta


@pytest.mark.parametrize(
    ("text", "declared", "cause"),
    [
        ("time,ch0_busy,ch1_busy\n0,1,0\n1,1,0", {"ones": "free"}, "says the opposite"),
        ("time,ch0_idle,ch1_idle\n0,1,0\n1,1,0", ONES, "says the opposite"),
        ("duty_cycle\n0.5", {"ones": "free"}, "says the opposite"),
        ("free\n0.5", DB, "'free' holds no powers"),
        ("t,ch0\n0,1", {"ones": "on"}, "ones is 'on'"),
        ("t,ch0\n0,1", DB | ONES, "either ones"),
        ("t,ch0\n0,1", {"channel_hz": 1e6}, "threshold_db"),
        ("channel,free\n0,0.5\n,0.2", {}, "line 3: the row names no channel"),
        ("time,ch0\n0,-90\n1,-50\nMax,-50", DB, "'Max' at its end"),
        ('freq_khz,power\n"470,000",-90.5\n"478,000",-50.5', DB | {"channel_hz": 8e6}, "thousands"),
    ],
)
def test_a_table_that_contradicts_its_reading_is_refused(text, declared, cause, file):
    with pytest.raises(ValueError, match=cause):
        cr.read_availability(file(text), **declared)


def test_a_threshold_below_every_sample_is_pointed_out(file, caplog):
    assert cr.read_availability(file("ch0,ch1\n-50,-60"), **DB).tolist() == [0, 0]
    assert "no channel is ever free" in caplog.text
