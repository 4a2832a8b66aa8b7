"""The shape of a table of measurements: shares by channel, a wide trace or a long one."""

import re
from collections.abc import Iterable

import numpy as np

from cr_coalition_env.config import MOST_CHANNELS
from cr_coalition_env.data import traces
from cr_coalition_env.data.cells import (
    MOST_DB,
    REMARKS,
    TIME_NAMES,
    header_name,
    is_gap,
    is_state,
    numbers_in,
    parsed,
)
from cr_coalition_env.data.columns import (
    ASK_FOR_CHANNELS,
    check_rows_are_times,
    could_name_channels,
    holds_states,
    measured_columns,
    numbered_alike,
    sample_columns,
    why_not_powers,
)
from cr_coalition_env.data.states import ASK_FOR_COLUMNS, Meaning, check_channel_count, shares
from cr_coalition_env.data.sweeps import hertz_in_header, is_sweep, read_spectra
from cr_coalition_env.data.tables import Column, DataTable, Row

_FREE = ("free", "p_free", "is_free", "idle", "available", "availability", "theta", "θ")
_BUSY = ("busy", "p_busy", "is_busy", "occupied", "is_occupied", "occupancy", "duty_cycle")
_PER_CENT = ("_%", "_percent", "_pct")
_SHARES = tuple(name + unit for name in _FREE + _BUSY for unit in ("", *_PER_CENT))
_CHANNEL_NUMBERS = re.compile(r"(ch|chan|channel)(_(id|no|num|number|index|idx))?")
_FREQUENCIES = re.compile(r"((cent(er|re)|channel)_)?(f|freq|frequency)(_[kmg]?hz)?|[kmg]?hz")
_MISSING_VALUE_CODE = 999  # or more, of either sign: a usual code for a missing value


def is_header(row: Row) -> bool:
    return any(header_name(cell) in _SHARES for cell in row.cells)


def _channel_column(table: DataTable) -> int | None:
    """Find the column that names each row's channel: its number, or else its frequency."""
    for form in (_CHANNEL_NUMBERS, _FREQUENCIES):
        found = [column for column, name in enumerate(table.names) if form.fullmatch(name)]
        if found and not (table.names[found[0]] == "f" and holds_states(table, found[0])):
            return table.only(found)
    return None


def _read_shares(table: DataTable, column: int, channel: int | None) -> np.ndarray:
    check_channel_count(table.source, len(table.rows))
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
    return shares(table.source, "a table", list(places), ordered_theta, np.ones(len(theta)))


def _read_named_column(
    table: DataTable, meaning: Meaning, column: int, channel: int | None, channels_in: Column | None
) -> np.ndarray:
    """Read a column headed free or busy, as a table, a long trace, or one channel's trace."""
    name, cells = table.names[column], [cell for cell in table.column(column) if not is_gap(cell)]
    says = "busy" if name.startswith(_BUSY) else "free"
    if meaning.ones not in (None, says):
        raise table.header_error(f"ones is {meaning.ones!r}, but the column says the opposite")
    if meaning.threshold_db is not None:
        raise table.header_error(f"threshold_db is given, but {name!r} holds no powers")
    has_time = any(
        n and TIME_NAMES.fullmatch(n) and not n.startswith(("unnamed", "index"))
        for n in table.names
    )
    are_states = all(map(is_state, cells)) and not name.endswith(_PER_CENT)
    are_words = any(isinstance(parsed(cell), str) for cell in cells)
    repeats = channel is not None and len(set(table.column(channel))) < len(table.column(column))
    if channel is None:
        rivals = [c for c in measured_columns(table) if c != column and holds_states(table, c)]
        is_plain = are_states and not rivals and (has_time or are_words or meaning.ones)
        is_trace = channels_in == "columns" or (channels_in is None and is_plain)
        is_alone = all(other == name or other in REMARKS for other in table.names)
        if channels_in is None and (has_time or (are_states and len(cells) > 1)):
            cause = f"{name!r} could be a table of channels, or a trace"
            if is_alone and not are_words and len(cells) <= MOST_CHANNELS:
                shape = "a trace" if is_trace else "a table"
                table.warnings.append(f"{cause}, and is read as {shape}; {ASK_FOR_CHANNELS}")
            elif not is_trace:
                raise table.header_error(f"{cause}; {ASK_FOR_CHANNELS}")
    else:
        is_trace = (repeats or are_states) and (has_time or are_words or (repeats and are_states))
        is_trace = is_trace or (repeats and channels_in is not None)
    if not is_trace:
        return _read_shares(table, column, channel)
    if name.endswith(_PER_CENT):
        raise table.header_error(f"a trace takes shares from 0 to 1, and not {name!r}")
    meaning = Meaning(says, None, takes_shares=channel is not None or channels_in is not None)
    if channel is None:
        return traces.read_wide(table, meaning, [column])
    return traces.read_long(table, meaning, channel, [column])


def _long_columns(table: DataTable, meaning: Meaning, channel: int) -> list[int]:
    """Find the one column of samples in a long trace for which none is declared."""
    measured, cells = measured_columns(table), table.column(channel)
    states = [
        column
        for column in measured
        if column != channel
        and not _FREQUENCIES.fullmatch(table.names[column])
        and holds_states(table, column) == (meaning.threshold_db is None)
    ]
    if len(states) != 1:
        cause = f"beside {table.label(channel)!r} it needs one column of samples, or one headed "
        raise table.header_error(
            f"{cause}'free' or 'busy'; {ASK_FOR_COLUMNS}, and {ASK_FOR_CHANNELS}"
        )
    if len(set(cells)) == len(cells) and len(measured) == len(table.names):
        cause = f"{table.label(states[0])!r} is not headed 'free' or 'busy', and no channel repeats"
        raise table.header_error(f"{cause}; if these are samples, {ASK_FOR_CHANNELS}")
    if reason := why_not_powers(table, states, meaning):
        raise table.header_error(f"{reason}; {ASK_FOR_COLUMNS}")
    return states


def _row_labels(table: DataTable, columns: list[int]) -> int | None:
    """Find the remaining column that names the channels, under channels_in="rows"."""
    chosen = set(columns)
    others = [column for column in range(len(table.names)) if column not in chosen]
    if len(others) > 1 and table.header:
        likely = [column for column in others if could_name_channels(table, column)]
        others = likely or [
            column for column in others if not TIME_NAMES.fullmatch(table.names[column])
        ]
    if len(others) > 1:
        raise table.header_error(
            f"any of {table.labels(others)} could name each row's channel; give that column's "
            "name or position as channels_in (the flag --channels-in)"
        )
    return others[0] if others else None


def _warn_of_odd_powers(table: DataTable, meaning: Meaning, columns: list[int]) -> None:
    """Warn of a missing-value code, and of declared columns that cannot hold powers."""
    if meaning.threshold_db is None:
        return
    for column in columns[:200]:
        numbers = numbers_in(table.column(column))
        codes = numbers[np.abs(numbers) >= _MISSING_VALUE_CODE]
        if len(codes) and (codes[0] < 0 or abs(meaning.threshold_db) < MOST_DB):
            state = "free" if codes[0] < 0 else "busy"
            table.warnings.append(
                f"{table.label(column)} holds {codes[0]:g}, which counts as {state}; if it stands "
                "for a gap, write NaN instead"
            )
            return
    if cause := why_not_powers(table, columns[:200], meaning):
        table.warnings.append(cause)


def _refuse_sweep_rows(table: DataTable) -> None:
    if is_sweep(",".join(table.rows[0].cells)) and len({*table.column(2)}) > 1:
        raise table.header_error(
            "these rows are hops of a power sweep, at different frequencies; give the sweep's own "
            "file, without columns="
        )


def _may_be_transposed(table: DataTable, meaning: Meaning, columns: list[int]) -> bool:
    """Whether a matrix may be transposed, with channels as rows, by its shape or its values."""
    if table.header and (not table.header.is_comment or numbered_alike(table)):
        return False
    cells = table.cells(columns[:: 1 + len(columns) // 16])
    if len(cells) < len(columns) or len(columns) < len(table.names):  # a column of timestamps
        return len(cells) < len(columns)
    if len(columns) >= 8 and len(cells) <= 3 * len(columns):
        return True
    some = cells[:: 1 + len(cells) // 200]
    free = np.ma.masked_invalid([[meaning.freeness(str(cell)) for cell in row] for row in some])
    # Channels differ more than time steps do. By chance, `rows` is about free.var() / width.
    (height, width), rows = free.shape, free.mean(axis=1).var()
    least = free.var() * ((1 + 6 / height**0.5) / width + 0.1)
    return bool(rows > max(least, 2 * free.mean(axis=0).var()))


def _read_trace(
    table: DataTable,
    meaning: Meaning,
    columns: list[int] | None,
    channel: int | None,
    channels_in: Column | None,
) -> np.ndarray:
    if channels_in is None and channel is not None:
        columns = columns or _long_columns(table, meaning, channel)
    elif channels_in is None:
        _refuse_sweep_rows(table)
        columns = columns or sample_columns(table, meaning, channel, None)
        check_rows_are_times(table, columns, meaning)
    columns = columns or sample_columns(table, meaning, channel, channels_in)
    if channel is None and channels_in == "rows":
        channel = _row_labels(table, columns)
    _warn_of_odd_powers(table, meaning, columns)
    if channel is None and channels_in != "rows":
        theta = traces.read_wide(table, meaning, columns)
        if channels_in is None and _may_be_transposed(table, meaning, columns):
            read = f"it is read as moments of {len(columns)} channels, one in each column"
            table.warnings.append(f"{read}; {ASK_FOR_CHANNELS}")
    else:
        theta = traces.read_rows(table, meaning, channel, columns)
    table.leave_out({*columns, channel}, ())
    return theta


def join_bins(
    table: DataTable,
    threshold_db: float,
    channel_hz: float,
    wanted: Iterable[Column] | None,
    channels_in: Column | None,
) -> np.ndarray:
    """Read θ from rows or columns that are bins of frequency, in channels of this width."""
    _refuse_sweep_rows(table)
    meaning = Meaning(None, threshold_db)
    columns = None if wanted is None else table.find_all(wanted)
    named = [column for column, name in enumerate(table.names) if _FREQUENCIES.fullmatch(name)]
    if channels_in not in (None, "rows", "columns"):
        frequency: int | None = table.find("channels_in", channels_in)
    elif named and channels_in != "columns":
        frequency = table.only(named)
    elif channels_in == "rows":
        frequency = _row_labels(table, columns or sample_columns(table, meaning, None, "rows"))
    else:
        frequency = None
    bins = {c for c in columns or range(len(table.names)) if hertz_in_header(table, [c])}
    if frequency is None and channels_in != "rows" and bins:
        columns = columns or sample_columns(table, meaning, None, "columns")
        if channels_in is None:
            check_rows_are_times(table, columns, meaning)
    is_waterfall = channels_in != "rows" and columns and {*columns} <= bins
    if (frequency is None and not is_waterfall) or columns == [frequency]:
        raise ValueError(
            f"channel_hz is {channel_hz:g}, but {table.source} is not a power sweep; leave it out, "
            "name each column of powers by its frequency, such as '470.5 MHz', or give the column "
            "of frequencies as channels_in= and that of powers as columns="
        )
    if columns is None and channels_in is None and frequency is not None:
        columns = _long_columns(table, meaning, frequency)
    columns = columns or sample_columns(table, meaning, frequency, "rows")
    columns = [column for column in columns if column != frequency]
    _warn_of_odd_powers(table, meaning, columns)
    theta = read_spectra(table, frequency, columns, threshold_db, channel_hz)
    table.leave_out({*columns, frequency}, ())
    return theta


def read_shape(
    table: DataTable, meaning: Meaning, wanted: Iterable[Column] | None, channels_in: Column | None
) -> np.ndarray:
    """Read θ from a table. `wanted` and `channels_in` are what the user declared, if anything."""
    if channels_in is None or channels_in == "rows":
        channel = _channel_column(table)
    else:
        channel = None if channels_in == "columns" else table.find("channels_in", channels_in)
    columns = None if wanted is None else table.find_all(wanted)
    if columns and columns != [channel]:
        columns = [column for column in columns if column != channel]
    is_wide = any(holds_states(table, column) for column in numbered_alike(table))
    if channels_in is None and channel is not None and (len(columns) > 1 if columns else is_wide):
        cause = f"with {table.label(channel)!r} beside several columns of samples, this could be"
        raise table.header_error(f"{cause} a wide trace or a long one; {ASK_FOR_CHANNELS}")
    named = [column for column in table.named(_SHARES) if columns in (None, [column])]
    if not named or (is_wide and not columns):
        meaning = meaning._replace(takes_shares=bool(columns))
        return _read_trace(table, meaning, columns, channel, channels_in)
    if channel is None and channels_in == "rows":
        channel = _row_labels(table, named)
    theta = _read_named_column(table, meaning, table.only(named), channel, channels_in)
    table.leave_out([*named, channel], ["channel"] if channel is None and not columns else [])
    return theta
