"""Gaps, repeated hops, and tables of frequencies and powers."""

import numpy as np
import pandas as pd
import pytest

import cr_coalition_env as cr

DECIBELS = np.random.default_rng(0).uniform(-95, -62, (5, 4, 4, 2)).round(1)  # sweep, repeat, hop
ORDERS = {
    "hop by hop": [0] * 4 + [1] * 4 + [2] * 4 + [3] * 4,
    "two hops a tuning": [0, 2] * 4 + [1, 3] * 4,
    "downwards": [3] * 4 + [2] * 4 + [1] * 4 + [0] * 4,
    "in any order": np.random.default_rng(1).permutation([0, 1, 2, 3] * 4),
}


def line(hop, powers):
    low = 10**8 + hop * 200_000
    return f"2025-01-01, 10:00:00, {low}, {low + 200_000}, 1e5, 8, {powers[0]}, {powers[1]}\n"


def share_free(decibels, bins):
    """θ from (moments, bins), where this many bins make a channel."""
    watts = (10 ** (decibels / 10)).reshape(len(decibels), -1, bins)
    return (watts.mean(axis=2) <= 10**-7.005).mean(axis=0)


@pytest.fixture
def read(tmp_path):
    def read(lines, **keywords):
        (tmp_path / "f").write_text("".join(lines))
        return cr.read_availability(tmp_path / "f", threshold_db=-70.05, **keywords).tolist()

    return read


@pytest.mark.parametrize("gap", [-np.inf, np.inf, np.nan])
def test_a_power_that_is_not_finite_is_a_gap_in_every_layout(gap, read, tmp_path):
    powers = np.array([[gap, gap], [gap, -90], *[[-50, -90], [-90, -50], [-50, -50]] * 6])
    theta = [6 / 18, 7 / 19]
    long = [f"{1e8 + 1e5 * k},{power}\n" for row in powers for k, power in enumerate(row)]
    assert read(line(0, row) for row in powers) == theta
    assert read(["ch0,ch1\n", *(f"{a},{b}\n" for a, b in powers)]) == theta
    assert read(["ch0,ch1\n", *(f'"{a}","{b}"\n' for a, b in powers)]) == theta
    assert read(["freq,power\n", *long]) == theta
    assert read(["freq,power\n", *long], channel_hz=1e5) == theta
    np.save(tmp_path / "f.npy", powers)
    for source in (tmp_path / "f.npy", pd.DataFrame(powers, columns=["ch0", "ch1"])):
        assert (
            cr.read_availability(source, threshold_db=-70, channels_in="columns").tolist() == theta
        )
    assert cr.read_availability(powers.T, threshold_db=-70, channels_in="rows").tolist() == theta


def test_a_gap_does_not_lower_the_mean_of_a_wide_channel(read):
    assert read([line(0, [-69, "-inf"]), line(0, [-90, -90])], channel_hz=2e5) == [0.5]
    with pytest.raises(ValueError, match="never measured"):
        read([line(0, [-69, "-inf"])])


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("bins", [1, 4, 8])
def test_the_repeats_of_a_hop_belong_to_one_sweep(order, bins, read):
    lines = []
    for sweep in DECIBELS:
        repeats = [iter(sweep[:, hop]) for hop in range(4)]
        lines += [line(hop, next(repeats[hop])) for hop in ORDERS[order]]
    theta = share_free(DECIBELS.reshape(20, 8), bins)
    np.testing.assert_allclose(read(lines, channel_hz=bins * 1e5), theta)


def test_a_hop_with_fewer_repeats_keeps_its_powers(read):
    lines = []
    for quiet, other, power in [(4, 2, -40), (3, 3, -95), (2, 4, -40), (4, 3, -95)]:
        lines += [line(0, [-95, -95])] * quiet + [line(1, [power, power])] * other
    assert read(lines, channel_hz=4e5) == [(3 + 4) / (4 + 3 + 4 + 4)]
    assert read(lines) == [1, 1, 6 / 12, 6 / 12]


def test_a_missing_line_does_not_shift_later_sweeps(read):
    lines = [line(hop, [power, power]) for power in [-40, -95] * 3 for hop in range(3)]
    del lines[4]
    assert read(lines, channel_hz=6e5) == [0.5]


@pytest.mark.parametrize("bins", [1, 2, 4])
@pytest.mark.filterwarnings("error")
def test_a_table_of_frequencies_and_powers(bins, read):
    decibels, hertz = DECIBELS.reshape(20, 8), 1420e6 + 1e5 * np.arange(8)
    theta, width = share_free(decibels, bins), {"channel_hz": bins * 1e5}
    blocks = [
        "".join(f"{f:.6e} {p}\n" for f, p in zip(hertz, row, strict=True)) for row in decibels
    ]
    text = "\n\n# frequency [Hz] power spectral density [dB/Hz]\n".join(["", *blocks])
    np.testing.assert_allclose(read([text], columns=[1], channels_in=0, **width), theta)
    long = pd.DataFrame({"level": decibels.ravel(), "freq_mhz": np.tile(hertz / 1e6, 20)})
    for source, declared in [
        (long, {}),
        (long.iloc[::-1], {"columns": ["level"], "channels_in": "freq_mhz"}),
        (long.sort_values("freq_mhz", kind="stable"), {"columns": "level"}),
        (np.c_[hertz, decibels.T], {"channels_in": 0}),
    ]:
        got = cr.read_availability(source, threshold_db=-70.05, **declared, **width)
        np.testing.assert_allclose(got, theta)


@pytest.mark.parametrize(
    ("text", "declared", "message"),
    [
        ("1e8 -90\n1.001e8 -50\n", {"columns": [1], "channels_in": "columns"}, "not a power sweep"),
        ("freq,p\n2412000,-90\n2413000,-50\n", {}, "must be in Hz"),
        (line(0, [-90, -90]), {"columns": [6, 7]}, "hops of a power sweep"),
        ("100.0 -90\n100.1 -50\n", {"channels_in": 0}, "must be in Hz"),
        ("1e8 -90\n1.01e8 -50\n", {"channels_in": 0}, "at least a bin"),
        ("f,p\n1e8,-90\n,-50\n", {"channels_in": "f"}, "each row needs its frequency"),
        ("f,p\n1e8,-90\n1e8,-90\n1e8,x\n", {"channels_in": "f"}, "line 4: p is 'x'"),
    ],
)
def test_bins_that_cannot_be_joined(text, declared, message, read):
    with pytest.raises(ValueError, match=message):
        read([text], channel_hz=2e5, **declared)


@pytest.mark.parametrize(("hops", "spare"), [([0, 4, 8], 1), ([0, 8, 4], 0)])
@pytest.mark.parametrize("width", [1, 3, 6])
def test_rtl_power_and_hackrf_sweep(hops, spare, width, read):
    decibels = np.random.default_rng(1).uniform(-95, -62, (30, 12)).round(2)
    lines = [
        f"2026-01-05, 09:00:00.5, {(400 + hop) * 10**6}, {(404 + hop) * 10**6}, 1000000.00, 20, "
        + ", ".join(map(str, [*row[hop : hop + 4], *[row[hop + 3]] * spare]))
        + "\n"
        for row in decibels
        for hop in hops
    ]
    theta = read([*lines, lines[0][:72]], channel_hz=1e6 * width if width > 1 else None)
    np.testing.assert_allclose(theta, share_free(decibels, width))
    with pytest.raises(ValueError, match=r"line 2: it has .* cells"):
        read([lines[0], lines[1][:72] + "\n", *lines[2:]])


@pytest.mark.parametrize(
    ("form", "unit"), [("{:.0f}", 1), ("{:.4e}", 1), ("{} (MHz)", 1e6), ("f_{}_ghz", 1e9)]
)
def test_the_bins_of_a_waterfall_are_joined(form, unit, read):
    decibels, order = DECIBELS.reshape(40, 4), [2, 0, 3, 1]
    names = [form.format((470.5e6 + 1e6 * place) / unit) for place in order]
    frame = pd.DataFrame(decibels[:, order], columns=names)
    for text in (frame.to_csv(index=False), frame.rename_axis("time").to_csv(sep=";", decimal=",")):
        np.testing.assert_allclose(read([text], channel_hz=2e6), share_free(decibels, 2))
