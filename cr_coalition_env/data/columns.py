"""Inferring which columns of a trace hold samples, when the user has not said.

An impossible layout raises an error. An ambiguous one is read, and adds to `table.warnings`.
"""

import re
from collections import Counter

import numpy as np

from cr_coalition_env.data.cells import (
    MOST_DB,
    REMARKS,
    TIME_NAMES,
    is_gap,
    is_state,
    is_value,
    numbers_in,
    parsed,
    rises_evenly,
)
from cr_coalition_env.data.states import ASK_FOR_COLUMNS, Meaning
from cr_coalition_env.data.tables import Column, DataTable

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
_ONE_QUANTITY = re.compile(  # a whole name, perhaps with its unit
    r"(rssi|rsrp|rsrq|si?nr|noise|power|temp|hum|pressure|speed|dist|gain|volt|lat|lon|lng|alt)"
    r"(?:erature|idity|ance|age|g?itude|_floor)?(?:_(?:dbm?|deg|[cfmv%]|km|hpa))?"
)
_COUNTERS = re.compile(
    r"(\w+_)?(seq\w*|count|counter|ticks?|\w*time|\w*stamp|elapsed|millis|micros|packet|scan|record"
    r"|index|idx|id|n|i|k|no|nr|num|number)(_\w+)?"
)
_CHANNEL_NAMES = re.compile(r"freq|hz|chan|band|arfcn|(?<![a-z])ch(?![a-z])")
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d|\d/\d\d?/\d|\d:\d\d")
_WEAK_DB = -40  # columns below this and above 0 are unlikely to be the same quantity
_MANY_RISES = 7  # with no fall between them, which is unlikely for a measured power
_MANY = 24  # distinct integers, which is unlikely for measured powers


def measured_columns(table: DataTable) -> list[int]:
    return [
        c
        for c, name in enumerate(table.names)
        if not TIME_NAMES.fullmatch(name) and name not in REMARKS
    ]


def holds_states(table: DataTable, column: int) -> bool:
    """Whether most of its first cells are states. Any other cell is then an error."""
    cells = [cell for cell in table.column(column) if not is_gap(cell)]
    counts_up = [parsed(cell) for cell in cells[:3]] == [0, 1, 2]
    return 2 * sum(map(is_state, cells)) >= len(cells) and not counts_up


def pattern_of(cell: str) -> str | None:
    """Replace a name's numbers by 0, so that 'ch6' matches 'Ch 11'. Give None if it has none."""
    form, numbers = NUMBER.subn("0", cell.casefold())
    return re.sub(r"[\W_]", "", form) if numbers else None


def numbered_alike(table: DataTable) -> list[int]:
    """Find the columns whose names share the dominant numbered pattern, such as 'ch0', 'ch1'."""
    named = [column for column, name in enumerate(table.names) if not TIME_NAMES.fullmatch(name)]
    forms = {column: pattern_of(table.label(column)) for column in named} if table.header else {}
    counts = Counter(filter(None, forms.values()))
    for form, count in counts.most_common(1):
        if 2 * count > counts.total() and (
            count > 1 or form.replace("0", "") in ("", *_CHANNEL_WORDS)
        ):
            return [column for column in forms if forms[column] == form]
    return []


def _median_of(table: DataTable, column: int) -> float:
    """Take the median of a column's first numbers, or NaN if it has none."""
    numbers = numbers_in(table.column(column))
    return float(np.median(numbers)) if len(numbers) else np.nan


def why_not_powers(table: DataTable, columns: list[int], meaning: Meaning) -> str | None:
    """Give the reason why these columns cannot hold powers, if powers are expected."""
    if meaning.threshold_db is None:
        return None
    for column in columns:
        cells = [cell for cell in table.column(column) if not is_gap(cell)]
        if 2 * sum(parsed(cell) is None for cell in cells) > len(cells):
            return f"{table.label(column)} holds {cells[0]!r}, which is text and not a power"
        if meaning.threshold_db < 0 and _median_of(table, column) > MOST_DB:
            return f"{table.label(column)} holds {cells[0]!r}, which is not a power in dB"
    are_fractions = all(_lies_in_0_to_1(table, column) for column in columns)
    if meaning.threshold_db < 0 and are_fractions and numbers_in(table.column(columns[0])).any():
        return (
            f"{table.label(columns[0])} holds nothing outside 0 to 1, so these are states (give "
            "ones=) or watts (convert them to dB)"
        )
    return None


def _lies_in_0_to_1(table: DataTable, column: int) -> bool:
    numbers = numbers_in(table.column(column))
    return len(numbers) > 0 and numbers.min() >= 0 and numbers.max() <= 1


def _rises(table: DataTable, column: int) -> int:
    """Count how often a column's first numbers rise, or give 0 if they ever fall."""
    steps = np.diff(numbers_in(table.column(column)))
    return 0 if (steps < 0).any() else int((steps > 0).sum())


def _runs_like_a_counter(table: DataTable, column: int, is_last: bool) -> bool:
    """Whether its numbers are too regular for powers. A counter may fall, wrap or be shuffled."""
    numbers = numbers_in(table.column(column))
    if len(numbers) <= _MANY_RISES:
        return is_last and rises_evenly(numbers)
    if not (numbers % 1).any() and len({*numbers}) == len(numbers) > min(np.ptp(numbers), _MANY):
        return True  # integer powers would repeat
    steps = np.diff(numbers)
    steps = steps[steps != 0]
    if len(steps) < _MANY_RISES:
        return len(steps) > 1 and bool(np.allclose(steps, steps[0]))
    one_way = max((steps > 0).mean(), (steps < 0).mean())
    return bool(one_way >= 0.9 or np.isclose(steps, np.median(steps)).mean() > 0.6)


def _check_powers(table: DataTable, columns: list[int], meaning: Meaning) -> None:
    """Refuse columns that cannot all be channels' powers, and warn of those that may not be."""
    if meaning.threshold_db is None:
        return
    if cause := why_not_powers(table, columns, meaning):
        raise table.header_error(
            f"{cause}; if it is not a channel, {ASK_FOR_COLUMNS}, and if it names each row's "
            "channel or frequency, give it as channels_in="
        )
    names, mixed = (
        [table.names[c] for c in columns],
        f"{table.labels(columns)} are not all of one kind",
    )
    if len({found[1] for found in map(_ONE_QUANTITY.fullmatch, names) if found}) > 1:
        raise table.header_error(f"{mixed}; {ASK_FOR_COLUMNS}")
    levels = np.array([_median_of(table, column) for column in columns])
    odd = [
        column
        for column, level in zip(columns, levels, strict=True)
        if abs(level) > MOST_DB > abs(meaning.threshold_db)
        or (meaning.threshold_db < 0 and _lies_in_0_to_1(table, column))
    ]
    may_be_mixed = len({tuple(_QUANTITIES.findall(name)) for name in names}) > 1 or (
        (levels < _WEAK_DB).any() and (levels >= 0).any()
    )
    first = numbers_in(table.column(columns[0]))
    if odd:
        cause = f"{table.label(odd[0])} is read as a channel, but hardly holds powers in dB"
    elif set(columns) == set(numbered_alike(table)):
        return
    elif may_be_mixed:
        cause = f"{table.labels(columns)} are read as channels, but may not be of one kind"
    elif len(columns) > 1 and (_rises(table, columns[0]) >= _MANY_RISES or rises_evenly(first)):
        cause = f"{table.label(columns[0])} is read as a channel, but only rises, as a clock does"
    elif _are_named_as_channels(table, columns):
        return
    elif columns[0] == 0 and levels[0] >= 0 and could_name_channels(table, 0):
        cause = f"{table.label(0)} is read as a channel, but could hold each row's frequency"
    elif len(columns) > 1 and (
        counters := [c for c in columns if _runs_like_a_counter(table, c, c == columns[-1])]
    ):
        cause = f"{table.label(counters[0])} is read as a channel, but runs like a counter or clock"
    else:
        return
    table.warnings.append(f"{cause}; {ASK_FOR_COLUMNS}")


def _is_like_a_channel(table: DataTable, column: int, meaning: Meaning) -> bool:
    """Whether a column's values look like samples. One named as a time must also rise and fall."""
    cells, name = table.column(column), table.names[column]
    has_states = holds_states(table, column) and not all(map(is_gap, cells))
    steps, is_time = np.diff(numbers_in(cells)), bool(TIME_NAMES.fullmatch(name))
    if is_time and len(steps) and not (name and (steps > 0).any() and (steps < 0).any()):
        return False
    if meaning.threshold_db is None:
        return has_states
    return not has_states and -MOST_DB < _median_of(table, column) < (0 if is_time else MOST_DB)


def _is_counter(table: DataTable, column: int, is_first: bool) -> bool:
    """Whether a column beside powers counts the rows, whatever number it starts from."""
    name, numbers = table.names[column], numbers_in(table.column(column))
    steps, rises = np.diff(numbers), _rises(table, column)
    if not len(steps):
        return False
    if _COUNTERS.fullmatch(name):
        if len(steps) >= _MANY_RISES:
            return rises > 0 or bool((steps > 0).mean() > 0.8)  # it may wrap round
        is_count = numbers[0] > MOST_DB or (numbers[0] >= 0 and not (numbers % 1).any())
        return rises > 0 and (is_count or rises_evenly(numbers))
    if not is_first or _CHANNEL_NAMES.search(name) or _QUANTITIES.search(name):
        return False
    if rises == len(steps) and abs(numbers[0]) > MOST_DB:
        return True
    if table.contents:  # a file of arrays, whose time column has no name
        return rises >= _MANY_RISES or (
            rises_evenly(numbers) and (rises > 2 or numbers[0] > _WEAK_DB)
        )
    return rises >= _MANY_RISES and bool(numbers[-1] > 0 or (steps == 1).all())


def _warn_of_negative_times(table: DataTable, column: int) -> None:
    numbers = numbers_in(table.column(column))
    is_named = _COUNTERS.fullmatch(table.names[column])
    if len(numbers) and -MOST_DB < numbers[0] < 0 and not is_named:
        table.warnings.append(
            f"{table.label(column)} only rises, and is left out as a clock, but could hold powers; "
            + ASK_FOR_COLUMNS
        )


def _unnumbered_channels(table: DataTable, measured: list[int], meaning: Meaning) -> list[int]:
    """Find the channels among columns whose names have no common pattern."""
    columns = [c for c in measured if not _FLAGS.fullmatch(table.names[c])] or measured
    if meaning.threshold_db is None:
        return [column for column in columns if holds_states(table, column)] or columns
    counters = [column for column in columns if _is_counter(table, column, column == columns[0])]
    if len(counters) == len(columns):
        return [column for column in columns if not _COUNTERS.fullmatch(table.names[column])]
    for column in counters:
        _warn_of_negative_times(table, column)
    return [column for column in columns if column not in counters]


def _columns_with_header(table: DataTable, meaning: Meaning, skip: set[int | None]) -> list[int]:
    """Find the channels in a table with a header row, skipping the columns in `skip`."""
    free = [c for c, name in enumerate(table.names) if c not in skip and name not in REMARKS]
    measured = [column for column in measured_columns(table) if column not in skip]
    like = [column for column in free if _is_like_a_channel(table, column, meaning)]
    columns = [column for column in numbered_alike(table) if column not in skip]
    misfits = [c for c in like if c in measured and c not in columns and pattern_of(table.label(c))]
    if columns and misfits and meaning.threshold_db is None:
        table.warnings.append(
            f"{table.label(misfits[0])!r} does not fit its neighbours, such as "
            f"{table.label(columns[0])!r}, but is read as a channel; {ASK_FOR_COLUMNS}"
        )
        columns = sorted({*columns, *misfits, *_unnumbered_channels(table, measured, meaning)})
    has_only_times = all(_is_counter(table, column, False) for column in measured)
    if has_only_times and not columns:  # channels may have names such as 'ts_1' and 'ts_2'
        words = {table.names[column].partition("_")[0] for column in like if column not in measured}
        columns = [column for column in free if table.names[column].partition("_")[0] in words]
    columns = columns or _unnumbered_channels(table, measured, meaning)
    if not columns:
        raise table.header_error(f"no column looks like one of samples; {ASK_FOR_COLUMNS}")
    for name, count in Counter(table.names[column] for column in columns).most_common(1):
        if count > 1:
            raise table.header_error(f"the column {name!r} appears twice; {ASK_FOR_COLUMNS}")
    _check_powers(table, columns, meaning)
    _warn_of_unused_columns(table, columns, sorted({*like} - {*columns}))
    if all(re.fullmatch(r"(?:c|ch|channel)?_?[0-9]{1,3}", table.names[c]) for c in columns):
        return sorted(columns, key=lambda column: int(table.names[column].lstrip("chanel_")))
    return columns


def _warn_of_unused_columns(table: DataTable, columns: list[int], others: list[int]) -> None:
    """Warn of `others`, unused columns that look like samples, unless their names explain them."""
    for column in others:
        name = table.names[column]
        if _is_counter(table, column, is_first=column == 0):
            continue
        is_explained = _FLAGS.fullmatch(name) or (_QUANTITIES.search(name) and not pattern_of(name))
        is_weak = _median_of(table, column) < _WEAK_DB
        if not is_explained or (is_weak and all(_median_of(table, c) >= 0 for c in columns)):
            table.warnings.append(
                f"{table.label(column)!r} is left out, since its name does not fit those such as "
                f"{table.label(columns[0])!r}, but could be a channel; {ASK_FOR_COLUMNS}"
            )
            return


def _is_label(table: DataTable, column: int, meaning: Meaning) -> bool:
    """Whether an unnamed column labels the rows, as a timestamp or a frequency does."""
    numbers = numbers_in(table.column(column))
    if not len(numbers):
        return not holds_states(table, column)
    steps, is_whole = np.diff(numbers), ((numbers % 1 == 0) & (numbers >= 0)).all()
    if meaning.threshold_db is None:
        if len(steps) > 1 and (steps > 0).all():
            return True
        return not holds_states(table, column) and bool((steps >= 0).all() or is_whole)
    # Times before a trigger are negative.
    nears_zero = len(numbers) > 7 and numbers[0] > meaning.threshold_db and numbers[-1] > _WEAK_DB
    rises = len(numbers) > 2 and (numbers[0] >= 0 or nears_zero) and (steps > 0).all()
    return bool(rises or numbers.min() > MOST_DB > meaning.threshold_db)


def _are_named_as_channels(table: DataTable, columns: list[int]) -> bool:
    """Whether each has a name such as 'ch0', 'band_a' or '2412 MHz'."""
    forms = [f"{word}0" for word in _CHANNEL_WORDS]
    names = [table.names[column] for column in columns]
    return all(_CHANNEL_NAMES.search(name) or pattern_of(name) in forms for name in names)


def _names_channels_in_words(table: DataTable, column: int) -> bool:
    """Whether its cells are labels such as 'ch0', or are text beside a header of timestamps."""
    cells = {*table.column(column)}
    forms = {*map(pattern_of, cells)}
    if (
        not table.names[column]
        and len(cells) > 1
        and any(forms == {f"{w}0"} for w in _CHANNEL_WORDS)
    ):
        return True
    if column > 0 or not table.header or len(table.names) == 1 or any(map(is_value, cells)):
        return False
    return all(map(_DATE_OR_TIME.search, table.header.cells[1:]))


def _is_named_as_frequency(table: DataTable, column: int) -> bool:
    return bool(_CHANNEL_NAMES.search(table.names[column])) and not pattern_of(table.names[column])


def could_name_channels(table: DataTable, column: int) -> bool:
    """Whether its name or, without one, its numbers could be those of channels or frequencies."""
    name, cells = table.names[column], table.column(column)
    if _is_named_as_frequency(table, column):
        return len({*cells}) > 1 and not holds_states(table, column)
    if _names_channels_in_words(table, column):
        return True
    numbers = numbers_in(cells)
    is_time = name and (TIME_NAMES.fullmatch(name) or _COUNTERS.fullmatch(name))
    if column > 0 or is_time or len(numbers) < 2 or numbers.min() < 0:
        return False
    steps = np.diff(numbers)
    step = float(np.median(steps))
    is_even = (np.abs(steps - step) < 0.01 * step).mean() > 0.6
    is_epoch = 1e9 < numbers[0] < 2.2e9 and step > 0 and 86400 % step == 0
    # Most timestamps start near 0, or step unevenly, or in steps that are tiny beside their value.
    return bool(is_even and 1e-7 * numbers[0] < step < numbers[0] / 4 and not is_epoch)


def check_rows_are_times(table: DataTable, columns: list[int], meaning: Meaning) -> None:
    """Warn or raise if an unused column could name each row's channel, as in a long trace."""
    for column in sorted({*range(len(table.names))} - {*columns}):
        if not could_name_channels(table, column):
            continue
        cause = (
            f"{table.label(column)}, which begins with {table.column(column)[0]}, could hold the "
            f"channel or frequency of each row; {ASK_FOR_CHANNELS}"
        )
        if not _is_named_as_frequency(table, column):
            if _are_named_as_channels(table, columns):
                continue
            steps = np.diff(numbers_in(table.column(column)))
            wraps_around = (
                not table.header and meaning.threshold_db is not None and (steps < 0).any()
            )
            if wraps_around or _names_channels_in_words(table, column):
                raise table.header_error(cause)
        table.warnings.append(f"each row is read as a moment, but {cause}")
        return


def _columns_without_header(
    table: DataTable, meaning: Meaning, channel: int | None, channels_in: Column | None
) -> list[int]:
    """Find the samples of a table with no header, whose first columns may be times or labels."""
    width, first = len(table.names), 0
    may_count = meaning.threshold_db is not None and channels_in in (None, "columns")
    while first < min(2, width - 1) and (
        first == channel
        or _is_label(table, first, meaning)
        or (may_count and _is_counter(table, first, first == 0))
    ):
        if may_count:
            _warn_of_negative_times(table, first)
        first += 1
    if channels_in is None and first and width - first <= 2:
        moments = list(zip(*map(table.column, range(first)), strict=True))
        numeric = [numbers for c in range(first) if len(numbers := numbers_in(table.column(c)))]
        cause = (
            "with no header, this could be a wide trace or a long one, which gives each row's "
            f"channel or frequency; {ASK_FOR_CHANNELS}"
        )
        if len(set(moments)) < len(moments) or len(numeric) == 2:
            raise table.header_error(cause)
        if any(1 < len({*each}) < len(each) for each in numeric):
            table.warnings.append(f"each row is read as a moment, but {cause}")
    columns = [column for column in range(first, width) if column != channel]
    _check_powers(table, columns[:200] + columns[200:][-2:], meaning)  # times lie at either end
    return columns


def sample_columns(
    table: DataTable, meaning: Meaning, channel: int | None, channels_in: Column | None
) -> list[int]:
    """Find the columns of samples. `channel` names each row's channel, if any column does."""
    if not table.header:
        return _columns_without_header(table, meaning, channel, channels_in)
    may_label = channels_in == "rows" or table.names[0] in ("0", "0_0", "nan")  # a matrix's corner
    return _columns_with_header(
        table, meaning, {channel, 0 if may_label and _is_label(table, 0, meaning) else None}
    )
