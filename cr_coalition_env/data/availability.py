"""Channel availability from a user's measurements."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Literal

import numpy as np

from cr_coalition_env.checks import log, real_array
from cr_coalition_env.data.cells import TEXT, as_numbers, clean, form_of, numbers_in, parsed
from cr_coalition_env.data.header import Wanted
from cr_coalition_env.data.layout import SHARE, TIME, Layout, find_layout, is_known_name
from cr_coalition_env.data.samples import ASK_FOR_THRESHOLD, MOST_DB, Samples
from cr_coalition_env.data.sources import open_table
from cr_coalition_env.data.sweeps import is_sweep, join_bins, read_sweep
from cr_coalition_env.data.tables import Block, Column, as_list
from cr_coalition_env.radio.network import Source


def read_availability(
    path: Source,
    ones: Literal["busy", "free"] | None = None,
    *,
    threshold_db: float | None = None,
    channel_hz: float | None = None,
    columns: Iterable[Column] | None = None,
    header: bool | None = None,
    channels_in: Column | None = None,
) -> np.ndarray:
    """Read the availability θ of each channel: the fraction of the time that it is free.

    The source may be a table of fractions, a measured trace or a power sweep. Its layout is taken
    from its column names and your keywords, and never from its values. If those are not enough,
    the error tells you which keywords to add.

    A column of fractions is named `free` (or `p_free`, `idle`, `available`, `availability`,
    `theta`, `θ`) or `busy` (or `p_busy`, `occupied`, `occupancy`, `duty_cycle`). It is in per cent
    if its name or a cell contains `%`. Empty cells, NaN and occasional infinities are skipped.

    Channels are renumbered from 0 in ascending order. Columns that you list, or whose names are
    frequencies, keep their order.

    Args:
        path: A text, `.npy`, `.npz` or `.mat` file, an array, or a pandas DataFrame.
        ones: Whether a 1 means "busy" or "free". It is never guessed.
        threshold_db: The power above which a channel is busy. The samples must then be powers
            from -400 to 200 dB.
        channel_hz: Merge frequency bins into channels of this width, from the lowest frequency up.
            A channel's power is the mean, in watts, of its measured bins. If a hop of a sweep has
            fewer repeats than the others, its last powers are reused. In a table, the frequencies
            are in the column `channels_in` or in the header. They are in Hz, unless the column's
            name ends in a unit, as `freq_mhz` does.
        columns: The columns that hold samples, by name, by position from 0, or as a range of
            positions such as "4-115". In a `.npz` or `.mat` file, they may be variables: one
            matrix, or several vectors.
        header: Whether the first row names the columns.
        channels_in: "columns" if each column is a channel, or "rows" if each row belongs to one.
            You can also give the name or position of the column that names each row's channel.

    Returns:
        θ, with one value from 0 to 1 for each channel.

    Examples:
        >>> powers = [[-90, -50], [-88, -85], [-91, -52], [-60, -55]]
        >>> cr.read_availability(powers, threshold_db=-70, channels_in="columns").tolist()
        [0.75, 0.25]
    """
    if ones not in (None, "busy", "free"):
        raise ValueError(f"ones is {ones!r}; it must be 'busy', 'free' or None")
    if threshold_db is not None:
        threshold_db = float(real_array("threshold_db", threshold_db, (), low=-1000, high=1000))
    if channel_hz is not None:
        channel_hz = float(real_array("channel_hz", channel_hz, (), low=1, high=1e12))
        if threshold_db is None:
            raise ValueError(
                f"channel_hz is {channel_hz:g}, which merges the bins of a power sweep; leave it "
                f"out, or {ASK_FOR_THRESHOLD}"
            )
    if ones and threshold_db is not None:
        raise ValueError("give either ones, for samples of 0 and 1, or threshold_db, for powers")
    listed = None if columns is None else as_list(columns)
    declared = [
        *(listed or ()),
        *([] if channels_in in (None, "rows", "columns") else [channels_in]),
    ]
    wanted = Wanted(header, [*map(str, declared)], is_known_name, 1 if ones else MOST_DB)
    table = open_table(path, wanted)
    samples = Samples(table, ones, threshold_db)
    if is_sweep(table):
        if threshold_db is None:
            raise table.error(f"this is a power sweep; {ASK_FOR_THRESHOLD}")
        if listed is not None or channels_in is not None:
            raise table.error("these rows are hops of a power sweep; omit columns and channels_in")
        return read_sweep(samples, channel_hz)
    if listed and table.variable:
        listed = [column for column in listed if column not in table.variable] or None
    layout = find_layout(samples, listed, channels_in, wanted)
    if left_out := sorted(table.names.keys() - {*layout.columns, layout.channel}):
        log.info("%s: skipped %s.", table.source, table.listed(left_out))
    if channel_hz is not None:
        return join_bins(samples, layout, channel_hz)
    samples.takes_shares = listed is not None
    meanings = [_meanings_in(table.names[column]) for column in layout.columns]
    if ones and all(meaning and ones not in meaning for meaning in meanings):
        raise table.error(f"ones is {ones!r}, but the column's name says the opposite")
    if len(layout.columns) == 1:
        _take_meaning_from_name(samples, layout, is_declared=channels_in is not None)
    return _read_rows(samples, layout) if layout.in_rows else _read_columns(samples, layout.columns)


def _meanings_in(name: str) -> set[str]:
    """Find which of "free" and "busy" a name such as 'ch0_occupied' says."""
    words = re.finditer(rf"(?<![^_]){SHARE.pattern}(?![^_])", name)
    return {"busy" if word["busy"] else "free" for word in words}


def _take_meaning_from_name(samples: Samples, layout: Layout, is_declared: bool) -> None:
    """Read a column that is headed free or busy as its name says."""
    table = samples.table
    if not (name := SHARE.fullmatch(table.names[layout.columns[0]])):
        return
    if samples.threshold_db is not None:
        raise table.error(f"threshold_db is given, but {name[0]!r} holds no powers")
    samples.ones = "busy" if name["busy"] else "free"
    samples.takes_shares, samples.scale = True, 100 if name["per_cent"] else 1
    if layout.channel is not None and not is_declared and not table.named(TIME):
        labels = table.head([layout.channel]).ravel()
        values = as_numbers(table.head(layout.columns))
        if len({*labels}) < len(labels) and ((values > 0) & (values < TEXT) & (values != 1)).any():
            raise table.error("a channel has several rows; keep one, or add a column of times")


def _read_columns(samples: Samples, columns: list[int]) -> np.ndarray:
    """Read θ from a trace in which each of these columns is a channel."""
    samples.check_count(len(columns))
    totals = np.zeros((2, len(columns)))
    for block in samples.table.blocks(columns):
        totals += [each.sum(axis=0) for each in samples.freeness(block, columns)]
    return samples.shares([*map(samples.table.label, columns)], *totals)


def _read_rows(samples: Samples, layout: Layout) -> np.ndarray:
    """Read θ from rows that each belong to a channel. With no column for that, each is new."""
    import pandas as pd

    table, (columns, _, channel) = samples.table, layout
    totals: dict[float | str, np.ndarray] = {}
    for lines, cells in table.blocks(columns if channel is None else [*columns, channel]):
        counts = samples.freeness(Block(lines, cells[:, : len(columns)]), columns)
        labels = np.arange(len(lines)) + len(totals) if channel is None else cells[:, -1]
        codes, distinct = pd.factorize(labels, use_na_sentinel=False)
        samples.check_count(len(distinct))
        sums = np.transpose([np.bincount(codes, each.sum(axis=1)) for each in counts])
        for code, (label, own) in enumerate(zip(distinct, sums, strict=True)):
            if math.isnan(number := parsed(label)):
                raise table.error("the row names no channel", lines[int(np.argmax(codes == code))])
            key = number if abs(number) < TEXT else clean(label).casefold()
            totals[key] = totals.get(key, 0) + own
        samples.check_count(len(totals))
    names = {key: key if isinstance(key, str) else f"{key:.12g}" for key in totals}
    order = [*totals]
    if all(isinstance(key, float) for key in order):
        order.sort()
    elif any(isinstance(key, float) for key in order):
        word = next(key for key in order if isinstance(key, str))
        raise table.error(f"some channels are numbers, but one is {word!r}; remove or rename it")
    elif len({*map(form_of, names.values())}) == 1:  # such as 'ch6' and 'ch11'
        order.sort(key=lambda key: numbers_in(names[key]))
    what = "row" if channel is None else table.label(channel)
    free, measured = np.transpose([totals[key] for key in order])
    return samples.shares([f"{what} {names[key]}" for key in order], free, measured)
