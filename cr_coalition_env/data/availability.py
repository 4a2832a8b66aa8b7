"""Channel availability from a user's measurements. See docs/own-data.md."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Literal

import numpy as np

from cr_coalition_env.checks import real_array
from cr_coalition_env.data.layout import ASK_FOR_HEADER
from cr_coalition_env.data.shapes import is_header, join_bins, read_shape
from cr_coalition_env.data.sources import Source, name_of, open_table, text_of
from cr_coalition_env.data.states import Meaning
from cr_coalition_env.data.sweeps import is_sweep, read_sweep
from cr_coalition_env.data.tables import Column, as_list

_ASK_FOR_THRESHOLD = (
    "say above which power a channel is busy, with threshold_db (the flag --threshold-db)"
)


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
    """Read the availability θ of each channel: the share of the time in which it is free.

    The source may be a table of shares, a measured trace or a power sweep. If you declare no
    layout and it could be read in two ways, a warning names the keyword that settles it. A `.mat`
    file is read by its only matrix. If a sweep lacks a hop, a wide channel is judged by the bins
    that are there.

    Args:
        path: A text, `.npy`, `.npz` or `.mat` file, or an array, or a pandas DataFrame.
        ones: Whether a 1 means "busy" or "free". It is never guessed.
        threshold_db: The samples are powers in dB, and a channel is busy above this one.
        channel_hz: Join the bins of a power sweep into channels this wide, from its lowest
            frequency up. For a table of frequencies and powers, `channels_in` names the column
            of frequencies. They may also be the names of the columns.
        columns: The columns that hold samples, by name or by position from 0. In a `.npz` or
            `.mat` file, they may be variables: one matrix, or some vectors.
        header: Whether the first row names the columns.
        channels_in: "columns" if each column is a channel, or "rows" if each row belongs to one.
            You can also give the name or position of the column that names each row's channel.

    Returns:
        θ, with one value from 0 to 1 for each channel.

    Examples:
        >>> powers = [[-90, -50], [-88, -85], [-91, -52], [-60, -55]]
        >>> cr.read_availability(powers, threshold_db=-70).tolist()
        [0.75, 0.25]
    """
    if ones not in (None, "busy", "free"):
        raise ValueError(f"ones is {ones!r}; it must be 'busy', 'free' or None")
    if threshold_db is not None:
        threshold_db = float(real_array("threshold_db", threshold_db, (), low=-1000, high=1000))
    if channel_hz is not None:
        channel_hz = float(real_array("channel_hz", channel_hz, (), low=1, high=1e12))
    name, text = name_of(path), text_of(path)
    messages: list[str] = []
    if text and is_sweep(text) and columns is None:
        if threshold_db is None:
            raise ValueError(f"{name}: this is a power sweep; {_ASK_FOR_THRESHOLD}")
        theta = read_sweep(name, text, threshold_db, channel_hz, messages)
    elif channel_hz is not None and threshold_db is None:
        raise ValueError(
            f"channel_hz is {channel_hz:g}, which joins the bins of a power sweep; if {name} is "
            f"not a power sweep, leave it out, and otherwise {_ASK_FOR_THRESHOLD}"
        )
    elif ones and threshold_db is not None:
        raise ValueError(f"ones and threshold_db are both given; {name} holds states or powers")
    else:
        columns = None if columns is None else as_list(columns)
        declared = [*(columns or ()), channels_in or ""]
        table = open_table(path, text, header, recognises=is_header, declared=declared)
        if columns and table.variable:
            columns = [column for column in columns if column != table.variable] or None
        messages = table.warnings
        may_number_columns = not table.header and table.rows[0].cells in (["0"], ["0", "1"])
        if text and header is None and may_number_columns and not messages:
            messages.append(
                "the first row is read as a sample, but could number the columns, as pandas "
                f"does; {ASK_FOR_HEADER}"
            )
        if channel_hz is not None and threshold_db is not None:
            theta = join_bins(table, threshold_db, channel_hz, columns, channels_in)
        else:
            theta = read_shape(table, Meaning(ones, threshold_db), columns, channels_in)
    if threshold_db is not None and np.ptp(theta) == 0 and theta[0] in (0, 1):
        side, state = ("at or below", "free") if theta[0] else ("above", "busy")
        messages.append(
            f"every sample is {side} threshold_db={threshold_db:g}, so every channel is always "
            f"{state}; check that the threshold is in the file's own unit"
        )
    if messages:
        warnings.warn(f"{name}: {'. Also, '.join(messages)}.", stacklevel=2)
    return theta
