"""A table of cells, whether it came from a text file, an array or a DataFrame."""

import difflib
import functools
import itertools
import logging
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from cr_coalition_env.config import MOST_SUS
from cr_coalition_env.data.cells import REMARKS, TIME_NAMES, clean, header_name

FIRST_ROWS = MOST_SUS + 1  # one more than a table of channels or a list of SUs may have
_CELLS_AT_ONCE = 2**20
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_GROUPED_NUMBER = r"[+-]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?"
_USUAL_MARK = {",": ".", ";": ",", " ": "."}  # for decimals, by delimiter
_AMBIGUOUS_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_log = logging.getLogger("cr_coalition_env")


Column = str | int
Piece = np.ndarray | list[Iterable[str]]  # some rows: as numbers, or as each column's cells


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False  # it began with #, as the header that np.savetxt writes does


class DataTable:
    """The cells of a two-dimensional array. `TextTable` reads them from a file as it goes.

    Attributes:
        source: What messages call the table.
        places: The position by which the user knows each column. A DataFrame's index is below 0.
        warnings: What may have been misread, each with the argument that resolves it.
        contents: The variables of a `.npy`, `.npz` or `.mat` file, in words.
        variable: The name by which the user picked the whole table from those variables.
    """

    delimiter, row_word, contents = ",", "row", ""
    variable: str | None = None

    def __init__(
        self, source: str, header: Row | None, places: Sequence[int], array: np.ndarray
    ) -> None:
        self.source, self.header, self.places, self._array = source, header, places, array
        self.names = [*map(header_name, header.cells)] if header else [""] * len(places)
        self.warnings: list[str] = []

    @functools.cached_property
    def rows(self) -> list[Row]:
        return list(itertools.islice(self.every_row(), FIRST_ROWS))

    def every_row(self) -> Iterator[Row]:
        return (Row(line, [*map(_as_cell, row)]) for line, row in enumerate(self._array))

    def column(self, column: int) -> list[str]:
        """Get a column's cells in the first rows."""
        return [*map(_as_cell, self._array[:FIRST_ROWS, column])]

    def pieces(self, columns: list[int], accepts: Callable[[np.ndarray], bool]) -> Iterator[Piece]:
        """Yield these columns of every row, in pieces.

        A piece is a numeric array if `accepts(array)` is true, and otherwise each column's cells.
        """
        step = 1 + _CELLS_AT_ONCE // len(columns)
        for start in range(0, len(self._array), step):
            block = self._array[start : start + step, columns]
            try:
                numbers = block.astype(float) if block.dtype.kind in "OU" else block
            except (TypeError, ValueError):
                numbers = None
            if numbers is not None and accepts(numbers):
                yield numbers
            else:
                yield [map(_as_cell, cells) for cells in block.T]

    def transposed(self, columns: list[int], names: list[str]) -> "DataTable":
        return DataTable(self.source, Row(0, names), range(len(names)), self.cells(columns).T)

    def cells(self, columns: list[int]) -> np.ndarray:
        return self._array[:FIRST_ROWS, columns]

    def label(self, column: int) -> str:
        """Say what messages call this column."""
        if self.header and self.header.cells[column]:
            return self.header.cells[column]
        place = self.places[column]
        return f"column {place}" if place >= 0 else "the index"

    def labels(self, columns: Sequence[int]) -> str:
        first = ", ".join(map(self.label, columns[:12]))
        return f"{first}, and so on" if len(columns) > 12 else first

    def find(self, keyword: str, wanted: Column) -> int:
        """Find the column of this name or, if none has that name, at this position from 0."""
        text = clean(str(wanted))
        found = [
            c for c, cell in enumerate(self.header.cells if self.header else []) if cell == text
        ]
        found = found or self.named({header_name(text)} - {""})
        place = int(text) if text.isdecimal() else -1
        placed = [self.places.index(place)] if place >= 0 and place in self.places else []
        if found and placed and found != placed and not isinstance(wanted, str):
            raise self.header_error(
                f"{keyword} holds {wanted}, which is one column's name and another's position; "
                "give the names, as text"
            )
        if not found and not placed:
            names = f"one of {self.labels(range(len(self.names)))}, or " if self.header else ""
            allowed = f"{names}a position from 0 to {self.places[-1]}"
            raise self.header_error(f"{keyword} holds {wanted!r}; it must be {allowed}")
        return self.only(found or placed)

    def find_all(self, wanted: Iterable[Column]) -> list[int]:
        """Find the columns of these names or positions, each of which must come only once."""
        names = as_list(wanted)
        columns = [self.find("columns", name) for name in names]
        if not columns or len(set(columns)) < len(columns):
            raise ValueError(f"columns is {names!r}; it must list some columns, each only once")
        return columns

    def named(self, names: Collection[str]) -> list[int]:
        return [column for column, name in enumerate(self.names) if name in names]

    def only(self, columns: list[int]) -> int:
        if len(columns) > 1:
            duplicates = " and ".join(repr(self.label(column)) for column in columns)
            raise self.header_error(f"the columns {duplicates} give the same thing; keep one")
        return columns[0]

    def leave_out(self, used: Collection[int | None], missing: Sequence[str]) -> None:
        """Log the unused columns, and refuse one that looks like a misspelt `missing` one."""
        unused = [column for column in range(len(self.names)) if column not in used]
        for column in unused:
            if meant := difflib.get_close_matches(self.names[column], missing, 1, cutoff=0.75):
                raise self.header_error(
                    f"unknown column {self.names[column]!r}. Did you mean {meant[0]!r}? "
                    "If not, remove it, or name the columns to read with columns="
                )
        if unused:
            names = [self.names[column] for column in unused]
            is_expected = all(
                name in REMARKS or (name and TIME_NAMES.fullmatch(name)) for name in names
            )
            level = logging.INFO if is_expected else logging.WARNING
            _log.log(level, "%s: left out %s.", self.source, self.labels(unused))

    def error(self, row: Row, cause: object) -> ValueError:
        return self._error(f"{self.source}, {self.row_word} {row.line}: {cause}")

    def header_error(self, cause: object) -> ValueError:
        return self._error(f"{self.source}: {cause}")

    def _error(self, text: str) -> ValueError:
        return ValueError(f"{text}. The file holds {self.contents}" if self.contents else text)

    def cell_error(self, row: Row, column: int, allowed: str) -> ValueError:
        return self.error(row, f"{self.label(column)} is {row.cells[column]!r}; {allowed}")

    def first_error(self, column: int, cell: str, allowed: str) -> ValueError:
        """Make the error for the first row in which the column holds this."""
        row = next(row for row in self.every_row() if row.cells[column] == clean(cell))
        return self.cell_error(row, column, allowed)

    def _decimal_mark(self, columns: list[int]) -> str | None:
        """Find the decimal mark, if any cell shows it unambiguously."""
        mark = None
        for row in self.rows:
            for column in columns:
                cell = row.cells[column].rstrip("% ")
                marks = re.findall("[.,]", cell)
                if marks and marks.count(marks[-1]) == 1 and not _AMBIGUOUS_MARK.fullmatch(cell):
                    if mark not in (None, marks[-1]):
                        raise self.cell_error(
                            row, column, f"the cells above use {mark!r} for decimals"
                        )
                    mark = marks[-1]
        return mark

    def _number(self, row: Row, column: int, mark: str | None) -> Decimal:
        cell = row.cells[column].rstrip("% ")
        if mark is None and _AMBIGUOUS_MARK.fullmatch(cell):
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
        """Read these columns of every row, exactly as typed.

        A per-cent sign is left to the caller.
        """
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


def as_list(wanted: Iterable[Column] | Column) -> list[Column]:
    """List the columns that the user declared. A single one needs no brackets."""
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        return [wanted]
    return list(wanted)


def _as_cell(value: object) -> str:
    return clean(" ".join(map(str, value)) if isinstance(value, list | tuple) else str(value))
