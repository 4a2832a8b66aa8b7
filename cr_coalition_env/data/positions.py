"""SU positions from a user's table, in metres from the base station."""

import difflib
import itertools
import re
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from cr_coalition_env.checks import log, real_array
from cr_coalition_env.config import FARTHEST_M, MOST_SUS
from cr_coalition_env.data.cells import (
    AMBIGUOUS_MARK,
    CLOCK,
    TEXT,
    as_numbers,
    clean,
    kind_of,
    plain_name,
)
from cr_coalition_env.data.header import Wanted, is_numbering
from cr_coalition_env.data.sources import open_table
from cr_coalition_env.data.tables import Block, Column, Table, advice, as_list
from cr_coalition_env.data.text import TextTable
from cr_coalition_env.radio.network import (
    FAR_M,
    Columns,
    Origin,
    Source,
    look_like_degrees,
    look_like_map_coordinates,
)

_FLAG = "position-"
_AFFIX = "(pos|position|coord|coords|coordinate|loc|location|utm|gps|map|node|su|ue|user|p)?"
_LENGTH = "(m|meters?|metres?|km)?"
_ROLES = {  # as names without their underscores
    "x": rf"{_AFFIX}(x|east|easting|utme){_AFFIX}{_LENGTH}",
    "y": rf"{_AFFIX}(y|north|northing|utmn){_AFFIX}{_LENGTH}",
    "lat": rf"{_AFFIX}(lat|latitude)(deg|degrees|dd|n)?",
    "lon": rf"{_AFFIX}(lon|lng|long|longitude)(deg|degrees|dd|e)?",
    "known": "known(channels)?",
    "su": "su",
}
_IN_METRES = re.compile(r".*_(m|meters?|metres?)|.*km")
_OTHER_LENGTH = re.compile(r".*_([cdm]m|ft|feet|foot|in|inch(es)?|yd|yards?|mi|miles?)")
_FARTHEST_DEGREES_M = 10 * FAR_M
_ID = re.compile(
    r"(vehicle|veh|car|taxi|person|agent|track|node|ue|user|device|sensor|su)_?(id)?|id"
)
_TIME = re.compile(
    r"(\w+_)?(t|ts|\w*time\w*|date|utc|epoch|seconds?|period|step|frame|slot)(_\w+)?"
)
_MOVEMENT = "a trace of movement; keep the rows of one time step, or replay it with dynamics="
_USUAL_MARK = {",": ".", ";": ",", " ": "."}  # for decimals, by delimiter

Named = dict[str, int]  # the columns that are read, by names such as 'x_m', 'lat' or 'known'


def _role(name: str) -> str | None:
    word = name.replace("_", "")
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, word)), None)


def _axes(names: list[str]) -> tuple[str, ...]:
    pairs = [pair for pair in (("x", "y"), ("lat", "lon")) if {*pair} <= {*map(_role, names)}]
    return pairs[0] if pairs else ()


def _named_by_header(table: Table) -> Named:
    if not (axes := _axes([*table.names.values()])):
        return {}
    named = {}
    for role in (*axes, "known", "su"):
        if found := [column for column, name in table.names.items() if _role(name) == role]:
            named[table.names[found[0]]] = table.only(found)
    if "known" not in map(_role, named):
        for name in difflib.get_close_matches("known", table.names.values(), 1, cutoff=0.75):
            raise table.error(f"unknown column {name!r}. Did you mean 'known'? If not, remove it")
    return named


def _named_by_user(table: Table, columns: list[Column] | dict[str, Column]) -> Named:
    if isinstance(columns, dict):
        found, names = table.find_all([*columns.values()]), [plain_name(str(n)) for n in columns]
    else:
        found = table.find_all(columns)
        names = [table.names[column] for column in found[:2]]
        units = ["_km" if name.endswith("_km") else "" for name in [*names, ""]]
        names = [*(names if _axes(names) else ["x" + units[0], "y" + units[1]]), "known"]
        names = names[: len(found)]
    roles, axes = [*map(_role, names)], _axes(names)
    if not axes or len({*roles}) < len(found) or {*roles} - {*axes, "known", "su"}:
        raise ValueError(
            f"columns is {columns!r}; it must list the columns of x, y and perhaps the known "
            "channels, or be a dict with the keys x_m and y_m, x_km and y_km, or lat and lon, and "
            "perhaps known and su"
        )
    named = dict(zip(names, found, strict=True))
    if "known" not in roles:
        named |= {name: c for c, name in table.names.items() if _role(name) == "known"}
    return named


def _check_unit(table: Table, columns: list[int]) -> None:
    for column in {*columns} & {*table.named(_OTHER_LENGTH)}:
        raise table.error(f"{table.label(column)} is not in metres or kilometres; convert it")


def _unnamed(table: Table, header: bool | None) -> ValueError:
    first = dict(zip(table.names, map(clean, table.head([*table.names])[0]), strict=True))
    numeric = [column for column, cell in first.items() if kind_of(cell) == "number"]
    if not table.header and len(numeric) > 2:  # such as an id, x, y and a height
        leading = as_numbers(table.head(numeric[:1])).ravel()
        numeric = numeric[int((np.diff(leading) == 1).all()) :][:2]
    for pattern in (r"(\w+_)?[xy](_\w+)?", r"(\w+_)?(lat|lon)\w*"):
        numeric = found if len(found := table.named(re.compile(pattern))) == 2 else numeric
    _check_unit(table, numeric[-2:])
    a, b = map(table.key, [0, 1, *numeric][-2:])
    more = {"header": True} if header is None and is_numbering([*first.values()]) else {}
    shown = ", ".join([*first.values()][:8])
    return table.error(
        (f"the columns are {table.listed(table.names)}" if table.header else "it has no header")
        + f", and the data begins {shown}. It needs x_m and y_m, or lat and lon. Say which they are"
        f", as in {advice(_FLAG, columns=[*table.variable, a, b], **more)} for metres, or "
        f"{advice(_FLAG, columns={'lat': a, 'lon': b}, origin='centre', **more)} for degrees"
        + ". If that first row is an SU, give header=False instead"
        * bool(more)
    )


def _rises_for_each(ids: np.ndarray, values: np.ndarray) -> bool:
    """Whether these values rise within each id, as times do, and are not row numbers."""
    order = np.argsort(ids, kind="stable")
    is_same = ids[order[1:]] == ids[order[:-1]]
    if not (np.abs(values) < TEXT).all() or is_same.sum() < max(4, len(ids) / 2):
        return False
    counts = len({*values}) == len(values) and not (values % 1).any() and values[0] < 1e9
    return not counts and bool((np.diff(values[order])[is_same] > 0).all())


def _sign_of_movement(table: Table, cells: dict[int, np.ndarray], named: Named) -> str | None:
    """Say why these rows seem to be moments, and not SUs."""
    names = table.names
    others = [c for c in cells if c not in named.values() and _role(names[c]) in (None, "su")]
    counts = {column: len({*cells[column]}) for column in others}
    times = [
        c
        for c in others
        if counts[c] > 1 and (_TIME.fullmatch(names[c]) or CLOCK.search(cells[c][0]))
    ]
    repeated = [column for column in others if counts[column] < len(cells[column])]
    # Rows that each have a name are SUs. A plain id may only count the rows.
    are_named = "su" in named or any(
        kind_of(cells[c][0]) == "text" or (_ID.fullmatch(names[c]) and names[c] != "id")
        for c in {*others} - {*times, *repeated}
    )
    for column in repeated:
        if _ID.fullmatch(names[column]) and not (are_named and names[column] != "su"):
            return f"{table.label(column)} repeats"
    pairs = itertools.permutations(others[:5], 2)
    times = times or [b for a, b in pairs if _rises_for_each(cells[a], as_numbers(cells[b]))]
    return f"{table.label(times[0])} looks like a time" if times and not are_named else None


def _numbers(table: Table, block: Block, columns: list[int], is_small: bool = False) -> np.ndarray:
    """Read these cells as Decimals. Any that shows the decimal mark settles it for all."""
    marks = [
        found[1]
        for cell in block.cells.flat
        if (found := re.fullmatch(r".*([.,])[^.,]*", cell))
        and cell.count(found[1]) == 1
        and (is_small or not AMBIGUOUS_MARK.fullmatch(cell))
    ]
    mark = marks[0] if marks else _USUAL_MARK.get(table.delimiter, "")
    is_open = np.vectorize(lambda c: bool(AMBIGUOUS_MARK.fullmatch(c)) and c[-4] != mark)
    cause = "the mark could be for decimals or thousands; remove it or add a digit"
    table.check(block, columns, is_open(block.cells) & (not marks), cause)
    point, group = (",", "[. ']") if mark == "," else (r"\.", "[, ']")
    whole = rf"[1-9]\d{{0,2}}({group}\d{{3}})+|\d+|(?={point}\d)"
    form = rf"[+-]?({whole})({point}\d*)?([eE][+-]?\d{{1,3}})?"
    is_bad = np.vectorize(lambda cell: not re.fullmatch(form, cell))(block.cells)
    table.check(block, columns, is_bad, f"it must be a number, with {mark or '.'!r} for decimals")
    return np.vectorize(lambda cell: Decimal(re.sub(group, "", cell).replace(",", ".")))(
        block.cells
    )


def _known_channels(table: Table, block: Block, columns: list[int], n_channels: int) -> np.ndarray:
    lists = [re.findall(r"[^\s,;|\[\]]+", cell) for cell in block.cells[:, 0]]
    numbers = {str(channel): channel for channel in range(n_channels)}
    channels = [
        [numbers.get(re.sub(r"^0+(?=\d)", "", word), -1) for word in words] for words in lists
    ]
    allowed = f"it must list channels from 0 to {n_channels - 1}, such as '0 3 5'"
    table.check(block, columns, np.array([[-1 in own] for own in channels]), allowed)
    if not any(channels):
        raise table.error("the column of known channels is empty; fill it or remove it")
    return np.array([np.isin(np.arange(n_channels), own) for own in channels])


def _from_degrees(table: Table, degrees: np.ndarray, origin: np.ndarray | str | None) -> np.ndarray:
    import pymap3d  # type: ignore[import-untyped]

    if origin is None:
        raise table.error(
            "these are latitudes and longitudes, so give the base station's as origin=(latitude, "
            f"longitude), or give {advice(origin='centre')}"
        )
    if isinstance(origin, str):
        unwrapped = np.unwrap(degrees[:, 1], period=360)
        origin = np.array([degrees[:, 0].mean(), unwrapped.mean()])
    elif abs(origin[0]) > 90 or abs(origin[1]) > 360:
        raise ValueError(f"origin is {origin.tolist()}; it must be (latitude, longitude)")
    east, north, up = pymap3d.geodetic2enu(*degrees.T, 0, *origin, 0)
    # Keep the straight-line distance, so that the far side of the Earth is not near.
    stretch = np.hypot(1, up / np.maximum(np.hypot(east, north), 1e-3))
    return np.column_stack([east, north]) * stretch[:, None]


def _from_lengths(
    table: Table, metres: np.ndarray, named: Named, origin: np.ndarray | str | None
) -> np.ndarray:
    if look_like_degrees(metres) and not any(map(_IN_METRES.fullmatch, named)):
        keys = {role: table.key(c) for name, c in named.items() if (role := _role(name) or "")}
        x, y = keys.pop("x"), keys.pop("y")
        degrees = {"columns": {"lon": x, "lat": y} | keys, "origin": "centre"}
        raise table.error(
            f"positions such as {metres[0].tolist()} look like degrees. If they are, say which is "
            f"which and where the base station is, as in {advice(_FLAG, **degrees)}. If they are "
            "metres, give "
            f"{advice(_FLAG, columns={'x_m': x, 'y_m': y} | keys)}"
        )
    if origin is None:
        return metres
    return metres - (metres.mean(axis=0) if isinstance(origin, str) else origin)


def _refuse_if_far(table: Table, positions: np.ndarray, origin: np.ndarray | str | None) -> None:
    nearest, spread = np.hypot(*positions.T).min(), np.ptp(positions, axis=0).max()
    if origin is None:
        is_far = nearest > FAR_M or look_like_map_coordinates(positions)
    else:
        is_far = not isinstance(origin, str) and origin.any() and nearest > max(FAR_M, spread)
    if is_far:
        raise table.error(
            f"the nearest SU is {nearest / 1000:.0f} km from the base station, as if these were "
            "map coordinates. Give its position as origin (--origin), in the file's "
            f"own units and latitude first, or give {advice(origin='centre')}. If they are metres "
            f"from the base station, give {advice(origin=(0, 0))}"
        )


def read_positions(
    source: Source, n_channels: int, origin: Origin, columns: Columns | None, header: bool | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Read positions in metres, (N, 2), and the known channels, (N, K), if they are listed."""
    if isinstance(origin, str) and origin not in ("centre", "center"):
        raise ValueError(f"origin is {origin!r}; it must be a pair of numbers, or 'centre'")
    if origin is not None and not isinstance(origin, str):
        origin = real_array("origin", origin, (2,), -FARTHEST_M, FARTHEST_M)
    given: list[Column] | dict[str, Column]
    rows_are_sus = isinstance(columns, Mapping) and columns.get("su") == ""
    if isinstance(columns, Mapping):
        given = {key: column for key, column in columns.items() if (key, column) != ("su", "")}
    else:
        given = [] if columns is None else as_list(columns)
    declared = [*map(str, given.values() if isinstance(given, dict) else given)]
    wanted = Wanted(header, declared, _role, flag_prefix=_FLAG)
    table = open_table(source, wanted)
    if isinstance(given, list):
        given = [column for column in given if column not in table.variable]
    is_declared = columns is not None and (given or not table.variable)
    named = _named_by_user(table, given) if is_declared else _named_by_header(table)
    is_text = isinstance(table, TextTable)
    if (
        not named
        and not table.header
        and len(table.names) == 2
        and (header is False or not is_text)
    ):
        named = dict(zip("xy", table.names, strict=True))
    if not named:
        raise _unnamed(table, header)
    _check_unit(table, [*named.values()])
    first = [*table.head([*table.names])[0]]
    if is_text and header is None and not table.header and is_numbering(first):
        raise table.error(f"the first row {wanted.question}")

    lines, cells = _all_rows(table)
    if not rows_are_sus and (sign := _sign_of_movement(table, cells, named)):
        keys = {name: table.key(column) for name, column in named.items()} | {"su": ""}
        raise table.error(
            f"{sign}, so this is {_MOVEMENT}. If each row is an SU, give "
            + advice(_FLAG, columns=keys)
        )
    if len(lines) > MOST_SUS:
        raise table.error(
            f"at most {MOST_SUS} rows are allowed, one for each SU; this may be {_MOVEMENT}"
        )
    roles = {_role(name): (name, column) for name, column in named.items()}

    def block_of(*wanted_roles: str) -> tuple[Block, list[int]]:
        places = [roles[role][1] for role in wanted_roles]
        return Block(lines, np.column_stack([cells[place] for place in places])), places

    order = np.arange(len(lines))
    if "su" in roles:
        sus = _numbers(table, *block_of("su")).astype(float)
        is_repeat = ~np.isin(order, np.unique(sus, return_index=True)[1])[:, None]
        allowed = f"it counts from 0, so each of 0 to {len(lines) - 1} must appear once"
        table.check(*block_of("su"), ~np.isin(sus, order), allowed)
        table.check(*block_of("su"), is_repeat, f"it repeats, so this may be {_MOVEMENT}")
        order = sus[:, 0].argsort()
    axes = _axes([*named])
    units = [1000 if roles[axis][0].endswith("km") else 1 for axis in axes]
    values = (
        _numbers(table, *block_of(*axes), is_small="lat" in axes) * np.array(units, object)
    ).astype(float)
    limits = (FARTHEST_M, FARTHEST_M) if "x" in axes else (90, 360)
    allowed = f"it must lie within ±{FARTHEST_M:g} m" if "x" in axes else "it must be in degrees"
    table.check(*block_of(*axes), np.abs(values) > limits, allowed)
    if "x" in axes:
        origin = origin * units if isinstance(origin, np.ndarray) else origin
        positions = _from_lengths(table, values[order], named, origin)
    else:
        positions = _from_degrees(table, values[order], origin)
        if (distances := np.hypot(*positions.T)).max() > _FARTHEST_DEGREES_M:
            raise table.error(
                f"this SU is {distances.max() / 1000:.0f} km from the base station. Give origin "
                "with the latitude first, and remove any row that has no fix, such as 0, 0",
                lines[order[distances.argmax()]],
            )
    _refuse_if_far(table, positions, origin)
    log.info(
        f"{table.source}: read {len(positions)} SUs from {table.listed(named.values())}, the "
        f"farthest {np.hypot(*positions.T).max():.0f} m from the base station."
    )
    if "known" not in roles:
        return positions, None
    return positions, _known_channels(table, *block_of("known"), n_channels)[order]


def _all_rows(table: Table) -> tuple[list[int], dict[int, np.ndarray]]:
    """Read the line numbers and each column's cells as text, up to one row past the limit."""
    blocks = table.blocks([*table.names], as_text=True)
    pairs = itertools.chain.from_iterable(zip(*block, strict=True) for block in blocks)
    lines, rows = zip(*itertools.islice(pairs, MOST_SUS + 1), strict=True)
    cells = np.array([[*map(clean, row)] for row in rows], object)
    return [*lines], dict(zip(table.names, cells.T, strict=True))
