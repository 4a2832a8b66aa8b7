"""SU positions and channel availability from users' CSV files. docs/own-data.md has the formats."""

import re
from typing import Literal

import numpy as np

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import MOST_CHANNELS, MOST_SUS
from cr_coalition_env.data.tables import Row, Table, header_name, read_table
from cr_coalition_env.files.reading import PathLike

FARTHEST_M = 1e9

_REMARKS = ("id", "name", "label", "note", "notes", "comment", "comments", "remark", "remarks")
_METRES_IN = {"": 1, "_m": 1, "_km": 1000}
_KNOWN = ("known", "known_channels")
_FREE = ("free", "p_free", "idle", "available", "availability", "theta", "θ")
_BUSY = ("busy", "p_busy", "occupied", "occupancy", "duty_cycle")
_PER_CENT = ("", "_%", "_percent", "_pct")
_SHARES = tuple(name + unit for name in _FREE + _BUSY for unit in _PER_CENT)
_STATE_WORDS = {"free": True, "idle": True, "busy": False, "occupied": False}
_STATE_DIGITS = {"1": True, "true": True, "0": False, "false": False}
_CLOCKS = re.compile(r"|(t|time|timestamp|date|datetime|slot|sample|index)(_\w+)?")


def _column(table: Table, names: tuple[str, ...]) -> int | None:
    found = [index for index, name in enumerate(table.names) if name in names]
    if len(found) > 1:
        rivals = " and ".join(repr(table.header.cells[index]) for index in found)
        raise table.error(table.header, f"the columns {rivals} give the same thing; keep one")
    return found[0] if found else None


def _prepare(table: Table, number: str, allowed: tuple[str, ...], most_rows: int) -> None:
    """Refuse unknown columns and too many rows, and sort by the `number` column if there is one."""
    for name in table.names:
        if name not in (number, *allowed, *_REMARKS):
            raise table.error(
                table.header, unknown_name("column", name, (number, *allowed, *_REMARKS))
            )
    if len(table.rows) > most_rows:
        raise table.error(table.rows[most_rows], f"at most {most_rows} rows are allowed")
    if number in table.names:
        table.sort_by(table.names.index(number))


def _known_channels(table: Table, column: int, n_channels: int) -> np.ndarray:
    known = np.zeros((len(table.rows), n_channels), bool)
    for su, row in enumerate(table.rows):
        for word in re.findall(r"[^\s,;|\[\]]+", row.cells[column]):
            if not re.fullmatch(r"[0-9]{1,9}", word) or int(word) >= n_channels:
                allowed = f"it must list channels from 0 to {n_channels - 1}, such as '0 3 5'"
                raise table.cell_error(row, column, allowed)
            known[su, int(word)] = True
    if not known.any():
        raise table.error(
            table.header, "the column of known channels is empty; fill it or remove it"
        )
    return known


def read_positions(path: PathLike, n_channels: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Positions in metres, (N, 2), and the known channels, (N, K), if the file lists them."""
    axes = [tuple(axis + unit for unit in _METRES_IN) for axis in "xy"]

    def is_header(row: Row, _below: Row | None) -> bool:
        return all(any(header_name(cell) in names for cell in row.cells) for names in axes)

    wanted = "it needs the columns x_m and y_m, in metres from the base station"
    table = read_table(path, is_header, wanted)
    _prepare(table, "su", (*axes[0], *axes[1], *_KNOWN), MOST_SUS)
    columns = [column for names in axes if (column := _column(table, names)) is not None]
    positions = np.zeros((len(table.rows), 2))
    for su, (row, numbers) in enumerate(zip(table.rows, table.numbers(columns), strict=True)):
        for axis, (column, number) in enumerate(zip(columns, numbers, strict=True)):
            metres = number * _METRES_IN[table.names[column][1:]]
            if abs(metres) > FARTHEST_M or "%" in row.cells[column]:
                raise table.cell_error(
                    row, column, f"it must be a distance within {FARTHEST_M:g} m"
                )
            positions[su, axis] = metres
    known = _column(table, _KNOWN)
    return positions, None if known is None else _known_channels(table, known, n_channels)


def _shares(table: Table, column: int) -> np.ndarray:
    _prepare(table, "channel", (table.names[column],), MOST_CHANNELS)
    name, theta = table.names[column], []
    all_per_cent = name.endswith(_PER_CENT[1:])
    for row, (number,) in zip(table.rows, table.numbers([column]), strict=True):
        share = number / 100 if all_per_cent or row.cells[column].endswith("%") else number
        if not 0 <= share <= 1:
            raise table.cell_error(row, column, "it must be from 0 to 1, or from 0% to 100%")
        theta.append(float(1 - share if name.startswith(_BUSY) else share))
    return np.array(theta)


def _trace_columns(table: Table) -> list[int]:
    """The channels' columns: by number where the headers are `ch0`, `ch1`, else as they stand."""
    names = table.names
    columns = [
        index
        for index, name in enumerate(names)
        if not _CLOCKS.fullmatch(name) and name not in _REMARKS
    ]
    if not 1 <= len(columns) <= MOST_CHANNELS:
        raise table.error(
            table.header, f"{len(columns)} channels; 1 to {MOST_CHANNELS} are allowed"
        )
    matches = [re.fullmatch(r"(?:c|ch|channel)?_?([0-9]{1,3})", names[index]) for index in columns]
    numbers = [int(match[1]) for match in matches if match]
    if len(numbers) < len(columns):
        return columns
    if sorted(numbers) != list(range(len(columns))):
        cause = f"channels count from 0, so each of 0 to {len(columns) - 1} must head one column"
        raise table.error(table.header, cause)
    return [column for _, column in sorted(zip(numbers, columns, strict=True))]


def _trace_means(table: Table, ones: str | None) -> np.ndarray:
    is_free = dict(_STATE_WORDS)
    if ones is not None:
        is_free |= {digit: one == (ones == "free") for digit, one in _STATE_DIGITS.items()}
    columns = _trace_columns(table)
    free_slots = [0] * len(columns)
    for row in table.rows:
        for channel, column in enumerate(columns):
            state = _state(row.cells[column])
            if state not in is_free:
                advice = "it must be free, busy, 0 or 1"
                if state in _STATE_DIGITS:
                    advice = "say what a 1 means, with ones='busy' or ones='free' (the flag --ones)"
                raise table.cell_error(row, column, advice)
            free_slots[channel] += is_free[state]
    return np.array(free_slots) / len(table.rows)


def _state(cell: str) -> str:
    return cell[0] if cell[1:] in (".0", ",0", ".00", ",00") else cell.casefold()


def _holds_state(cell: str) -> bool:
    return _state(cell) in _STATE_WORDS or _state(cell) in _STATE_DIGITS


def _is_availability_header(row: Row, below: Row | None) -> bool:
    if below is None:
        return False
    names = [header_name(cell) for cell in row.cells if cell]
    if any(name in _SHARES for name in names):
        return any(
            header_name(cell) in _SHARES and header_name(under) not in _SHARES
            for cell, under in zip(row.cells, below.cells, strict=False)
        )
    # A row of a trace is no header, however much its first cell looks like a name.
    is_data = all(map(_holds_state, names[1:] or names))
    are_names = names and all(name.isdigit() or any(map(str.isalpha, name)) for name in names)
    fits = len(below.cells) >= len(names) >= sum(map(_holds_state, below.cells)) > 0
    return bool(are_names) and fits and not is_data


def read_availability(path: PathLike, ones: Literal["busy", "free"] | None = None) -> np.ndarray:
    """θ for each channel, from a CSV table of shares or from a measured trace.

    Busy is never guessed from free: a table's column is headed `free` or `busy`, and a trace holds
    those words or comes with `ones`, which says what a 1 means.
    """
    if ones not in (None, "busy", "free"):
        raise ValueError(f"ones is {ones!r}; it must be 'busy', 'free' or None")
    wanted = "it needs a column 'free' or 'busy', or a trace with a named column for each channel"
    table = read_table(path, _is_availability_header, wanted)
    column = _column(table, _SHARES)
    if column is None and "channel" in table.names:
        raise table.error(table.header, wanted)
    if column is None:
        return _trace_means(table, ones)
    if ones is not None and (ones == "busy") != table.names[column].startswith(_BUSY):
        raise table.error(table.header, f"ones is {ones!r}, but the column says the opposite")
    return _shares(table, column)
