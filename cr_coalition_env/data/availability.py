"""Channel availability from a user's file. Its shape is decided first; see docs/own-data.md."""

import re
import warnings
from typing import Literal

import numpy as np

from cr_coalition_env.checks import real_array
from cr_coalition_env.data import traces
from cr_coalition_env.data.cells import CLOCKS, header_name, is_gap, is_state, reading
from cr_coalition_env.data.layout import read_table
from cr_coalition_env.data.matrices import is_matrix_file, read_matrix
from cr_coalition_env.data.states import Meaning, check_channel_count, shares
from cr_coalition_env.data.sweeps import is_sweep, read_sweep
from cr_coalition_env.data.tables import MOST_MEGABYTES, Row, Table
from cr_coalition_env.files.reading import PathLike, read_text

_FREE = ("free", "p_free", "is_free", "idle", "available", "availability", "theta", "θ")
_BUSY = ("busy", "p_busy", "is_busy", "occupied", "is_occupied", "occupancy", "duty_cycle")
_PER_CENT = ("_%", "_percent", "_pct")
_SHARES = tuple(name + unit for name in _FREE + _BUSY for unit in ("", *_PER_CENT))
_NUMBERS = re.compile(r"(ch|chan|channel)(_(id|no|num|number|index|idx))?")
_FREQUENCIES = re.compile(r"((cent(er|re)|channel)_)?(f|freq|frequency)(_[kmg]?hz)?|[kmg]?hz")


def _is_header(row: Row) -> bool:
    return any(header_name(cell) in _SHARES for cell in row.cells)


def _channel_column(table: Table) -> int | None:
    """Where a file gives both a channel's number and its frequency, the number counts."""
    for form in (_NUMBERS, _FREQUENCIES):
        found = [column for column, name in enumerate(table.names) if form.fullmatch(name)]
        if found and not (table.names[found[0]] == "f" and traces.holds_states(table, found[0])):
            return table.only(found)
    return None


def _read_shares(table: Table, column: int, channel: int | None) -> np.ndarray:
    check_channel_count(table.path, len(table.rows))
    table.leave_out([column, channel], ["channel"] * (channel is None))
    name, theta = table.names[column], []
    for row, (number,) in zip(table.rows, table.numbers([column]), strict=True):
        share = (
            number / 100 if name.endswith(_PER_CENT) or row.cells[column].endswith("%") else number
        )
        if not 0 <= share <= 1:
            raise table.cell_error(row, column, "it must be from 0 to 1, or from 0% to 100%")
        theta.append(float(1 - share if name.startswith(_BUSY) else share))
    places = {f"row {place}": place for place in range(len(theta))}
    if channel is not None:
        cells = table.column(channel)
        ordered = traces.in_channel_order(table, channel, cells)
        for label, same in ordered.items():
            if len(same) > 1:
                raise table.header_error(
                    f"{label} has several rows; a table needs one, and a long trace needs a time"
                )
        places = {label: cells.index(same[0]) for label, same in ordered.items()}
    ordered_theta = np.array(theta)[list(places.values())]
    return shares(table.path, "a table", list(places), ordered_theta, np.ones(len(theta)))


def _read_named_column(
    table: Table, meaning: Meaning, column: int, channel: int | None
) -> np.ndarray:
    """One column's name says free or busy: a table, a long trace, or one channel's trace."""
    name, cells = table.names[column], [cell for cell in table.column(column) if not is_gap(cell)]
    says = "busy" if name.startswith(_BUSY) else "free"
    if meaning.ones not in (None, says):
        raise table.header_error(f"ones is {meaning.ones!r}, but the column says the opposite")
    if meaning.threshold_db is not None:
        raise table.header_error(f"threshold_db is given, but {name!r} holds no powers")
    has_clock = any(
        n and CLOCKS.fullmatch(n) and not n.startswith(("unnamed", "index")) for n in table.names
    )
    are_states = all(map(is_state, cells)) and not name.endswith(_PER_CENT)
    are_words = any(isinstance(reading(cell), str) for cell in cells)
    if channel is not None:
        repeats = len(set(table.column(channel))) < len(table.rows)
        if (are_states and (repeats or are_words)) or (has_clock and (repeats or are_states)):
            if name.endswith(_PER_CENT):
                raise table.header_error(f"a long trace takes shares from 0 to 1, and not {name!r}")
            return traces.read_long(table, Meaning(says, None, takes_shares=True), channel, column)
        return _read_shares(table, column, channel)
    rivals = [
        c for c in traces.measured_columns(table) if c != column and traces.holds_states(table, c)
    ]
    if are_states and not rivals and (has_clock or are_words or meaning.ones):
        return traces.read_wide(table, Meaning(says, None), [column])
    if has_clock or (are_states and len(table.rows) > 1):
        raise table.header_error(
            f"{name!r} could be a table of channels, or a trace. For a table, add a "
            "column 'channel'; for one channel's trace of 0 and 1, keep only it and give "
            f"ones={says!r} (the flag --ones)"
        )
    return _read_shares(table, column, None)


def _read_text_table(table: Table, meaning: Meaning) -> np.ndarray:
    if table.header is None:
        return traces.read_wide(table, meaning)
    channel, named = _channel_column(table), table.named(_SHARES)
    is_wide = any(traces.holds_states(table, column) for column in traces.numbered_alike(table))
    if is_wide and channel is not None:
        raise table.header_error(
            f"with both {table.label(channel)!r} and a column for each channel, this could be a "
            "wide trace or a long one; remove one of the two"
        )
    if named and not is_wide:
        return _read_named_column(table, meaning, table.only(named), channel)
    if channel is None:
        return traces.read_wide(table, meaning)
    states = [
        column
        for column in traces.measured_columns(table)
        if column != channel
        and not _FREQUENCIES.fullmatch(table.names[column])
        and traces.holds_states(table, column) == (meaning.threshold_db is None)
    ]
    is_long = len(set(table.column(channel))) < len(table.rows) or len(
        traces.measured_columns(table)
    ) < len(table.names)
    if len(states) != 1 or not is_long:
        raise table.header_error(
            f"the columns are {table.header.cells}; beside the channel it needs one that is headed "
            "'free' or 'busy', or a time and one of states or, with threshold_db, of powers"
        )
    return traces.read_long(table, meaning, channel, states[0])


def read_availability(
    path: PathLike,
    ones: Literal["busy", "free"] | None = None,
    *,
    threshold_db: float | None = None,
    channel_hz: float | None = None,
) -> np.ndarray:
    """θ for each channel, from a table of shares, a measured trace or a power sweep.

    Busy is never guessed from free: the file says it in words, or one of these does.

    Args:
        ones: What a 1 means.
        threshold_db: The file holds powers, and a channel is busy above this one.
        channel_hz: Join a sweep's bins into channels this wide, from its lowest frequency up.
    """
    if ones not in (None, "busy", "free"):
        raise ValueError(f"ones is {ones!r}; it must be 'busy', 'free' or None")
    if threshold_db is not None:
        threshold_db = float(real_array("threshold_db", threshold_db, (), -1000, 1000))
    if channel_hz is not None:
        channel_hz = float(real_array("channel_hz", channel_hz, (), 1, 1e12))
    theta = _read(path, ones, threshold_db, channel_hz)
    if threshold_db is not None and np.ptp(theta) == 0 and theta[0] in (0, 1):
        side, state = ("at or below", "free") if theta[0] else ("above", "busy")
        warnings.warn(
            f"{path}: every sample is {side} threshold_db={threshold_db:g}, so every channel is "
            f"always {state}. Check that the threshold is in the file's own unit.",
            stacklevel=2,
        )
    return theta


def _read(
    path: PathLike, ones: str | None, threshold_db: float | None, channel_hz: float | None
) -> np.ndarray:
    text = "" if is_matrix_file(path) else read_text(path, MOST_MEGABYTES)
    if is_sweep(text):
        return read_sweep(path, text, threshold_db, channel_hz)
    if channel_hz is not None:
        raise ValueError(
            f"channel_hz is {channel_hz:g}, but {path} is no power sweep; leave it out"
        )
    if ones and threshold_db is not None:
        raise ValueError(f"ones and threshold_db are both given; {path} holds states or powers")
    if is_matrix_file(path):
        return read_matrix(path, Meaning(ones, threshold_db))
    return _read_text_table(read_table(path, text, _is_header), Meaning(ones, threshold_db))
