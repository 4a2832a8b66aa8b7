"""Finding the delimiter, the header and the first row of data in a text file."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from cr_coalition_env.data.cells import (
    MOST_DB,
    TIME_NAMES,
    header_name,
    is_gap,
    is_state,
    is_value,
    numbers_in,
    parsed,
    rises_evenly,
)
from cr_coalition_env.data.tables import Column, DataTable, Row
from cr_coalition_env.data.text import TextTable, split_rows

_DELIMITERS = ";\t|, "  # the first wins a tie: a comma may be a decimal mark, and a space anything
SNIFFED_LINES = 160
_SNIFFED_CHARACTERS = 2**21
_SNIFFED_COLUMNS = 200
_RULE = re.compile(r"[-=_+|: ]*[-=_]{3}[-=_+|: ]*")  # a line drawn under the header row
_DECIBELS = re.compile(r"[(\[]?db(m|w|fs|[uμ]v)?(/\w+)?[)\]]?", re.I)
_UNITS = re.compile(rf"{_DECIBELS.pattern}|[(\[]?(k?m|met(er|re)s|deg\w*|°\w?)[)\]]?", re.I)
ASK_FOR_HEADER = (
    "say whether it names the columns, with header=True or header=False (the flag --header or "
    "--no-header)"
)
_FAR_DB = 30  # a first row this far above every later sample is an outlier


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells) if cell) + 1


def _typical_row(rows: list[Row]) -> Row:
    """Pick the fullest row of data. Only the lower half is searched, to skip any title."""
    return max(rows[len(rows) // 2 :], key=lambda row: sum(map(is_value, filter(None, row.cells))))


def _score(rows: list[Row], delimiter: str, recognises: Callable[[Row], bool]) -> tuple[bool, bool]:
    """Score a delimiter by whether it gives a known header that fits, and splits the data."""
    typical = _typical_row(rows)
    values = sum(map(is_value, typical.cells))
    fits = any(
        recognises(row) and _width(typical) <= _width(row) <= len(typical.cells) for row in rows
    )
    fewest = 2 if delimiter == " " else 1  # spaces also split a title that holds one number
    return fits and values > 0, len(typical.cells) > 1 and values >= fewest


def _labels_powers(pairs: list[tuple[str, list[str]]], warnings: list[str]) -> bool:
    """Whether a first row of numbers, such as '0,1,2' or '2412,2437', is a header over powers."""
    first = numbers_in([cell for cell, _ in pairs])
    body = numbers_in([cell for _, column in pairs for cell in column])
    body = body[(body <= MOST_DB) | ~np.isin(body, first)]  # the header may come again
    if len(first) < len(pairs) or not len(body) or body.max() > MOST_DB:
        return False
    start = 1 if first[0] == 1 else 0
    counts = [cell for cell, _ in pairs] == [str(start + place) for place in range(len(pairs))]
    is_far = first.min() >= 0 and first.min() > body.max() + _FAR_DB
    rises = len(pairs) > 1 and (np.diff(first) > 0).all()
    if counts and (len(pairs) > 2 or is_far or (len(pairs) == 2 and (body % 1).any())):
        is_header, is_ambiguous = True, body.max() >= 0
    elif is_far and (first.min() > MOST_DB or (rises and body.max() < 0)):
        is_header = True  # though a burst of power may happen to rise from column to column
        is_usual = np.ptp(first) < 0.5 or first.tolist() == [1, 6, 11]  # GHz, or Wi-Fi's channels
        is_ambiguous = first.min() <= MOST_DB and not is_usual
    else:
        is_scale = rises_evenly(first) and not rises_evenly(numbers_in(c[0] for _, c in pairs))
        stands_out = first.max() > body.max() + 10 or len(body) > 3 * len(first)
        is_header = False
        is_ambiguous = len(body) > len(first) and (is_far or (is_scale and stands_out))
    if is_ambiguous and not warnings:
        warnings.append(_first_row_warning(pairs[0][0], is_header))
    return is_header


def _first_row_warning(cell: str, is_header: bool) -> str:
    return (
        f"the first row is read as a {'header' if is_header else 'sample'}, but with numbers such "
        f"as {cell} it could be a {'sample' if is_header else 'header'}; {ASK_FOR_HEADER}"
    )


def is_header_row(row: Row, below: list[Row], warnings: list[str]) -> bool:
    """Whether a row of values is in fact a header row. If that is unsure, it adds to `warnings`."""
    places = range(min(_width(row), _SNIFFED_COLUMNS))
    columns = [[other.cells[i] for other in below if i < len(other.cells)] for i in places]
    pairs = [pair for pair in zip(row.cells, columns, strict=False) if pair[1]]
    for cell, column in pairs:  # such as 'busy' over numbers
        if isinstance(parsed(cell), str) and not any(isinstance(parsed(c), str) for c in column):
            return True
    times = [column for cell, column in pairs if re.search(r"\d[:/-]\d", cell)]
    if len(times) > 1 and all(parsed(cell) is not None for column in times for cell in column):
        return True  # dates or times over samples
    if row.cells[:3] == ["", "0", "1"] or row.cells == ["", "0"]:  # as pandas writes over an index
        return bool(below) and len(set(columns[0]) - {""}) == len(below)
    # Such as '0,1,2' or '2412,2417' over states.
    names = [
        cell
        for cell, column in pairs
        if any(map(is_state, column)) and all(is_state(c) or is_gap(c) for c in column)
    ]
    if len(names) == len(pairs) or len(names) > 1:
        are_numbers = any(not is_state(name) and not is_gap(name) for name in names)
        return are_numbers and len(set(names)) == len(names) > 1
    if names and not row.cells[0] and not is_state(names[0]) and not is_gap(names[0]):
        return True  # such as ',2412' over an index and one channel's state
    timestamps = numbers_in([row.cells[0], *columns[0]])
    if names and is_state(names[0]) and len(timestamps) > 1 and (np.diff(timestamps) > 0).all():
        return False  # a time, and one channel's state
    # The first column may hold timestamps, under a corner cell that is empty or 0.
    has_corner = len(pairs) > 2 and (is_gap(pairs[0][0]) or parsed(pairs[0][0]) == 0)
    return _labels_powers(pairs, warnings) or (has_corner and _labels_powers(pairs[1:], warnings))


def _first_data_row(rows: list[Row]) -> int:
    typical = _typical_row(rows)
    columns = [index for index, cell in enumerate(typical.cells) if cell and is_value(cell)]
    for index, row in enumerate(rows):
        cells = [row.cells[column] for column in columns if column < len(row.cells)]
        is_whole = len(row.cells) >= _width(typical) and any(cells)
        if is_whole and all(map(is_value, cells)) and not row.is_comment:
            return index
    return len(rows)


def _header_row(above: list[Row], width: int, recognises: Callable[[Row], bool]) -> Row | None:
    """Find the header row: the last above the data that is neither a title nor malformed data."""
    wide = [
        row for row in above if _width(row) == width or (_width(row) > width and not row.is_comment)
    ]
    wide = wide or [*filter(recognises, above)]
    named = [
        row
        for row in wide
        if not any(cell and isinstance(parsed(cell), float) for cell in row.cells)
    ]
    if named:
        return named[-1]
    return wide[0] if wide else None


def _malformed_row(
    above: list[Row],
    typical: Row,
    is_known: Callable[[Row], bool],
    has_header: bool,
    numeric_header: bool,
) -> str:
    """Make a warning if a row `above` the data could be data with text in place of a number.

    With `has_header` the first row is a header. With `numeric_header`, names may be numbers.
    """
    places = [place for place, cell in enumerate(typical.cells) if cell and is_value(cell)]
    wide = [row for row in above if _width(row) >= _width(typical)]
    cells = [cell for row in wide[-1:] for place in places if (cell := row.cells[place])]
    if not cells or wide[-1].is_comment or is_known(wide[-1]) or any(map(_UNITS.fullmatch, cells)):
        return ""
    is_odd = len({*cells}) < len(cells) or any(
        is_value(c) and (not numeric_header or c == wide[-1].cells[0] or c[0] == "-") for c in cells
    )
    rivals = [row for row in wide[:-1] if _width(row) == _width(typical) > 1 and not row.is_comment]
    if not is_odd and re.search(r"\d", cells[-1]):  # such as 'ch1' or '2412 MHz'
        return ""
    header = next(iter([*filter(is_known, wide), *rivals]), None)
    row = wide[wide.index(header) + 1] if header else wide[-1]
    place = next((place for place in places if not is_value(row.cells[place])), None)
    if place is None or not (header or (is_odd and not has_header)):
        return ""
    name = header.cells[place] if header else f"column {place}"
    return (
        f"line {row.line} could be a sample or an SU, but {name} is {row.cells[place]!r}; make it "
        "a number or remove the line, or, if it is the header, give header=True and its names as "
        "columns="
    )


def _is_ragged(rows: list[Row]) -> bool:
    return len({_width(row) for row in rows if is_value(row.cells[0]) and not row.is_comment}) > 1


def _last_repeat(text: str, line: str) -> int | None:
    """Find the number of the last line that repeats this one, if there is one."""
    again = text.rfind(f"\n{line}\n", text.index(line))
    return text.count("\n", 0, again) + 2 if again >= 0 else None


def read_table(
    source: str,
    text: str,
    recognises: Callable[[Row], bool],
    has_header: bool | None,
    numeric_header: bool,
    declared: Iterable[Column],
) -> DataTable:
    """Find the delimiter, the header and the first row of data in a text.

    `recognises(row)` identifies a header row by its names. Any other is found by its position.
    """
    lines = text[:_SNIFFED_CHARACTERS].split("\n", SNIFFED_LINES)[:SNIFFED_LINES]
    if len(lines) > 1 and len(lines) < SNIFFED_LINES and len(text) > _SNIFFED_CHARACTERS:
        lines.pop()  # it is cut short
    top = "\n".join("" if _RULE.fullmatch(line) else line for line in lines)
    splits = {mark: list(split_rows(source, top, mark, strict=False)) for mark in _DELIMITERS}
    usable = [mark for mark in _DELIMITERS if splits[mark]]
    if not usable:
        raise ValueError(f"{source}: there are no rows at its top")
    delimiter = max(usable, key=lambda mark: _score(splits[mark], mark, recognises))
    if delimiter == "\t" and _is_ragged(splits["\t"]) and not _is_ragged(splits[" "]):
        delimiter = " "  # which stands for any mixture of tabs and spaces
    rows, width = splits[delimiter], _width(_typical_row(splits[delimiter]))
    start = _first_data_row(rows)
    if delimiter == " ":  # in aligned columns, a name may hold single spaces
        for place, row in enumerate(rows[:start]):
            names = re.split(r"\s{2,}|\t", lines[row.line - 1].strip("# \t"))
            rows[place] = row._replace(cells=names) if len(names) == width < _width(row) else row
    header = _header_row(rows[:start], width, recognises)
    wanted = {header_name(name) for name in map(str, declared) if name and not name.isdecimal()}

    def is_known(row: Row) -> bool:
        names = {header_name(cell) for cell in row.cells if cell}
        return (
            recognises(row) or bool(names & wanted) or any(map(TIME_NAMES.fullmatch, names - {""}))
        )

    # A row with a number below the header is read as data, so that the error names the bad cell.
    last = header.line if header and has_header is not False else len(lines)
    above = [row for row in rows[:start] if row.line <= last]
    malformed = _malformed_row(
        above, _typical_row(rows), is_known, bool(has_header), numeric_header
    )
    warnings: list[str] = []
    if start == len(rows) or (start == len(rows) - 1 and header is None and recognises(rows[-1])):
        # Nothing is data, so let the error be about the first row below a header.
        header = next(filter(recognises, rows), rows[0])
    elif has_header is False:
        return TextTable(source, text, delimiter, None, rows[start].line, malformed)
    elif header is None or header.is_comment:
        below = [row for row in rows[start + 1 :] if not row.is_comment]
        first = rows[start]
        if has_header and not header:
            header = first
        elif has_header is None and numeric_header and is_header_row(first, below, warnings):
            numbers = numbers_in(first.cells)
            could_be_powers = len(numbers) == len(first.cells) and numbers.max() <= MOST_DB
            if could_be_powers and _last_repeat(text, lines[first.line - 1]):
                warnings = [_first_row_warning(first.cells[0], is_header=False)]
            else:
                header = first
    first_line = header.line + 1 if header else rows[start].line
    if header and width > 1 and any(map(_DECIBELS.fullmatch, header.cells)):  # a row of units
        names_row = _header_row(
            [row for row in rows if row.line == header.line - 1], width, recognises
        )
        header = names_row if names_row and not names_row.is_comment else header
    if header and not all(map(is_state, header.cells)) and len(numbers_in(header.cells)):
        # In concatenated files, a repeated header of numbers would be read as a sample.
        line = lines[header.line - 1]
        if not line.startswith("#") and (again := _last_repeat(text, line)):
            raise ValueError(f"{source}, line {again}: the header appears again; remove it here")
    if first_line <= len(lines) and _RULE.fullmatch(lines[first_line - 1]):
        first_line += 1
    table = TextTable(source, text, delimiter, header, first_line, malformed)
    table.warnings += warnings
    return table
