"""Power sweeps as rtl_power and hackrf_sweep write them. A line is one hop of one sweep:

date, time, lowest Hz, highest Hz, Hz per bin, samples, dB, dB, ...
"""

import logging
import re
from typing import NamedTuple

import numpy as np

from cr_coalition_env.data.states import check_channel_count, shares

_LINE = re.compile(
    r'(?m)^(?:"[^"\n]*"|[^,;\t\n]+)([,;\t])'  # a date
    r'[ "]*\d\d?:\d\d:[\d.,]+?[ "]*\1'  # a time
    r'[ "]*\d{4,}(?:\.\d*)?[ "]*\1[ "]*\d{4,}'  # two frequencies
)
_SPARE_BINS = 2  # rtl_power repeats its last bin, and rounds when it crops
_log = logging.getLogger("cr_coalition_env")


class _Hop(NamedTuple):
    centres_hz: np.ndarray
    step_hz: float
    sweeps: list[int]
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
    return _Hop(low + step * (np.arange(min(bins, values)) + 0.5), step, [], [], [])


def _hops(path: str, text: str) -> list[_Hop]:
    """A new sweep begins when a hop comes round again, since time stamps need not change."""
    first = _LINE.search(text)
    assert first is not None
    delimiter, hops, sweep = first[1], dict[tuple[str, ...], _Hop](), 0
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
        elif hop.sweeps[-1] == sweep:
            sweep += 1
        hop.sweeps.append(sweep)
        hop.lines.append(number)
        hop.powers.append(cells[6])
    if not hops:
        raise ValueError(f"{path}: it holds no whole line of a sweep")
    return list(hops.values())


def _decibels(path: str, hop: _Hop) -> np.ndarray:
    """(sweeps, bins). On Windows, rtl_power writes an infinity or a NaN as -1.#J."""
    lines = [re.sub(r"-?1\.#\w+", "nan", line) if "#" in line else line for line in hop.powers]
    try:
        return np.loadtxt(lines, delimiter=",", ndmin=2, comments=None)[:, : len(hop.centres_hz)]
    except ValueError as error:
        row = re.search(r"at row (\d+)", str(error))
        line = hop.lines[min(int(row[1]), len(lines) - 1)] if row else hop.lines[0]
        raise ValueError(f"{path}, line {line}: {str(error).partition(' at row')[0]}") from None


def read_sweep(
    path: str, text: str, threshold_db: float | None, channel_hz: float | None
) -> np.ndarray:
    """A channel is busy in a sweep if the mean power of its bins lies above the threshold."""
    if threshold_db is None:
        raise ValueError(
            f"{path}: this is a power sweep; say above which power a channel is busy, with "
            "threshold_db (the flag --threshold-db)"
        )
    hops = _hops(path, text)
    step = max(hop.step_hz for hop in hops)
    width, lowest = channel_hz or step, min(hop.centres_hz[0] - hop.step_hz / 2 for hop in hops)
    if width < step * (1 - 1e-3):
        raise ValueError(f"channel_hz is {width:g}; it must be at least a bin of {path}, {step:g}")
    places = [((hop.centres_hz - lowest) // width).astype(np.int64) for hop in hops]
    used = np.unique(np.concatenate(places))
    check_channel_count(path, len(used), "; join bins with channel_hz (the flag --channel-hz)")
    power, bins = np.zeros((2, 1 + max(hop.sweeps[-1] for hop in hops), len(used)))
    gaps = 0
    for hop, place in zip(hops, places, strict=True):
        decibels = _decibels(path, hop)
        over_threshold = 10 ** ((decibels - threshold_db).clip(max=1000) / 10)
        channels, starts = np.unique(used.searchsorted(place), return_index=True)
        cells, is_measured = np.ix_(np.array(hop.sweeps), channels), np.isfinite(decibels)
        power[cells] += np.add.reduceat(np.where(is_measured, over_threshold, 0), starts, axis=1)
        bins[cells] += np.add.reduceat(is_measured, starts, axis=1, dtype=float)
        gaps += (~is_measured).sum()
    edges = (lowest + width * used) / 1e6
    labels = [f"{edge:.9g} to {edge + width / 1e6:.9g} MHz" for edge in edges]
    free = ((power <= bins) & (bins > 0)).sum(axis=0)
    return shares(path, "a power sweep", labels, free, (bins > 0).sum(axis=0), gaps)
