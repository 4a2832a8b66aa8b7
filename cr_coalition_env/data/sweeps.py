"""Power sweeps, whose bins of frequency may be joined into channels.

rtl_power and hackrf_sweep write a line for each hop of each sweep:

    date, time, lowest Hz, highest Hz, Hz per bin, samples, dB, dB, ...

In a table of frequencies and powers, each row is a hop of one bin. In a waterfall, whose header
holds the frequencies, each row is the same hop.
"""

import re
from typing import NamedTuple

import numpy as np

from cr_coalition_env.data.cells import (
    AMBIGUOUS_MARK,
    CLOCK,
    HERTZ_IN,
    TEXT,
    as_numbers,
    clean,
    parsed,
)
from cr_coalition_env.data.layout import Layout
from cr_coalition_env.data.samples import Samples
from cr_coalition_env.data.tables import Block, Table

_FIRST_POWER = 6
_SPARE_BINS = 2  # rtl_power repeats its last bin, and rounds when it crops
_MOST_KHZ = 3e7  # a frequency below this may be in kHz
_CELLS_AT_ONCE = 2**18
_UNIT = re.compile(r"[kmg]?hz$")
_NAMED_FREQUENCY = re.compile(r"(?:f|freq|frequency)?_?(-?[\d.,]+(?:e[+-]?\d+)?)_?([kmg]?hz)?")


class _Spectra(NamedTuple):
    centres_hz: np.ndarray  # (hops, bins), with NaN for a bin that a hop does not have
    hops: np.ndarray  # of each line, numbered from 0
    decibels: np.ndarray  # (lines, bins)
    step_hz: float


def _count_earlier(keys: np.ndarray) -> np.ndarray:
    """Count, for each key, how often it came before."""
    order = keys.argsort(kind="stable")
    earlier = np.empty_like(order)
    earlier[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
    return earlier


def _sweep_numbers(hops: np.ndarray) -> np.ndarray:
    """Find the sweep of each line, given its hop.

    Timestamps cannot be used, since they need not change between sweeps.
    """
    counts = np.bincount(hops)
    if np.ptp(counts) == 0 or (np.diff(_count_earlier(hops)) >= 0).all():
        return np.zeros_like(hops)  # no line is missing, so the n-th lines of all hops go together
    # A hop that recurs before half of the others is a repeat, if some hop often does so.
    # Otherwise it begins a new sweep.
    soon, by_hop = len(counts) // 2, hops.argsort(kind="stable")
    is_soon = (np.diff(hops[by_hop]) == 0) & (np.diff(by_hop) <= soon)
    repeats = np.bincount(hops[by_hop[1:][is_soon]], minlength=len(counts))
    if not ((repeats > 1) & (3 * repeats >= counts)).any():
        soon = 0
    begins, latest, start = np.zeros_like(hops), [-1] * len(counts), 0
    for line, hop in enumerate(hops.tolist()):
        if latest[hop] >= start and line - latest[hop] > soon:
            begins[line], start = 1, line
        latest[hop] = line
    return begins.cumsum()


class _Moments(NamedTuple):
    """The lines that make up each moment, which is one time step of all channels."""

    lines: np.ndarray
    moments: np.ndarray  # for each entry of `lines`
    is_new: np.ndarray  # false where a line only stands in for a repeat that its hop lacks


def _moments(hops: np.ndarray) -> _Moments:
    """Group lines into moments, given each line's hop, numbered from 0.

    A sweep has a moment for each repeat of its hops. A hop with fewer repeats keeps its last
    powers, so that no wide channel is judged by a part of its bins.
    """
    sweeps = _sweep_numbers(hops)
    visits = sweeps * (hops.max() + 1) + hops
    repeats, is_last = _count_earlier(visits), _count_earlier(visits[::-1])[::-1] == 0
    depths = np.zeros(sweeps[-1] + 1, int)
    np.maximum.at(depths, sweeps, repeats + 1)
    uses = np.ones_like(hops)
    if sweeps[-1] > 0 or (np.diff(repeats) < 0).any():  # else only the last sweep may be cut off
        uses[is_last] = (depths[sweeps] - repeats)[is_last]
    lines = np.repeat(np.arange(len(hops)), uses)
    held = np.arange(len(lines)) - (uses.cumsum() - uses)[lines]
    return _Moments(lines, ((depths.cumsum() - depths)[sweeps] + repeats)[lines] + held, held == 0)


def _availability(samples: Samples, spectra: _Spectra, width_hz: float) -> np.ndarray:
    """Compute θ. A channel is busy if the mean power of its bins lies above the threshold."""
    centres, hops, decibels, step = spectra
    if width_hz < step * (1 - 1e-3):
        raise samples.table.error(
            f"channel_hz is {width_hz:g}; it must be at least a bin, {step:g}"
        )
    lowest = np.nanmin(centres) - step / 2
    used, channels = np.unique((np.fmax(centres, lowest) - lowest) // width_hz, return_inverse=True)
    channels = channels.reshape(centres.shape)
    samples.check_count(len(used))
    lines, moments, is_new = _moments(hops)
    size = (moments.max() + 1) * len(used)
    excess, is_measured = np.zeros(size), np.zeros(size, bool)
    chunk = 1 + _CELLS_AT_ONCE // centres.shape[1]
    for part in (slice(start, start + chunk) for start in range(0, len(lines), chunk)):
        powers, own = decibels[lines[part]] - samples.threshold_db, hops[lines[part]]
        is_there = ~np.isnan(powers + centres[own])
        places = moments[part, None] * len(used) + channels[own]
        # In watts, and as a multiple of the threshold.
        np.add.at(excess, places[is_there], 10 ** (powers[is_there].clip(max=1000) / 10) - 1)
        is_measured[places[is_there & is_new[part, None]]] = True
    measured = is_measured.reshape(-1, len(used))
    free = (excess <= 0).reshape(measured.shape) & measured
    edges = (lowest + width_hz * used) / 1e6
    labels = [f"{edge:.9g} to {edge + width_hz / 1e6:.9g} MHz" for edge in edges]
    return samples.shares(labels, free.sum(axis=0), measured.sum(axis=0))


def is_sweep(table: Table) -> bool:
    """Whether the first row is a line of rtl_power or hackrf_sweep."""
    columns = [*table.names]
    if len(columns) <= _FIRST_POWER:
        return False
    _, time, *limits = table.head(columns[:5])[0]
    low, high, step = map(parsed, limits)
    is_a_range = 1000 <= low < high < TEXT and 0 < step <= 2 * (high - low)
    return (
        is_a_range
        and bool(CLOCK.search(clean(time)))
        and (
            not table.header
            or abs((high - low) / step - len(columns[_FIRST_POWER:])) <= _SPARE_BINS
        )
    )


def _read(samples: Samples, hertz: list[int], powers: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Read these columns of frequencies and of powers, from every row."""
    frequencies, decibels, count = [], [], len(hertz)
    in_powers = {*"".join(map(str, samples.table.head(powers[:8]).flat))}
    for cell in samples.table.head(hertz).flat if hertz and in_powers & {*".,"} else ():
        if isinstance(cell, str) and AMBIGUOUS_MARK.fullmatch(cell) and cell[-4] not in in_powers:
            raise samples.table.error(
                f"the frequency {cell!r} and the powers use different decimal marks; remove any "
                "thousands separator, and use one decimal mark"
            )
    for lines, cells in samples.table.blocks([*hertz, *powers]):
        frequencies.append(values := as_numbers(cells[:, :count]).astype(float))
        is_bad = ~(np.abs(values) < TEXT)
        samples.table.check(Block(lines, cells), hertz, is_bad, "each row needs its frequency")
        decibels.append(samples.read(Block(lines, cells[:, count:]), powers).astype(float))
    return np.concatenate(frequencies), np.concatenate(decibels)


def read_sweep(samples: Samples, channel_hz: float | None) -> np.ndarray:
    """Read θ from the lines of rtl_power or hackrf_sweep."""
    import pandas as pd

    table, columns = samples.table, [*samples.table.names]
    table.may_end_early = True  # the program is usually stopped while it writes
    limits, decibels = _read(samples, columns[2:5], columns[_FIRST_POWER:])
    hops = pd.DataFrame(limits).groupby([0, 1, 2], sort=False).ngroup().to_numpy()
    limits = limits[np.unique(hops, return_index=True)[1]]
    with np.errstate(all="ignore"):
        bins = np.round((limits[:, 1] - limits[:, 0]) / limits[:, 2])
    places = np.arange(decibels.shape[1])
    if (is_bad := ~((bins >= 1) & (np.abs(bins - len(places)) <= _SPARE_BINS))).any():
        low, high, step = limits[is_bad][0]
        raise table.error(
            f"a line has {len(places)} powers from {low:g} to {high:g} Hz, in steps of {step:g}; "
            "it is cut off, or this is not a sweep"
        )
    centres = limits[:, :1] + limits[:, 2:] * np.where(places < bins[:, None], places + 0.5, np.nan)
    samples.silent, step = 0, limits[:, 2].max()  # these programs write -inf for a gap
    return _availability(samples, _Spectra(centres, hops, decibels, step), channel_hz or step)


def join_bins(samples: Samples, layout: Layout, channel_hz: float) -> np.ndarray:
    """Read θ from powers whose frequencies are in a column, or else in the header."""
    table, (columns, in_rows, frequency) = samples.table, layout
    found = [_NAMED_FREQUENCY.fullmatch(table.names[column]) for column in columns]
    if frequency is None and (in_rows or not all(found)):
        raise table.error(
            f"channel_hz is {channel_hz:g}, but this is not a power sweep; leave it out, name each "
            "column of powers by its frequency, such as '470.5 MHz', or give the column of "
            "frequencies as channels_in= (--channels-in) and that of powers as columns= (--columns)"
        )
    unit = _UNIT.search(table.names[columns[0] if frequency is None else frequency])
    hertz, decibels = _read(samples, [] if frequency is None else [frequency], columns)
    if frequency is None:
        centres = np.array([[parsed(f[1]) * HERTZ_IN[f[2] or "hz"] for f in found if f]])
        hops = np.zeros(len(decibels), int)
    else:
        centres, hops = np.unique(hertz[:, 0], return_inverse=True)
        centres = centres[:, None] * HERTZ_IN[unit[0] if unit else "hz"]
        hops, decibels = np.tile(hops, len(columns)), decibels.T.reshape(-1, 1)
    distinct = np.unique(centres)
    is_one_channel = distinct[-1] < _MOST_KHZ and 0 < np.ptp(distinct) < channel_hz / 2
    if not unit and (is_one_channel or np.abs(distinct).max() + np.ptp(distinct) < channel_hz):
        raise table.error(
            f"the frequencies run from {distinct[0]:g} to {distinct[-1]:g}, but channel_hz is "
            f"{channel_hz:g}; they must be in Hz, unless their column's name ends in a unit, as "
            "freq_mhz or '470 MHz' does"
        )
    step = float(np.quantile(np.diff(distinct), 0.5, method="lower")) if distinct.size > 1 else 1.0
    return _availability(samples, _Spectra(centres, hops, decibels, step), channel_hz)
