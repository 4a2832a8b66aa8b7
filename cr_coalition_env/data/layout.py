"""Finding the delimiter, the header and the first row of data in a text file."""

from collections.abc import Callable

from cr_coalition_env.data.cells import is_gap, is_state, is_value, reading
from cr_coalition_env.data.tables import Row, Table, split_rows, table_of
from cr_coalition_env.files.reading import PathLike

_DELIMITERS = ";\t|, "  # the first wins a tie: a comma may be a decimal mark, and a space anything
_LINES_LOOKED_AT = 160
_CHARACTERS_LOOKED_AT = 2**21


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells) if cell) + 1


def _typical(rows: list[Row]) -> Row:
    """A row of data with as few gaps as any. The lower half lies below any title."""
    return max(rows[len(rows) // 2 :], key=lambda row: sum(map(is_value, filter(None, row.cells))))


def _merit(rows: list[Row], delimiter: str, recognises: Callable[[Row], bool]) -> tuple[bool, bool]:
    """Whether it gives a known header that fits the data, and whether it splits the data."""
    typical = _typical(rows)
    values = sum(map(is_value, typical.cells))
    fits = any(
        recognises(row) and _width(typical) <= _width(row) <= len(typical.cells) for row in rows
    )
    return fits and values > 0, len(typical.cells) > 1 and values > (delimiter == " ")


def _heads_the_rest(row: Row, below: list[Row]) -> bool:
    """Whether a row of values is a header after all."""
    columns = [
        [other.cells[i] for other in below if i < len(other.cells)] for i in range(_width(row))
    ]
    pairs = [pair for pair in zip(row.cells, columns, strict=False) if pair[1]]
    for cell, column in pairs:  # such as 'busy' over numbers
        if isinstance(reading(cell), str) and not any(isinstance(reading(c), str) for c in column):
            return True
    if row.cells[:3] == ["", "0", "1"] or row.cells == ["", "0"]:  # as pandas writes over an index
        return bool(below) and len(set(columns[0]) - {""}) == len(below)
    # Such as '0,1,2' or '2412,2417' over states.
    names = [
        cell
        for cell, column in pairs
        if any(map(is_state, column)) and all(is_state(c) or is_gap(c) for c in column)
    ]
    are_numbers = any(not is_state(name) and not is_gap(name) for name in names)
    return are_numbers and len(set(names)) == len(names) > 1


def _first_data_row(rows: list[Row]) -> int:
    typical = _typical(rows)
    columns = [index for index, cell in enumerate(typical.cells) if cell and is_value(cell)]
    for index, row in enumerate(rows):
        cells = [row.cells[column] for column in columns if column < len(row.cells)]
        is_whole = len(row.cells) >= _width(typical) and any(cells)
        if is_whole and all(map(is_value, cells)) and not row.is_comment:
            below = [other for other in rows[index + 1 :] if not other.is_comment]
            return index + _heads_the_rest(row, below)
    return len(rows)


def _header(above: list[Row], width: int, recognises: Callable[[Row], bool]) -> Row | None:
    """The last row above the data that is neither a title, which is narrow, nor spoilt data."""
    wide = [row for row in above if _width(row) >= width] or [*filter(recognises, above)]
    named = [
        row
        for row in wide
        if not any(cell and isinstance(reading(cell), float) for cell in row.cells)
    ]
    return next(iter(named[-1:] or wide), None)


def read_table(path: PathLike, text: str, recognises: Callable[[Row], bool]) -> Table:
    """`recognises(row)` tells a header by its names. Any other is found by its place."""
    top = "\n".join(text[:_CHARACTERS_LOOKED_AT].split("\n", _LINES_LOOKED_AT)[:_LINES_LOOKED_AT])
    splits = {mark: list(split_rows(path, top, mark, strict=False)) for mark in _DELIMITERS}
    usable = [mark for mark in _DELIMITERS if splits[mark]]
    if not usable:
        raise ValueError(f"{path}: there are no rows at its top")
    delimiter = max(usable, key=lambda mark: _merit(splits[mark], mark, recognises))
    rows = splits[delimiter]
    start = _first_data_row(rows)
    header = _header(rows[:start], _width(_typical(rows)), recognises)
    if start == len(rows) or (start == len(rows) - 1 and header is None and recognises(rows[-1])):
        # Nothing is data, so let the error be about the first row below a header.
        header = next(filter(recognises, rows), rows[0])
    return table_of(path, text, delimiter, header, header.line + 1 if header else rows[start].line)
