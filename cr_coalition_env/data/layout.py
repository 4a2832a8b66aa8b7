"""Finding the delimiter, the header and the first row of data in a text file."""

import re
from collections.abc import Callable

import numpy as np

from cr_coalition_env.data.cells import (
    MOST_DB,
    is_gap,
    is_state,
    is_value,
    numbers_in,
    reading,
    rises_evenly,
)
from cr_coalition_env.data.tables import Row, Table
from cr_coalition_env.data.text import TextTable, split_rows

_DELIMITERS = ";\t|, "  # the first wins a tie: a comma may be a decimal mark, and a space anything
LINES_LOOKED_AT = 160
_CHARACTERS_LOOKED_AT = 2**21
_COLUMNS_LOOKED_AT = 200
_RULE = re.compile(r"[-=_+|: ]*[-=_]{3}[-=_+|: ]*")  # drawn under a header
_DECIBELS = re.compile(r"[(\[]?db(m|w|fs|[uμ]v)?(/\w+)?[)\]]?", re.I)
ASK_FOR_HEADER = (
    "say whether it names the columns, with header=True or header=False (the flag --header or "
    "--no-header)"
)
_FAR_DB = 30  # a first row that lies this far above every later sample is not like them


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells) if cell) + 1


def _typical(rows: list[Row]) -> Row:
    """Pick a row of data with as few gaps as any. The lower half lies below any title."""
    return max(rows[len(rows) // 2 :], key=lambda row: sum(map(is_value, filter(None, row.cells))))


def _merit(rows: list[Row], delimiter: str, recognises: Callable[[Row], bool]) -> tuple[bool, bool]:
    """Rate a delimiter: whether it gives a known header that fits the data, and splits the data."""
    typical = _typical(rows)
    values = sum(map(is_value, typical.cells))
    fits = any(
        recognises(row) and _width(typical) <= _width(row) <= len(typical.cells) for row in rows
    )
    fewest = 2 if delimiter == " " else 1  # spaces also split a title that holds one number
    return fits and values > 0, len(typical.cells) > 1 and values >= fewest


def _heads_powers(pairs: list[tuple[str, list[str]]], doubts: list[str]) -> bool:
    """Whether these first cells number their columns, as '0,1,2' or '2412,2437' over powers do."""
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
        is_header, is_doubtful = True, body.max() >= 0
    elif is_far and (first.min() > MOST_DB or (rises and body.max() < 0)):
        is_header = True  # though a burst of power may happen to rise from column to column
        is_usual = np.ptp(first) < 0.5 or first.tolist() == [1, 6, 11]  # GHz, or Wi-Fi's channels
        is_doubtful = first.min() <= MOST_DB and not is_usual
    else:
        is_scale = rises_evenly(first) and not rises_evenly(numbers_in(c[0] for _, c in pairs))
        stands_out = first.max() > body.max() + 10 or len(body) > 3 * len(first)
        is_header = False
        is_doubtful = len(body) > len(first) and (is_far or (is_scale and stands_out))
    if is_doubtful and not doubts:
        doubts.append(_first_row_doubt(pairs[0][0], is_header))
    return is_header


def _first_row_doubt(cell: str, is_header: bool) -> str:
    return (
        f"the first row is read as a {'header' if is_header else 'sample'}, but with numbers such "
        f"as {cell} it could be a {'sample' if is_header else 'header'}; {ASK_FOR_HEADER}"
    )


def heads_the_rest(row: Row, below: list[Row], doubts: list[str]) -> bool:
    """Whether a row of values is a header after all. If that is unsure, it adds to `doubts`."""
    places = range(min(_width(row), _COLUMNS_LOOKED_AT))
    columns = [[other.cells[i] for other in below if i < len(other.cells)] for i in places]
    pairs = [pair for pair in zip(row.cells, columns, strict=False) if pair[1]]
    for cell, column in pairs:  # such as 'busy' over numbers
        if isinstance(reading(cell), str) and not any(isinstance(reading(c), str) for c in column):
            return True
    times = [column for cell, column in pairs if re.search(r"\d[:/-]\d", cell)]
    if len(times) > 1 and all(reading(cell) is not None for column in times for cell in column):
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
    clock = numbers_in([row.cells[0], *columns[0]])
    if names and is_state(names[0]) and len(clock) > 1 and (np.diff(clock) > 0).all():
        return False  # a time, and one channel's state
    # The first column may be a clock, under a corner cell that is empty or 0.
    has_corner = len(pairs) > 2 and (is_gap(pairs[0][0]) or reading(pairs[0][0]) == 0)
    return _heads_powers(pairs, doubts) or (has_corner and _heads_powers(pairs[1:], doubts))


def _first_data_row(rows: list[Row]) -> int:
    typical = _typical(rows)
    columns = [index for index, cell in enumerate(typical.cells) if cell and is_value(cell)]
    for index, row in enumerate(rows):
        cells = [row.cells[column] for column in columns if column < len(row.cells)]
        is_whole = len(row.cells) >= _width(typical) and any(cells)
        if is_whole and all(map(is_value, cells)) and not row.is_comment:
            return index
    return len(rows)


def _header(above: list[Row], width: int, recognises: Callable[[Row], bool]) -> Row | None:
    """Find the last row above the data that is neither a narrow title nor spoilt data."""
    wide = [
        row for row in above if _width(row) == width or (_width(row) > width and not row.is_comment)
    ]
    wide = wide or [*filter(recognises, above)]
    named = [
        row
        for row in wide
        if not any(cell and isinstance(reading(cell), float) for cell in row.cells)
    ]
    if named:
        return named[-1]
    return wide[0] if wide else None


def _is_ragged(rows: list[Row]) -> bool:
    return len({_width(row) for row in rows if is_value(row.cells[0]) and not row.is_comment}) > 1


def _comes_again(text: str, line: str) -> int | None:
    """Find the number of the last line that repeats this one, if any does."""
    again = text.rfind(f"\n{line}\n", text.index(line))
    return text.count("\n", 0, again) + 2 if again >= 0 else None


def read_table(
    source: str,
    text: str,
    recognises: Callable[[Row], bool],
    has_header: bool | None,
    numbers_may_head: bool,
) -> Table:
    """Find the delimiter, the header and the first row of data in a text.

    `recognises(row)` tells a header by its names. Any other header is found by its place.
    """
    lines = text[:_CHARACTERS_LOOKED_AT].split("\n", LINES_LOOKED_AT)[:LINES_LOOKED_AT]
    if len(lines) > 1 and len(lines) < LINES_LOOKED_AT and len(text) > _CHARACTERS_LOOKED_AT:
        lines.pop()  # it is cut short
    top = "\n".join("" if _RULE.fullmatch(line) else line for line in lines)
    splits = {mark: list(split_rows(source, top, mark, strict=False)) for mark in _DELIMITERS}
    usable = [mark for mark in _DELIMITERS if splits[mark]]
    if not usable:
        raise ValueError(f"{source}: there are no rows at its top")
    delimiter = max(usable, key=lambda mark: _merit(splits[mark], mark, recognises))
    if delimiter == "\t" and _is_ragged(splits["\t"]) and not _is_ragged(splits[" "]):
        delimiter = " "  # which stands for any mixture of tabs and spaces
    rows, width = splits[delimiter], _width(_typical(splits[delimiter]))
    start = _first_data_row(rows)
    if delimiter == " ":  # in aligned columns, a name may hold single spaces
        for place, row in enumerate(rows[:start]):
            names = re.split(r"\s{2,}|\t", lines[row.line - 1].strip("# \t"))
            rows[place] = row._replace(cells=names) if len(names) == width < _width(row) else row
    header = _header(rows[:start], width, recognises)
    doubts: list[str] = []
    if start == len(rows) or (start == len(rows) - 1 and header is None and recognises(rows[-1])):
        # Nothing is data, so let the error be about the first row below a header.
        header = next(filter(recognises, rows), rows[0])
    elif has_header is False:
        return TextTable(source, text, delimiter, None, rows[start].line)
    elif header is None or header.is_comment:
        below = [row for row in rows[start + 1 :] if not row.is_comment]
        first = rows[start]
        if has_header and not header:
            header = first
        elif has_header is None and numbers_may_head and heads_the_rest(first, below, doubts):
            numbers = numbers_in(first.cells)
            could_be_powers = len(numbers) == len(first.cells) and numbers.max() <= MOST_DB
            if could_be_powers and _comes_again(text, lines[first.line - 1]):
                doubts = [_first_row_doubt(first.cells[0], is_header=False)]
            else:
                header = first
    elif has_header is None and header.cells[0] and is_value(header.cells[0]):
        spoilt = [
            cell for cell in header.cells if not is_value(cell) and re.search(r"^#|-\d", cell)
        ]
        if spoilt:
            doubts.append(
                f"line {header.line} is read as a header, but could be a sample that "
                f"{spoilt[0]!r} spoils; mend it, or give header=True (the flag --header)"
            )
    first_line = header.line + 1 if header else rows[start].line
    if header and width > 1 and any(map(_DECIBELS.fullmatch, header.cells)):  # a row of units
        names_row = _header([row for row in rows if row.line == header.line - 1], width, recognises)
        header = names_row if names_row and not names_row.is_comment else header
    if header and not all(map(is_state, header.cells)) and len(numbers_in(header.cells)):
        # Where files were joined, a header of numbers would pass for a sample.
        line = lines[header.line - 1]
        if not line.startswith("#") and (again := _comes_again(text, line)):
            raise ValueError(f"{source}, line {again}: the header appears again; remove it here")
    if first_line <= len(lines) and _RULE.fullmatch(lines[first_line - 1]):
        first_line += 1
    table = TextTable(source, text, delimiter, header, first_line)
    table.doubts += doubts
    return table
