"""CSV files as spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from cr_coalition_env.files.reading import PathLike, read_text

_MOST_MEGABYTES = 64
_ROWS_ABOVE_HEADER = 50
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_GROUPED_NUMBER = r"[+-]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?"
_USUAL_MARK = {",": ".", ";": ","}  # for decimals, by delimiter
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


def header_name(cell: str) -> str:
    """'X (m)' and ' x_M ' both become 'x_m'."""
    return "_".join(re.findall(r"[^\W_]+|%", cell.casefold()))


@dataclass
class Table:
    path: PathLike
    delimiter: str
    header: Row
    rows: list[Row]

    @property
    def names(self) -> list[str]:
        return [header_name(cell) for cell in self.header.cells]

    def error(self, row: Row, cause: object) -> ValueError:
        return ValueError(f"{self.path}, line {row.line}: {cause}")

    def cell_error(self, row: Row, column: int, allowed: str) -> ValueError:
        return self.error(row, f"{self.header.cells[column]} is {row.cells[column]!r}; {allowed}")

    def _decimal_mark(self, columns: list[int]) -> str | None:
        """The mark that the cells settle on, if any does."""
        mark = None
        for row in self.rows:
            for column in columns:
                cell = row.cells[column].rstrip("% ")
                marks = re.findall("[.,]", cell)
                if marks and marks.count(marks[-1]) == 1 and not _EITHER_WAY.fullmatch(cell):
                    if mark not in (None, marks[-1]):
                        raise self.cell_error(row, column, f"cells above use {mark!r} for decimals")
                    mark = marks[-1]
        return mark

    def _number(self, row: Row, column: int, mark: str | None) -> Decimal:
        cell = row.cells[column].rstrip("% ")
        if mark is None and _EITHER_WAY.fullmatch(cell):
            mark = _USUAL_MARK.get(self.delimiter)
            if mark is None or mark not in cell:
                advice = "the mark could be for decimals or thousands; remove it or add a digit"
                raise self.cell_error(row, column, advice)
        grouping = "[. ']" if mark == "," else "[, ']"
        if re.fullmatch(_GROUPED_NUMBER % (grouping, re.escape(mark or ".")), cell):
            cell = re.sub(grouping, "", cell)
        cell = cell.replace(mark or ".", ".")
        if not _PLAIN_NUMBER.fullmatch(cell):
            raise self.cell_error(row, column, "it must be a number")
        return Decimal(cell)

    def numbers(self, columns: list[int]) -> list[list[Decimal]]:
        """These columns of every row, exactly as typed. A per-cent sign is left to the caller."""
        mark = self._decimal_mark(columns)
        return [[self._number(row, column, mark) for column in columns] for row in self.rows]

    def sort_by(self, column: int) -> None:
        """Put the rows in the order of a column that must count 0, 1, 2, and so on."""
        numbered: dict[Decimal, Row] = {}
        for row, (number,) in zip(self.rows, self.numbers([column]), strict=True):
            if number in numbered or not 0 <= number < len(self.rows) or number % 1:
                allowed = f"it counts from 0, so each of 0 to {len(self.rows) - 1} must appear once"
                raise self.cell_error(row, column, allowed)
            numbered[number] = row
        self.rows = [numbered[number] for number in sorted(numbered)]


def _clean(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u2019", "'")
    return cell.strip(" \t\n\ufeff\u200b")


def _split(path: PathLike, text: str, delimiter: str, strict: bool) -> list[Row]:
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    try:
        rows = [Row(reader.line_num, [_clean(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {reader.line_num}: cut off or misquoted ({error})"
        ) from None
    return [row for row in rows if any(row.cells)]


def _squared(table: Table) -> Table:
    """Drop columns that are wholly empty, and refuse rows that do not fit the header."""
    width = max(index for index, cell in enumerate(table.header.cells) if cell) + 1
    if not table.rows:
        raise table.error(table.header, "there are no rows below the header")
    for row in table.rows:
        if len(row.cells) < width or any(row.cells[width:]):
            raise table.error(
                row,
                f"{len(row.cells)} cells under a header of {width}; the file is cut off, or a cell "
                f"holds a {table.delimiter!r} and needs quotes",
            )
    every = [table.header, *table.rows]
    used = [index for index in range(width) if any(row.cells[index] for row in every)]
    header, *rows = (Row(row.line, [row.cells[index] for index in used]) for row in every)
    squared = Table(table.path, table.delimiter, header, rows)
    names = squared.names
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise table.error(header, f"the column {repeated!r} appears twice")
    return squared


def read_table(path: PathLike, is_header: Callable[[Row, Row | None], bool], wanted: str) -> Table:
    """Find the delimiter and the header, which `is_header(row, next_row)` recognises."""
    text = read_text(path, _MOST_MEGABYTES)
    top = "\n".join(text.split("\n", _ROWS_ABOVE_HEADER)[:_ROWS_ABOVE_HEADER])
    found = []
    for delimiter in ";\t|,":
        rows = _split(path, top, delimiter, strict=False)
        for index, row in enumerate(rows):
            if is_header(row, rows[index + 1] if index + 1 < len(rows) else None):
                found.append((sum(map(bool, row.cells)), delimiter, index))
    if not found:
        raise ValueError(f"{path}, lines 1 to {top.count(chr(10)) + 1}: no header; {wanted}")
    _, delimiter, index = max(found, key=lambda candidate: candidate[0])
    rows = _split(path, text, delimiter, strict=True)
    return _squared(Table(path, delimiter, rows[index], rows[index + 1 :]))
