"""Power sweeps, whose bins of frequency may be joined into channels.

rtl_power and hackrf_sweep write a line for each hop of each sweep:

    date, time, lowest Hz, highest Hz, Hz per bin, samples, dB, dB, ...

In a table of frequencies and powers, each row is a hop of one bin. In a waterfall, whose header
holds the frequencies, each column is one.
"""

import logging
import re
from typing import NamedTuple

import numpy as np

from cr_coalition_env.data.cells import parsed
from cr_coalition_env.data.states import check_channel_count, shares
from cr_coalition_env.data.tables import DataTable

_LINE = re.compile(
    r'(?m)^(?:"[^"\n]*"|[^,;\t\n]+)([,;\t])'  # a date
    r'[ "]*\d\d?:\d\d:[\d.,]+?[ "]*\1'  # a time
    r'[ "]*\d{4,}(?:\.\d*)?[ "]*\1[ "]*\d{4,}'  # two frequencies
)
_SPARE_BINS = 2  # rtl_power repeats its last bin, and rounds when it crops
_MOST_KHZ = 3e7  # a frequency below this may be in kHz
_HERTZ_IN = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_FREQUENCY = re.compile(  # as a column's name, perhaps with its unit
    r"(?:f|freq|frequency)?[ _=]*([+-]?\d+(?:[.,]\d*)?(?:e[+-]?\d+)?)[ _(\[]*([kmg]?hz)?[)\]]?"
)
_log = logging.getLogger("cr_coalition_env")


class _Hop(NamedTuple):
    centres_hz: np.ndarray
    step_hz: float
    lines: list[int]
    powers: list[str]


def is_sweep(text: str) -> bool:
    return bool(_LINE.search(text[:20_000]))


def _new_hop(where: str, limits: list[str], values: int) -> _Hop:
    try:
        low, high, step = map(float, limits)
        bins = round((high - low) / step)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError(
            f"{where}: {limits} must be the lowest frequency, the highest frequency and the width "
            "of a bin, in Hz"
        ) from None
    if bins < 1 or step <= 0 or abs(values - bins) > _SPARE_BINS:
        raise ValueError(
            f"{where}: {values} powers for {bins} bins; the line is cut off, or this is not a sweep"
        )
    return _Hop(low + step * (np.arange(min(bins, values)) + 0.5), step, [], [])


def _hops(path: str, text: str) -> list[_Hop]:
    """Gather the lines of each hop."""
    first = _LINE.search(text)
    assert first is not None
    delimiter, hops = first[1], dict[tuple[str, ...], _Hop]()
    lines, above = text[first.start() :].rstrip().split("\n"), text.count("\n", 0, first.start())
    for number, line in enumerate(lines, above + 1):
        line = line.replace('"', "").rstrip(f"{delimiter} ")
        if delimiter != ",":
            line = line.replace(",", ".").replace(delimiter, ",")
        if not line or line.startswith("#"):
            continue
        cells = line.split(",", 6)
        limits, values = tuple(cells[2:5]), line.count(",") - 5
        hop = hops.get(limits)
        if values < 1 or (hop and values != hop.powers[0].count(",") + 1):
            if number < above + len(lines):
                raise ValueError(
                    f"{path}, line {number}: it is cut off, or it is not a line of a sweep"
                )
            _log.warning("%s: left out line %d, the last, which is cut off.", path, number)
            break
        if hop is None:
            hop = hops[limits] = _new_hop(f"{path}, line {number}", cells[2:5], values)
        hop.lines.append(number)
        hop.powers.append(cells[6])
    if not hops:
        raise ValueError(f"{path}: it holds no whole line of a sweep")
    return list(hops.values())


def _decibels(path: str, hop: _Hop) -> np.ndarray:
    """Parse a hop's powers, as (lines, bins). On Windows, rtl_power writes a gap as -1.#J."""
    lines = [re.sub(r"-?1\.#\w+", "nan", line) if "#" in line else line for line in hop.powers]
    try:
        return np.loadtxt(lines, delimiter=",", ndmin=2, comments=None)[:, : len(hop.centres_hz)]
    except ValueError as error:
        row = re.search(r"at row (\d+)", str(error))
        line = hop.lines[min(int(row[1]), len(lines) - 1)] if row else hop.lines[0]
        raise ValueError(f"{path}, line {line}: {str(error).partition(' at row')[0]}") from None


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


class _Channels:
    """Channels of one width from the lowest frequency up, and the power in each at each moment."""

    def __init__(
        self, source: str, centres_hz: np.ndarray, lowest_hz: float, width_hz: float, moments: int
    ) -> None:
        self._source, self._lowest_hz, self._width_hz = source, lowest_hz, width_hz
        self._used = np.unique((centres_hz - lowest_hz) // width_hz)
        advice = "; join bins with channel_hz (the flag --channel-hz)"
        check_channel_count(source, len(self._used), advice)
        self.power, self.bins = np.zeros((2, moments, len(self._used)))
        self.is_measured = np.zeros(self.bins.shape, bool)

    def of(self, centres_hz: np.ndarray) -> np.ndarray:
        """Find the channel of each bin."""
        return self._used.searchsorted((centres_hz - self._lowest_hz) // self._width_hz)

    def availability(self, gaps: np.ndarray, warnings: list[str]) -> np.ndarray:
        """Compute θ. A channel is busy if the mean power of its bins lies above the threshold."""
        edges = (self._lowest_hz + self._width_hz * self._used) / 1e6
        labels = [f"{edge:.9g} to {edge + self._width_hz / 1e6:.9g} MHz" for edge in edges]
        free = ((self.power <= self.bins) & self.is_measured).sum(axis=0)
        counts = free, self.is_measured.sum(axis=0), len(gaps), np.isneginf(gaps).sum()
        return shares(self._source, "a power sweep", labels, *counts, warnings)


def _over_threshold(decibels: np.ndarray, threshold_db: float) -> np.ndarray:
    """Convert dB to linear power as a multiple of the threshold, with 0 for a missing sample."""
    return np.where(np.isfinite(decibels), 10 ** ((decibels - threshold_db).clip(max=1000) / 10), 0)


def _check_width(source: str, channel_hz: float, step_hz: float) -> None:
    if channel_hz < step_hz * (1 - 1e-3):
        raise ValueError(
            f"channel_hz is {channel_hz:g}; it must be at least a bin of {source}, {step_hz:g}"
        )


def read_sweep(
    path: str, text: str, threshold_db: float, channel_hz: float | None, warnings: list[str]
) -> np.ndarray:
    """Read θ from the lines of rtl_power or hackrf_sweep."""
    hops = _hops(path, text)
    step = max(hop.step_hz for hop in hops)
    _check_width(path, channel_hz or step, step)
    # The lines are held hop by hop, and `in_file_order` puts them back as they came.
    counts = np.array([len(hop.lines) for hop in hops])
    in_file_order = np.concatenate([hop.lines for hop in hops]).argsort()
    lines, moments, is_new = _moments(np.repeat(np.arange(len(hops)), counts)[in_file_order])
    lines = in_file_order[lines]
    by_hop = lines.argsort(kind="stable")
    entries = np.split(by_hop, lines[by_hop].searchsorted(counts.cumsum()[:-1]))
    lowest = min(hop.centres_hz[0] - hop.step_hz / 2 for hop in hops)
    centres = np.concatenate([hop.centres_hz for hop in hops])
    channels, gaps = _Channels(path, centres, lowest, channel_hz or step, moments.max() + 1), []
    for hop, own in zip(hops, entries, strict=True):
        decibels = _decibels(path, hop)
        gaps.append(decibels[~np.isfinite(decibels)])
        decibels = decibels[lines[own] - lines[own[0]]]
        places, starts = np.unique(channels.of(hop.centres_hz), return_index=True)
        cells = np.ix_(moments[own], places)
        bins = np.add.reduceat(np.isfinite(decibels), starts, axis=1, dtype=float)
        power = np.add.reduceat(_over_threshold(decibels, threshold_db), starts, axis=1)
        channels.power[cells] += power
        channels.bins[cells] += bins
        channels.is_measured[cells] |= (bins > 0) & is_new[own, None]
    return channels.availability(np.concatenate(gaps), warnings)


def _numbers(table: DataTable, columns: list[int]) -> np.ndarray:
    """Read these columns of every row, with NaN for a gap."""

    def number(column: int, cell: str) -> float:
        if not isinstance(value := parsed(cell), float):
            raise table.first_error(column, cell, "it must be a number")
        return value

    blocks = []
    for piece in table.pieces(columns, lambda numbers: True):
        if not isinstance(piece, np.ndarray):
            pairs = zip(columns, piece, strict=True)
            piece = np.transpose([[number(c, cell) for cell in cells] for c, cells in pairs])
        blocks.append(piece)
    return np.concatenate(blocks, dtype=float)


def hertz_in_header(table: DataTable, columns: list[int]) -> list[float]:
    """Read the frequency that each of these columns is named by. Skip any other name."""
    found = [_FREQUENCY.fullmatch(table.label(column).casefold()) for column in columns]
    return [float(f[1].replace(",", ".")) * _HERTZ_IN[f[2] or "hz"] for f in found if f]


def read_spectra(
    table: DataTable,
    frequency: int | None,
    columns: list[int],
    threshold_db: float,
    channel_hz: float,
) -> np.ndarray:
    """Read θ from powers whose frequencies are in a column or, if that is None, in the header."""
    if frequency is None:
        label, unit = "the header", re.search(r"[kmg]?hz$", table.names[columns[0]])
        hertz, decibels = np.array(hertz_in_header(table, columns)), _numbers(table, columns).T
    else:
        numbers, label = _numbers(table, [frequency, *columns]), table.label(frequency)
        unit = re.search(r"[kmg]?hz$", table.names[frequency])
        hertz, decibels = numbers[:, 0] * _HERTZ_IN[unit[0] if unit else "hz"], numbers[:, 1:]
    if not np.isfinite(hertz).all():
        raise table.header_error(f"{label} has a gap; each row needs its frequency")
    centres, hops = np.unique(hertz, return_inverse=True)
    cause = (
        f"{label} reaches only {centres[-1]:g}, but channel_hz is {channel_hz:g}; frequencies "
        "must be in Hz, unless their column's name ends in a unit, as freq_mhz or '470 MHz' does"
    )
    if not unit and np.abs(centres).max() + np.ptp(centres) < channel_hz:
        raise table.header_error(cause)
    if not unit and centres[-1] < _MOST_KHZ and 0 < np.ptp(centres) < channel_hz / 2:
        table.warnings.append(f"all bins fall into one channel, since {cause}")
    step = float(np.quantile(np.diff(centres), 0.5, method="lower")) if len(centres) > 1 else 1.0
    _check_width(table.source, channel_hz, step)
    lines, moments, is_new = _moments(hops)
    moments = moments[:, None] * decibels.shape[1] + np.arange(decibels.shape[1])
    channels = _Channels(
        table.source, centres, centres[0] - step / 2, width_hz=channel_hz, moments=moments.max() + 1
    )
    cells, is_measured = (moments, channels.of(hertz[lines])[:, None]), np.isfinite(decibels[lines])
    np.add.at(channels.power, cells, _over_threshold(decibels[lines], threshold_db))
    np.add.at(channels.bins, cells, is_measured.astype(float))
    np.logical_or.at(channels.is_measured, cells, is_measured & is_new[:, None])
    return channels.availability(decibels[~np.isfinite(decibels)], table.warnings)
