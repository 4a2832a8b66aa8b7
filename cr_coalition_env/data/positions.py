"""SU positions from a user's file, in metres from the base station. See docs/own-data.md."""

import itertools
import logging
import re
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.checks import real_array
from cr_coalition_env.config import FARTHEST_M, MOST_SUS
from cr_coalition_env.data.cells import TIME_NAMES, header_name, is_value, numbers_in
from cr_coalition_env.data.sources import Source, open_table, text_of
from cr_coalition_env.data.tables import Column, DataTable, Row, as_list

Columns = Iterable[Column] | Mapping[str, Column]
Origin = ArrayLike | str | None

_AFFIX = "(?:pos|position|coord|coords|coordinate|loc|location|utm|gps|map|node|su|ue|user|p)?"
_LENGTH = "(m|meters?|metres?|km)?"
_AXES = {
    "x": rf"{_AFFIX}(?:x|east|easting|utme){_AFFIX}{_LENGTH}",
    "y": rf"{_AFFIX}(?:y|north|northing|utmn){_AFFIX}{_LENGTH}",
    "latitude": rf"{_AFFIX}(?:lat|latitude)(deg|degrees|dd|n)?",
    "longitude": rf"{_AFFIX}(?:lon|lng|long|longitude)(deg|degrees|dd|e)?",
}
_KNOWN = ("known", "known_channels")
_IDS = re.compile(r"(node|ue|user|device|sensor|su)?_?(id)?")
_MOBILE_IDS = re.compile(
    r"(vehicle|veh|car|taxi|person|agent|track|node|ue|user|device|su)_?(id)?|id|name"
)
_TIMES = re.compile(r"(\w+_)?(t|ts|\w*time\w*|date|utc|epoch|seconds?|period|step|frame)(_\w+)?")
_ONE_MOMENT = "trace of movement; keep one moment's rows, or replay it with dynamics="
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84
_FAR_M = 5e4  # no SU is heard from this far
_log = logging.getLogger("cr_coalition_env")


def _axis_of(cell: str) -> str | None:
    name = header_name(cell).replace("_", "")
    return next((axis for axis, form in _AXES.items() if re.fullmatch(form, name)), None)


def _is_header(row: Row) -> bool:
    axes = set(map(_axis_of, row.cells))
    return axes >= {"x", "y"} or axes >= {"latitude", "longitude"}


def _known_channels(table: DataTable, column: int, n_channels: int) -> np.ndarray:
    known = np.zeros((len(table.rows), n_channels), bool)
    for su, row in enumerate(table.rows):
        for word in re.findall(r"[^\s,;|\[\]]+", row.cells[column]):
            if not re.fullmatch(r"[0-9]{1,9}", word) or int(word) >= n_channels:
                allowed = f"it must list channels from 0 to {n_channels - 1}, such as '0 3 5'"
                raise table.cell_error(row, column, allowed)
            known[su, int(word)] = True
    if not known.any():
        raise table.header_error("the column of known channels is empty; fill it or remove it")
    return known


def _coordinates(
    table: DataTable, columns: list[int], limits: list[float], units: list[int]
) -> np.ndarray:
    values = np.zeros((len(table.rows), 2))
    for su, (row, numbers) in enumerate(zip(table.rows, table.numbers(columns), strict=True)):
        for axis, column in enumerate(columns):
            values[su, axis] = numbers[axis] * units[axis]
            if abs(values[su, axis]) > limits[axis] or "%" in row.cells[column]:
                allowed = f"it must be a number within ±{limits[axis] / units[axis]:g}"
                raise table.cell_error(row, column, allowed)
    return values


def _earth_centred(degrees: np.ndarray) -> np.ndarray:
    """Turn (..., 2) of latitude and longitude into (..., 3) of metres from the Earth's centre."""
    north, east = np.radians(degrees).T
    radius = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    height = radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(north)
    return np.stack(
        [radius * np.cos(north) * np.cos(east), radius * np.cos(north) * np.sin(east), height], -1
    )


def _projected(degrees: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Turn degrees into metres east and north.

    Each point lies at its straight-line distance, along its bearing from the origin.
    """
    north, east = np.radians(origin)
    eastward = [-np.sin(east), np.cos(east), 0]
    northward = [-np.sin(north) * np.cos(east), -np.sin(north) * np.sin(east), np.cos(north)]
    chords = _earth_centred(degrees) - _earth_centred(origin)
    flat = chords @ np.transpose([eastward, northward])
    stretch = np.linalg.norm(chords, axis=1) / np.maximum(np.linalg.norm(flat, axis=1), 1e-9)
    return flat * stretch[:, None]


def _from_degrees(
    table: DataTable, columns: list[int], origin: np.ndarray | str | None
) -> np.ndarray:
    if origin is None:
        raise table.header_error(
            "these are latitudes and longitudes, so give the base station's with "
            "origin=(latitude, longitude), or origin='centre' (the flag --origin)"
        )
    degrees = _coordinates(table, columns, [90, 360], [1, 1])
    if isinstance(origin, str):
        unwrapped = degrees[0, 1] + (degrees[:, 1] - degrees[0, 1] + 180) % 360 - 180
        origin = np.array([degrees[:, 0].mean(), unwrapped.mean()])
    elif abs(origin[0]) > 90 or abs(origin[1]) > 360:
        raise ValueError(
            f"origin is {origin.tolist()}; it must be (latitude, longitude), in degrees"
        )
    return _projected(degrees, origin)


def _from_lengths(
    table: DataTable, columns: list[int], origin: np.ndarray | str | None
) -> np.ndarray:
    units = [1000 if table.names[column].endswith("km") else 1 for column in columns]
    metres = _coordinates(table, columns, [FARTHEST_M] * 2, units)
    spread, reach = np.ptp(metres, axis=0).max(), np.abs(metres).max(axis=0)
    if len(metres) > 1 and 0 < spread < min(2, reach.max() / 10) and reach.max() <= 180:
        warnings.warn(
            f"{table.source}: these positions look like degrees, but are read as metres. If they "
            "are degrees, give columns={'lat': ..., 'lon': ...} and origin.",
            stacklevel=4,
        )
    if origin is None:
        return metres
    return metres - (metres.mean(axis=0) if isinstance(origin, str) else origin * units)


def _warn_if_far(path: str, positions: np.ndarray) -> None:
    nearest, spread = np.hypot(*positions.T).min(), np.ptp(positions, axis=0).max()
    if nearest > _FAR_M or (len(positions) > 2 and nearest > max(_FAR_M / 10, 5 * spread)):
        warnings.warn(
            f"{path}: the nearest SU is {nearest / 1000:.0f} km from the base station, as if these "
            "were map coordinates. Say where that is with origin (the flag --origin): a pair in "
            "the file's own units, latitude first, or 'centre'.",
            stacklevel=4,
        )


def _rises_for_each(ids: list[str], cells: list[str]) -> bool:
    """Whether these cells rise within each id, as timestamps do, and are not row numbers."""
    order, numbers = np.argsort(ids, kind="stable"), numbers_in(cells)
    is_same = np.array(ids)[order[1:]] == np.array(ids)[order[:-1]]
    if len(numbers) < len(ids) or is_same.sum() < max(4, len(ids) / 2):
        return False
    counts = len({*cells}) == len(cells) and not (numbers % 1).any() and numbers[0] < 1e9
    return not counts and bool((np.diff(numbers[order])[is_same] > 0).all())


def _check_for_movement(table: DataTable, declared: list[Column], has_su: bool) -> None:
    """Refuse a mobility trace, and warn of a possible one unless the user declared `su`."""
    names, used = table.names, [table.find("columns", column) for column in declared]
    others = {c: table.column(c) for c, n in enumerate(names) if c not in used and not _axis_of(n)}
    others |= {c: table.column(c) for c in used if names[c] and _IDS.fullmatch(names[c])}
    times = [
        c
        for c, cells in others.items()
        if len({*cells}) > 1 and (_TIMES.fullmatch(names[c]) or re.search(r"\d:\d\d:", cells[0]))
    ]
    repeated = [c for c, cells in others.items() if len({*cells}) < len(cells)]
    # Rows that each have a name are SUs. A plain id may only count the rows.
    are_named = has_su or any(
        not is_value(others[c][0]) or (_MOBILE_IDS.fullmatch(names[c]) and names[c] != "id")
        for c in others.keys() - {*times, *repeated}
    )
    has_time = any(name and TIME_NAMES.fullmatch(name) for name in names)
    for column in repeated:
        name = names[column]
        is_mover = _MOBILE_IDS.fullmatch(name) and times and not are_named
        if is_mover or (has_time and name and _IDS.fullmatch(name)):
            raise table.header_error(f"{name} repeats, so this is a {_ONE_MOMENT}")
    pairs = itertools.permutations([*others][:5], 2)
    times = times or [b for a, b in pairs if _rises_for_each(others[a], others[b])]
    if times and not are_named:
        table.warnings.append(
            f"each row is read as an SU, but {table.label(times[0])} may be the time or id of a "
            f"{_ONE_MOMENT}. If each row is an SU, say so with columns={{..., 'su': ''}}"
        )


def _apply_declared_columns(table: DataTable, columns: Columns, is_header_known: bool) -> None:
    """Rename the declared columns to the standard names, and clear the names of all others."""
    first = [*filter(None, table.rows[0].cells)]
    if not (table.header or is_header_known) and first == [*map(str, range(len(first)))]:
        raise table.header_error(
            "this row could number the columns, as pandas does, or be an SU; give header=True or "
            "header=False (the flag --position-header or --no-position-header)"
        )
    for ids in map(table.column, table.named(["su"])):
        if len(set(ids)) < len(ids):
            raise table.header_error("su repeats; keep one row for each SU")
    if isinstance(columns, Mapping):
        found, names = table.find_all(columns.values()), [header_name(str(n)) for n in columns]
    else:
        found = table.find_all(columns)
        names = [table.names[column] for column in found[:2]]
        names = [*(names if _is_header(Row(0, names)) else ["x_m", "y_m"]), "known"][: len(found)]
    others = [name for name in names if _axis_of(name) is None]
    if (
        not _is_header(Row(0, names))
        or len(found) != 2 + len(others)
        or {*others} - {"known", "su"}
    ):
        raise ValueError(
            f"columns is {columns!r}; it must list the columns of x, y and perhaps the known "
            "channels, or be a dict with the keys x_m and y_m, x_km and y_km, or lat and lon, and "
            "perhaps known and su"
        )
    ours = dict(zip(found, names, strict=True))
    table.names = [ours.get(column, "") for column in range(len(table.names))]


def read_positions(
    source: Source,
    n_channels: int,
    origin: Origin = None,
    columns: Columns | None = None,
    header: bool | None = None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Read positions in metres, (N, 2), and the known channels, (N, K), if they are listed."""
    if isinstance(origin, str) and origin not in ("centre", "center"):
        raise ValueError(f"origin is {origin!r}; it must be a pair of numbers, or 'centre'")
    if origin is not None and not isinstance(origin, str):
        origin = real_array("origin", origin, (2,), -FARTHEST_M, FARTHEST_M)
    text = text_of(source)
    if columns is not None and not isinstance(columns, Mapping):
        columns = as_list(columns)
    has_su = isinstance(columns, Mapping) and "su" in columns
    if isinstance(columns, Mapping) and columns.get("su") == "":  # the rows count in order
        columns = {key: column for key, column in columns.items() if key != "su"}
    declared = [*columns.values()] if isinstance(columns, Mapping) else [*(columns or ())]
    # A first SU may lie far from all others, so numbers alone are never taken for a header.
    table = open_table(source, text, header, _is_header, declared, numeric_header=False)
    if table.variable and not isinstance(columns, Mapping):
        columns = [column for column in declared if column != table.variable] or None
    _check_for_movement(table, [c for c in declared if c != table.variable], has_su)
    if len(table.rows) > MOST_SUS:
        cause = f"at most {MOST_SUS} rows are allowed, one for each SU; this may be a {_ONE_MOMENT}"
        raise table.error(table.rows[MOST_SUS], cause)
    if (
        columns is None
        and not table.header
        and len(table.names) == 2
        and (header is False or not text)
    ):
        columns = table.places
    if columns is not None:
        _apply_declared_columns(table, columns, is_header_known=header is not None or not text)
    if not _is_header(Row(0, table.names)):
        names = table.labels(range(len(table.names)))
        raise table.header_error(
            f"{f'the columns are {names}' if table.header else 'it has no header'}; it needs x_m "
            "and y_m, or lat and lon, or say which they are with columns= (the flag "
            "--position-columns)"
        )
    if su := table.named(["su"]):
        table.sort_by(table.only(su))
    axes = [*map(_axis_of, table.names)]
    pair = ("x", "y") if {"x", "y"} <= set(axes) else ("latitude", "longitude")
    places = [table.only([i for i, name in enumerate(axes) if name == axis]) for axis in pair]
    known = [table.only(table.named(_KNOWN))] if table.named(_KNOWN) else []
    table.leave_out([*places, *known, *su], () if known else _KNOWN)
    if "x" in pair:
        positions = _from_lengths(table, places, origin)
    else:
        positions = _from_degrees(table, places, origin)
    _warn_if_far(table.source, positions)
    if table.warnings:
        warnings.warn(f"{table.source}: {'. Also, '.join(table.warnings)}.", stacklevel=3)
    _log.info(
        "%s: read %d SUs from %s and %s, the farthest %.0f m from the base station.",
        table.source,
        len(positions),
        *map(table.label, places),
        np.hypot(*positions.T).max(),
    )
    return positions, _known_channels(table, known[0], n_channels) if known else None
