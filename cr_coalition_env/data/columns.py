"""Which columns of a trace hold samples, when the user has not said. Any doubt is refused."""

import re
from collections import Counter

import numpy as np

from cr_coalition_env.data.cells import (
    CLOCKS,
    MOST_DB,
    REMARKS,
    is_gap,
    is_state,
    numbers_in,
    reading,
)
from cr_coalition_env.data.states import ASK_FOR_COLUMNS, Meaning
from cr_coalition_env.data.tables import Column, Table

ASK_FOR_CHANNELS = (
    "say whether a channel is a row or a column, with channels_in='rows' or 'columns' (the flag "
    "--channels-in)"
)
NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e[+-]?\d+)?")
_CHANNEL_WORDS = ("c", "ch", "chan", "channel", "f", "freq", "mhz", "band")
_FLAGS = re.compile(
    r"(\w+_)?(valid|flag|ok|error|status|quality|fix|lock|locked|sync|any|all)(_\w+)?"
    r"|max|min|mean|avg|average|median|threshold"
)
_QUANTITIES = re.compile(
    r"rssi|rsrp|rsrq|si?nr|noise|power|freq|temp|humid|pressure|speed|dist|gain|volt"
    r"|(?<![a-z])(?:hum|lat|lon|lng|alt|x|y|latitude|longitude|altitude)(?![a-z])"
)
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d|\d/\d\d?/\d|\d:\d\d")
_WEAK_DB = -40  # a column below this and one above 0 are hardly of one kind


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


def form_of(cell: str) -> str | None:
    """'ch6' and 'Ch 11' have one form. A name without a number has none."""
    form, numbers = NUMBER.subn("0", cell.casefold())
    return re.sub(r"[\W_]", "", form) if numbers else None


def numbered_alike(table: Table) -> list[int]:
    """The columns whose names are of the one form that channels have here, if there is one."""
    named = [column for column, name in enumerate(table.names) if not CLOCKS.fullmatch(name)]
    forms = {column: form_of(table.label(column)) for column in named} if table.header else {}
    counts = Counter(filter(None, forms.values()))
    for form, count in counts.most_common(1):
        if 2 * count > counts.total() and (
            count > 1 or form.replace("0", "") in ("", *_CHANNEL_WORDS)
        ):
            return [column for column in forms if forms[column] == form]
    return []


def _level(table: Table, column: int) -> float:
    """The median of its first numbers, or NaN if it has none."""
    numbers = numbers_in(table.column(column))
    return float(np.median(numbers)) if len(numbers) else np.nan


def unlike_samples(table: Table, column: int, meaning: Meaning) -> str | None:
    """Why the column cannot hold powers, if it should and cannot."""
    cells, threshold = [c for c in table.column(column) if not is_gap(c)], meaning.threshold_db
    if threshold is None or not cells:
        return None
    numbers, start = numbers_in(cells), f"{table.label(column)} holds {cells[0]!r}"
    if 2 * sum(reading(cell) is None for cell in cells) > len(cells):
        return f"{start}, which is text and not a power"
    if abs(_level(table, column)) > MOST_DB > abs(threshold) and numbers.max() > -MOST_DB * 2:
        return f"{start}, which is not a power in dB"
    if len(numbers) and threshold < 0 <= numbers.min() and numbers.max() <= 1:
        return (
            f"{start} and nothing outside 0 to 1, which are states (give ones=) or watts "
            "(convert them to dB)"
        )
    return None


def _check_one_kind(table: Table, columns: list[int], others: list[int], meaning: Meaning) -> None:
    """`others` are the measurements that would be left out, so none may be like a channel."""
    for column in columns:
        if cause := unlike_samples(table, column, meaning):
            raise table.header_error(f"{cause}; if it is not a channel, {ASK_FOR_COLUMNS}")
    are_powers = meaning.threshold_db is not None
    levels = {column: _level(table, column) for column in columns + others} if are_powers else {}
    is_weak = any(levels.get(column, 0) < 0 for column in columns)
    for column in others:
        is_numbered = form_of(table.label(column)) is not None
        is_alike = levels[column] < _WEAK_DB if are_powers else holds_states(table, column)
        if is_alike and (is_numbered or (are_powers and not is_weak)):
            raise table.header_error(
                f"{table.label(column)!r} does not fit its neighbours, such as "
                f"{table.label(columns[0])!r}, but could be a channel; {ASK_FOR_COLUMNS}"
            )
    if are_powers and columns != numbered_alike(table):
        kinds = {tuple(_QUANTITIES.findall(table.names[column])) for column in columns}
        own = np.array([levels[column] for column in columns])
        if len(kinds) > 1 or ((own < _WEAK_DB).any() and (own >= 0).any()):
            raise table.header_error(
                f"{table.labels(columns)} are not all of one kind; {ASK_FOR_COLUMNS}"
            )


def _named(table: Table, meaning: Meaning, but: set[int | None]) -> list[int]:
    alike = [column for column in numbered_alike(table) if column not in but]
    others = sorted({*measured_columns(table)} - {*alike} - but)
    if not alike:
        others = [c for c in others if not _FLAGS.fullmatch(table.names[c])] or others
        states = [column for column in others if holds_states(table, column)]
        alike, others = states if states and meaning.threshold_db is None else others, []
    if not alike:
        raise table.header_error(f"no column looks like one of samples; {ASK_FOR_COLUMNS}")
    for name, count in Counter(table.names[column] for column in alike).most_common(1):
        if count > 1:
            raise table.header_error(f"the column {name!r} appears twice; {ASK_FOR_COLUMNS}")
    _check_one_kind(table, alike, others, meaning)
    if all(re.fullmatch(r"(?:c|ch|channel)?_?[0-9]{1,3}", table.names[c]) for c in alike):
        return sorted(alike, key=lambda column: int(table.names[column].lstrip("chanel_")))
    return alike


def _is_label(table: Table, column: int, meaning: Meaning) -> bool:
    """Whether a column without a name tells the rows apart, as a time or a frequency does."""
    numbers = numbers_in(table.column(column))
    if not len(numbers):
        return not holds_states(table, column)
    steps, is_whole = np.diff(numbers), ((numbers % 1 == 0) & (numbers >= 0)).all()
    if meaning.threshold_db is None:
        return not holds_states(table, column) and bool((steps >= 0).all() or is_whole)
    # Times before a trigger are negative.
    nears_zero = len(numbers) > 7 and numbers[0] > meaning.threshold_db and numbers[-1] > _WEAK_DB
    rises = len(numbers) > 2 and (numbers[0] >= 0 or nears_zero) and (steps > 0).all()
    return bool(rises or numbers.min() > MOST_DB > meaning.threshold_db)


def _are_channel_names(cells: set[str]) -> bool:
    """Whether they differ only in their numbers, as 'ch0' and 'ch1' do."""
    forms = {*map(form_of, cells)}
    return len(cells) > 1 and any(forms == {f"{word}0"} for word in _CHANNEL_WORDS)


def could_name_channels(table: Table, column: int) -> bool:
    """Whether its name or, without one, its numbers could be those of channels or frequencies."""
    name, cells = table.names[column], table.column(column)
    if re.search("freq|hz|chan|band|arfcn|^ch$", name) and not form_of(name):
        return len({*cells}) > 1 and not holds_states(table, column)
    if not name and _are_channel_names({*cells}):
        return True
    numbers = numbers_in(cells)
    if column == 0 and table.header and not len(numbers) and len(table.names) > 1:
        return all(map(_DATE_OR_TIME.search, table.header.cells[1:]))  # the columns are moments
    if column > 0 or (name and CLOCKS.fullmatch(name)) or len(numbers) < 2 or numbers.min() < 0:
        return False
    steps = np.diff(numbers)
    step = float(np.median(steps))
    is_even = (np.abs(steps - step) < 0.01 * step).mean() > 0.6
    is_epoch = 1e9 < numbers[0] < 2.2e9 and step > 0 and 86400 % step == 0
    # A clock starts near 0, or ticks unevenly, or in steps that are tiny beside its reading.
    return bool(is_even and 1e-7 * numbers[0] < step < numbers[0] / 4 and not is_epoch)


def _unnamed(table: Table, meaning: Meaning, channel: int | None, are_moments: bool) -> list[int]:
    """One or two leading columns may be a clock, or name each row's channel."""
    width, first = len(table.names), 0
    while first < min(2, width - 1) and (first == channel or _is_label(table, first, meaning)):
        first += 1
    moments = list(zip(*map(table.column, range(first)), strict=True))
    numeric = [numbers for c in range(first) if len(numbers := numbers_in(table.column(c)))]
    has_numbers = len(numeric) == 2 or any(1 < len({*each}) < len(each) for each in numeric)
    if (
        are_moments
        and first
        and width - first <= 2
        and (len(set(moments)) < len(moments) or has_numbers)
    ):
        raise table.header_error(
            f"with no header, this could be a wide trace or a long one; {ASK_FOR_CHANNELS}"
        )
    columns = [column for column in range(first, width) if column != channel]
    _check_one_kind(table, columns[:200], [], meaning)
    return columns


def sample_columns(
    table: Table, meaning: Meaning, channel: int | None, channels_in: Column | None
) -> list[int]:
    """`channel` names each row's channel, if any column is known to."""
    if not table.header:
        return _unnamed(table, meaning, channel, channels_in is None)
    may_label = channels_in == "rows" or table.names[0] in ("0", "0_0", "nan")  # a matrix's corner
    return _named(
        table, meaning, {channel, 0 if may_label and _is_label(table, 0, meaning) else None}
    )
