"""Counting the free samples of a trace, whose channels are columns or rows."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from cr_coalition_env.config import MOST_CHANNELS
from cr_coalition_env.data.cells import clean, is_gap, parsed
from cr_coalition_env.data.columns import NUMBER, pattern_of
from cr_coalition_env.data.states import Meaning, check_channel_count, shares
from cr_coalition_env.data.tables import DataTable

_TOO_MANY = (
    "; if its rows are moments, give channels_in='columns', and if they are bins of frequency, "
    "join them with channel_hz (the flag --channel-hz)"
)
_PAIRS_AT_ONCE = 50_000  # of a channel and a cell, which are counted before they are read


def _tally(
    table: DataTable, column: int, counts: Iterable[tuple[str, int]], meaning: Meaning
) -> np.ndarray:
    """Count how many of these cells are free, measured, gaps, and -inf."""
    free, measured, gaps, silent = 0.0, 0, 0, 0
    for cell, count in counts:
        try:
            freeness = meaning.freeness(cell)
        except ValueError as allowed:
            raise table.first_error(column, cell, str(allowed)) from None
        if math.isnan(freeness):
            gaps, silent = gaps + count, silent + count * (parsed(cell) == -math.inf)
        else:
            free, measured = free + count * freeness, measured + count
    return np.array([free, measured, gaps, silent])


def _shares(table: DataTable, shape: str, labels: list[str], totals: np.ndarray) -> np.ndarray:
    free, measured, gaps, silent = totals.T
    return shares(
        table.source, shape, labels, free, measured, sum(gaps), sum(silent), table.warnings
    )


def read_wide(table: DataTable, meaning: Meaning, columns: list[int]) -> np.ndarray:
    """Read θ from a trace in which each of these columns is a channel."""
    advice = "; if each row is a channel, give channels_in='rows' (the flag --channels-in)"
    check_channel_count(table.source, len(columns), advice)
    totals = np.zeros((len(columns), 4))
    for piece in table.pieces(columns, meaning.can_read):
        if isinstance(piece, np.ndarray):
            totals += meaning.tally(piece)
            continue
        for channel, (column, cells) in enumerate(zip(columns, piece, strict=True)):
            totals[channel] += _tally(table, column, Counter(cells).items(), meaning)
    return _shares(table, "a trace", [*map(table.label, columns)], totals)


def in_channel_order(table: DataTable, column: int, labels: Iterable[str]) -> dict[str, list[str]]:
    """Group the labels by channel, since one channel may be spelt in several ways.

    The channels are sorted by number or frequency, or else keep their order.
    """
    channels: dict[float | str, list[str]] = {}
    for label in labels:
        if is_gap(label):
            raise table.first_error(column, label, "it must name a channel")
        value = parsed(label)
        channels.setdefault(
            value if isinstance(value, float) else clean(label).casefold(), []
        ).append(label)
    keys: list = list(channels)
    if all(isinstance(key, float) for key in keys):
        keys.sort()
    elif all(
        isinstance(key, str) and pattern_of(key) and pattern_of(key) == pattern_of(keys[0])
        for key in keys
    ):
        keys.sort(key=lambda key: [float(n.replace(",", ".")) for n in NUMBER.findall(key)])
    return {f"{table.label(column)} {clean(channels[key][0])}": channels[key] for key in keys}


def read_long(table: DataTable, meaning: Meaning, channel: int, columns: list[int]) -> np.ndarray:
    """Read θ from the samples in these columns, where `channel` names each row's channel."""
    totals: dict[str, np.ndarray] = {}
    counts = [Counter[tuple[str, str]]() for _ in columns]

    def add_up() -> None:
        for column, pairs in zip(columns, counts, strict=True):
            by_label: dict[str, list[tuple[str, int]]] = {}
            for (label, cell), count in pairs.items():
                by_label.setdefault(label, []).append((cell, count))
            check_channel_count(table.source, len({*totals, *by_label}) or 1, _TOO_MANY)
            for label, cells in by_label.items():
                totals[label] = totals.get(label, 0) + _tally(table, column, cells, meaning)
            pairs.clear()

    for first, *others in table.pieces([channel, *columns], lambda numbers: False):
        labels = list(first)
        for pairs, cells in zip(counts, others, strict=True):
            pairs.update(zip(labels, cells, strict=True))
        if sum(map(len, counts)) > _PAIRS_AT_ONCE:
            add_up()
    add_up()
    channels = in_channel_order(table, channel, totals)
    sums = np.array([sum(map(totals.__getitem__, same)) for same in channels.values()])
    return _shares(table, "a long trace", list(channels), sums)


def read_rows(
    table: DataTable, meaning: Meaning, channel: int | None, columns: list[int]
) -> np.ndarray:
    """Read θ from rows that each belong to a channel. With no `channel`, each is a new one."""
    cells = table.column(columns[0] if channel is None else channel)
    if channel is None:
        check_channel_count(table.source, len(cells), _TOO_MANY)
        places = {f"row {place}": place for place in range(len(cells))}
    else:
        channels = in_channel_order(table, channel, cells)
        if len(channels) < len(cells) or len(cells) > MOST_CHANNELS:
            return read_long(table, meaning, channel, columns)
        places = {label: cells.index(same[0]) for label, same in channels.items()}
    transposed = table.transposed(columns, sorted(places, key=places.__getitem__))
    transposed.warnings = table.warnings
    return read_wide(transposed, meaning, list(places.values()))
