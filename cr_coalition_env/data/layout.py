"""Where a table's channels and samples are. Names and declarations settle that.

Values never do. They only refuse a layout, and choose the advice in an error.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from cr_coalition_env.config import MOST_CHANNELS
from cr_coalition_env.data.cells import DATE_OR_CLOCK, TEXT, as_numbers, clean, form_of
from cr_coalition_env.data.header import Wanted, is_numbering
from cr_coalition_env.data.samples import ASK_FOR_MEANING, Samples
from cr_coalition_env.data.tables import Column, Table, advice
from cr_coalition_env.data.text import TextTable

TIME = re.compile(
    r"(t|ts|\w*time|\w*stamp|date|utc|epoch|(milli)?seconds?|secs?|ms|slot|sample|step|period"
    r"|frame|sweep|scan)(_[^\W\d]+)*"
)
_REMARK = re.compile(
    r"index|idx|row|id|seq|count(er)?|packet_no|unnamed_\d+|name|label|(note|comment|remark)s?"
)
SHARE = re.compile(
    r"(p_|is_)?(free|idle|available|availability|theta|θ|(?P<busy>busy|occupied|occupancy"
    r"|duty_cycle))(?P<per_cent>_%|_percent|_pct)?"
)
_CHANNEL = re.compile(r"(ch|chan|channel)(_(id|no|num|number|index|idx))?")
FREQUENCY = re.compile(r"((cent(er|re)|channel)_)?(f|freq|frequency)(_[kmg]?hz)?|[kmg]?hz")
# The forms of names such as 'ch0', 'rssi_ch_11', '2412' and '470.5 MHz'.
_ONE_CHANNEL = re.compile(
    r"(\w*(ch|chan|channel)|c|f|freq|frequency|band|bin|pu|wifi)#\D*|\w*#[kmg]?hz\D*|#(dbm?)?"
)
_CHANNEL_NUMBER = re.compile(r"(?:c|ch|channel)?_?(\d{1,3})")


class Layout(NamedTuple):
    columns: list[int]  # those that hold samples
    in_rows: bool = False  # whether each row belongs to one channel
    channel: int | None = None  # the column that names that channel


def _is_one_channel(name: str) -> bool:
    return bool(_ONE_CHANNEL.fullmatch(form_of(name)))


def is_known_name(name: str) -> bool:
    is_channel = _is_one_channel(name) and form_of(name) != "#"
    return is_channel or any(form.fullmatch(name) for form in (TIME, SHARE, _CHANNEL, FREQUENCY))


def _data_columns(table: Table) -> list[int]:
    """List the columns whose names are not those of a time, an index or a remark."""
    others = {*table.named(TIME), *table.named(_REMARK)}
    first = min(table.names)
    is_index = bool(table.header) and not table.names[first]
    return [c for c in table.names if c not in others and not (is_index and c <= max(first, -1))]


def _has_unnamed_labels(table: Table) -> bool:
    """Whether the first column has no name and no dates, and so could name the channels."""
    first = min(table.names)
    return not (table.names[first] or DATE_OR_CLOCK.search(clean(table.head([first])[0, 0])))


def _wide(table: Table, columns: list[int], is_declared: bool) -> Layout | None:
    """Lay out a table in which every one of these columns must be named as a channel."""
    names = [table.names[column] for column in columns]
    forms = {*map(form_of, names)}
    if len(forms) != 1 or not _ONE_CHANNEL.fullmatch(min(forms)) or len({*names}) < len(names):
        return None
    if forms == {"#"} and not is_declared:
        is_default = is_numbering(names) and not table.named(TIME)
        if is_default or _has_unnamed_labels(table):
            return None
    numbers = [_CHANNEL_NUMBER.fullmatch(name) for name in names]
    order = [int(found[1]) for found in numbers if found] if all(numbers) else columns
    return Layout([column for _, column in sorted(zip(order, columns, strict=True))])


def _long(
    table: Table, channel: int | None, columns: list[int], is_declared: bool
) -> Layout | None:
    """Lay out a table whose rows each belong to a channel, and whose samples are not listed."""
    others = [c for c in columns if c != channel and not FREQUENCY.fullmatch(table.names[c])]
    shares = [column for column in others if SHARE.fullmatch(table.names[column])]
    forms = {form_of(table.names[column]) for column in others}
    if len(shares) == 1 and not any(map(_ONE_CHANNEL.fullmatch, forms)):
        return Layout(shares, True, channel)
    if len(others) == 1 and (is_declared or not _ONE_CHANNEL.fullmatch(min(forms))):
        return Layout(others, True, channel)
    if not is_declared or not others or (table.header and not all("#" in f for f in forms)):
        return None
    if channel is None:
        return Layout(others, True) if len(forms) == 1 else None
    labels = [*map(clean, table.head([channel]).ravel())]
    is_matrix = channel < others[0] and len({*labels}) == len(labels)
    return Layout(others, True, channel) if len(forms) == 1 and is_matrix else None


def _settled(table: Table, columns: list[int] | None, channels_in: Column | None) -> Layout | None:
    data, channel = _data_columns(table), None
    if channels_in in (None, "rows"):
        named = table.named(_CHANNEL) or table.named(FREQUENCY)
        named = [column for column in named if column not in (columns or ())]
        channel = table.only(named) if named else None
    elif channels_in != "columns":
        channel = table.find("channels_in", channels_in)
    if channels_in == "rows" and channel is None:  # the one column that is left names the channels
        taken = {*(columns or data), *table.named(TIME)}
        if len(left := [column for column in table.names if column not in taken]) > 1:
            return None
        channel = left[0] if left else None
    if channel is not None or channels_in == "rows":
        if columns is None:
            return _long(table, channel, data, is_declared=channels_in is not None)
        columns = [column for column in columns if column != channel]
        is_settled = columns and (channels_in is not None or len(columns) == 1)
        return Layout(columns, True, channel) if is_settled else None
    chosen = columns or data
    if channels_in is None and len(chosen) == 1 and SHARE.fullmatch(table.names[chosen[0]]):
        if table.named(TIME):
            return Layout(chosen)
        values = as_numbers(table.head(chosen))
        is_word = np.abs(values) > TEXT
        could_be_a_trace = len(values) > 1 and (np.isin(values, (0, 1)) | is_word).all()
        return None if could_be_a_trace else Layout(chosen, in_rows=True)
    if channels_in is not None and (not table.header or len(chosen) == 1):
        return Layout(chosen)
    if not table.header:
        return None
    return Layout(columns) if columns else _wide(table, data, channels_in is not None)


def _begins_with_a_scale(values: np.ndarray) -> bool:
    """Whether the first column is unlike the samples beside it, as a time or a frequency is."""
    first, others = values[:, 0].astype(float), values[:, 1:]
    only_rises = len(first) >= 8 and (first[1:] > first[:-1]).all()
    stands_apart = any(
        ((first > limit) & (first <= TEXT)).all()
        and (others <= limit).any()
        and not (others > limit).any()
        for limit in (-1e-9, 1)  # above all powers, or above all states
    )
    return others.size > 0 and bool(only_rises or stands_apart)


def _likely_samples(samples: Samples) -> list[int]:
    """Choose the columns to suggest in an error."""
    table = samples.table
    columns = [c for c in _data_columns(table) if not _CHANNEL.fullmatch(table.names[c])]
    columns = columns or [*table.names][-1:]
    if samples.threshold_db is None and not any(_is_one_channel(table.names[c]) for c in columns):
        columns = table.named(SHARE)[:1] or columns
    if samples.threshold_db is None and samples.ones is None:
        samples = Samples(table, None, 0)
    values = as_numbers(table.head(columns))
    is_likely = samples.is_valid(values).mean(axis=0) >= 0.9
    is_likely[0] &= not _begins_with_a_scale(values)
    if (is_weak := is_likely & (values < 0).any(axis=0)).any() and (samples.threshold_db or 0) < 0:
        is_likely = is_weak
    forms = {c: form_of(table.names[c]) for c in [*compress(columns, is_likely)] or columns}
    form, count = Counter(forms.values()).most_common(1)[0]
    return [c for c in forms if forms[c] == form or not (count > 1 or _ONE_CHANNEL.fullmatch(form))]


def _may_be_names(samples: Samples, columns: list[int]) -> bool:
    """Whether a first row that is read as data could be a header, such as '0,1' or '1,6,11'."""
    table = samples.table
    if table.header or not isinstance(table, TextTable):
        return False
    values = as_numbers(table.head(columns))
    stands_out = samples.threshold_db is not None and len(values) > 1
    stands_out = stands_out and (values[0] >= 0).all() and not (values[1:] >= 0).any()
    return bool(stands_out or is_numbering([*table.head([*table.names])[0]]))


def _unsettled(samples: Samples, columns: list[int] | None, header: bool | None) -> ValueError:
    """Make the error that shows the columns, and gives the declaration for each reading."""
    table = samples.table
    columns = columns or _likely_samples(samples)
    others = sorted(table.names.keys() - {*columns})
    listed = {"columns": table.keys(columns)} if others or table.header or table.variable else {}
    is_open = header is None and _may_be_names(samples, columns)
    common = listed | ({"header": False} if is_open else {})
    readings: dict[str, Column] = {}
    if len(columns) <= MOST_CHANNELS:
        readings["each column of samples is a channel"] = "columns"
    if not others:
        readings["each row is a channel"] = "rows"
    labels = table.named(_CHANNEL) or table.named(FREQUENCY)
    labels = labels or (others if len(columns) == 1 else [min(table.names)])
    for column in [c for c in labels if c in others and not TIME.fullmatch(table.names[c])][:3]:
        key = table.key(column)
        is_taken = isinstance(key, int) and str(key) in table.header.values()
        readings[f"{table.label(column)} names each row's channel"] = "rows" if is_taken else key
    first = ", ".join(map(clean, table.head([*table.names][:8])[0]))
    lines = [
        f"its names do not say where the channels are. The columns are {table.listed(table.names)}."
        if table.header
        else f"its {len(table.names)} columns have no names. The first row begins {first}.",
        *(
            f"If {case}, give {advice('', **common, channels_in=to)}."
            for case, to in readings.items()
        ),
        "In columns, list only the samples, and no times or other quantities.",
    ]
    if not table.header:
        lines.append(f"If the first row names the columns, say so with {advice(header=True)}.")
    if samples.ones is None and samples.threshold_db is None and not table.named(SHARE):
        lines.append(f"Unless the samples are words, also {ASK_FOR_MEANING}.")
    return table.error("\n".join(lines))


def find_layout(
    samples: Samples, declared: Sequence[Column] | None, channels_in: Column | None, wanted: Wanted
) -> Layout:
    table = samples.table
    columns = None if declared is None else table.find_all(declared)
    layout = _settled(table, columns, channels_in)
    if layout and not columns and len(layout.columns) > 1:
        first = layout.columns[0]
        is_bare = form_of(table.names[first]) in ("", "#")
        if is_bare and _begins_with_a_scale(as_numbers(table.head(layout.columns))):
            layout = None
    if layout is None:
        raise _unsettled(samples, columns, wanted.header)
    if wanted.header is None and _may_be_names(samples, layout.columns):
        raise table.error(f"the first row {wanted.question}")
    return layout
