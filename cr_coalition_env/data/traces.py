"""Traces in text: wide, with a column for each channel, or long, with a row for each sample."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable

import numpy as np

from cr_coalition_env.data.cells import CLOCKS, REMARKS, clean, is_gap, is_state, reading
from cr_coalition_env.data.states import Meaning, check_channel_count, shares
from cr_coalition_env.data.tables import Table

_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e[+-]?\d+)?")
_CHANNEL_WORDS = ("c", "ch", "chan", "channel", "f", "freq", "mhz", "band")
_FLAGS = re.compile(
    r"(\w+_)?(valid|flag|ok|error|status|quality|fix|lock|locked|sync|any|all)(_\w+)?"
)


def measured_columns(table: Table) -> list[int]:
    return [
        c
        for c, name in enumerate(table.names)
        if not CLOCKS.fullmatch(name) and name not in REMARKS
    ]


def holds_states(table: Table, column: int) -> bool:
    """Whether most of its first cells do. The odd one out is then an error, not a reason."""
    cells = [cell for cell in table.column(column) if not is_gap(cell)]
    counts_up = [reading(cell) for cell in cells[:3]] == [0, 1, 2]
    return 2 * sum(map(is_state, cells)) >= len(cells) and not counts_up


def _form(cell: str) -> str | None:
    """'ch6' and 'Ch 11' have one form. A name without a number has none."""
    form, numbers = _NUMBER.subn("0", cell.casefold())
    return re.sub(r"[\W_]", "", form) if numbers else None


def numbered_alike(table: Table) -> list[int]:
    """The columns whose names are of the one form that channels have here, if there is one."""
    named = [column for column, name in enumerate(table.names) if not CLOCKS.fullmatch(name)]
    forms = {column: _form(table.label(column)) for column in named} if table.header else {}
    counts = Counter(filter(None, forms.values()))
    for form, count in counts.most_common(1):
        if 2 * count > counts.total() and (
            count > 1 or form.replace("0", "") in ("", *_CHANNEL_WORDS)
        ):
            return [column for column in forms if forms[column] == form]
    return []


def _named_channels(table: Table, meaning: Meaning) -> list[int]:
    alike = numbered_alike(table)
    others = [column for column in measured_columns(table) if column not in alike]
    if not alike:
        others = [
            column for column in others if not _FLAGS.fullmatch(table.names[column])
        ] or others
        states = [column for column in others if holds_states(table, column)]
        return states if states and meaning.threshold_db is None else others
    for column in others:
        if _form(table.label(column)) and holds_states(table, column):
            raise table.header_error(
                f"{table.label(column)!r} does not fit its neighbours, such as "
                f"{table.label(alike[0])!r}; name it like them if it is a channel, or remove it"
            )
    numbers = [re.fullmatch(r"(?:c|ch|channel)?_?([0-9]{1,3})", table.names[c]) for c in alike]
    if all(numbers):
        return sorted(alike, key=lambda column: int(table.names[column].lstrip("chanel_")))
    return alike


def _unnamed_channels(table: Table, meaning: Meaning) -> list[int]:
    """Leading columns that are no measurements may be a clock. Any other would be a guess."""
    width, first = len(table.names), 0
    while first < min(2, width - 1) and _is_clock(
        table.column(first), holds_states(table, first), meaning
    ):
        first += 1
    moments = [tuple(row.cells[:first]) for row in table.rows]
    has_numbers = first == 2 and all(reading(cell) is not None for cell in moments[0])
    if first and width - first <= 2 and (len(set(moments)) < len(moments) or has_numbers):
        raise table.header_error(
            "with no header, this could be a wide trace or a long one; add one, such as "
            "'time,ch0,ch1' or 'time,channel,busy'"
        )
    if table.rows[0].cells in (["0"], ["0", "1"]):
        warnings.warn(
            f"{table.path}: the first row is read as a sample. If it numbers the columns, as "
            "pandas does, name them ch0 and so on.",
            stacklevel=4,
        )
    return list(range(first, width))


def _is_clock(cells: list[str], are_states: bool, meaning: Meaning) -> bool:
    numbers = [value for value in map(reading, cells) if isinstance(value, float)]
    if not numbers:
        return not are_states
    if meaning.threshold_db is not None:
        return len(numbers) > 2 and numbers[0] >= 0 and numbers == sorted(set(numbers))
    return not are_states and (numbers == sorted(numbers) or all(n % 1 == 0 <= n for n in numbers))


def _tally(
    table: Table, column: int, counts: Iterable[tuple[str, int]], meaning: Meaning
) -> np.ndarray:
    """How many of these cells are free, measured, and gaps."""
    free, measured, gaps = 0.0, 0, 0
    for cell, count in counts:
        try:
            freeness = meaning.freeness(cell)
        except ValueError as allowed:
            raise table.first_error(column, cell, str(allowed)) from None
        if math.isnan(freeness):
            gaps += count
        else:
            free, measured = free + count * freeness, measured + count
    return np.array([free, measured, gaps])


def read_wide(table: Table, meaning: Meaning, columns: list[int] | None = None) -> np.ndarray:
    if columns is None:
        columns = (_named_channels if table.header else _unnamed_channels)(table, meaning)
    check_channel_count(table.path, len(columns))
    totals = np.zeros((len(columns), 3))
    for block in table.blocks():
        matrix = table.matrix(block, columns)
        if matrix is not None and meaning.can_read(matrix):
            totals += meaning.tally(matrix)
            continue
        for chunk in table.chunks(block):
            for channel, column in enumerate(columns):
                totals[channel] += _tally(table, column, Counter(chunk(column)).items(), meaning)
    table.leave_out(columns, ())
    labels = [table.label(column) for column in columns]
    return shares(
        table.path, "a trace", labels, totals[:, 0], totals[:, 1], int(totals[:, 2].sum())
    )


def in_channel_order(table: Table, column: int, labels: Iterable[str]) -> dict[str, list[str]]:
    """Each channel's spellings. They ascend by number or frequency, or else stay as they come."""
    channels: dict[float | str, list[str]] = {}
    for label in labels:
        if is_gap(label):
            raise table.first_error(column, label, "it must name a channel")
        value = reading(label)
        channels.setdefault(
            value if isinstance(value, float) else clean(label).casefold(), []
        ).append(label)
    keys: list = list(channels)
    if all(isinstance(key, float) for key in keys):
        keys.sort()
    elif all(isinstance(key, str) and _form(key) and _form(key) == _form(keys[0]) for key in keys):
        keys.sort(key=lambda key: [float(n.replace(",", ".")) for n in _NUMBER.findall(key)])
    return {f"{table.label(column)} {clean(channels[key][0])}": channels[key] for key in keys}


def read_long(table: Table, meaning: Meaning, channel: int, state: int) -> np.ndarray:
    totals: dict[str, np.ndarray] = {}
    for block in table.blocks():
        pairs, by_label = Counter[tuple[str, str]](), dict[str, list[tuple[str, int]]]()
        for chunk in table.chunks(block):
            pairs.update(zip(chunk(channel), chunk(state), strict=True))
        for (label, cell), count in pairs.items():
            by_label.setdefault(label, []).append((cell, count))
        check_channel_count(table.path, len({*totals, *by_label}) or 1)
        for label, counts in by_label.items():
            totals[label] = totals.get(label, 0) + _tally(table, state, counts, meaning)
    channels = in_channel_order(table, channel, totals)
    free, measured, gaps = np.transpose(
        [sum(map(totals.__getitem__, same)) for same in channels.values()]
    )
    table.leave_out([channel, state], ())
    return shares(table.path, "a long trace", list(channels), free, measured, int(gaps.sum()))
