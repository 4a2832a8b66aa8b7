"""Rows and columns of text, as spreadsheets and programs save them."""

import csv
import difflib
import itertools
import logging
import operator
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from cr_coalition_env.config import MOST_SUS
from cr_coalition_env.data.cells import CLOCKS, REMARKS, clean, header_name
from cr_coalition_env.files.reading import PathLike

MOST_MEGABYTES = 64
_ROWS_AT_ONCE = 600  # any more, and the garbage collector takes most of the time
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_GROUPED_NUMBER = r"[+-]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?"
_USUAL_MARK = {",": ".", ";": ",", " ": "."}  # for decimals, by delimiter
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_log = logging.getLogger("cr_coalition_env")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False  # it began with #, as the header that np.savetxt writes does


def _blocks(text: str, start: int = 0) -> Iterator[str]:
    """Whole lines, a quarter of a megabyte at a time."""
    while start < len(text):
        end = text.find("\n", start + 2**18) + 1 or len(text)
        yield text[start:end].removesuffix("\n")
        start = end


def _reader(text: str, delimiter: str, strict: bool = True) -> Any:
    blocks = (block.replace("\t", " ") if delimiter == " " else block for block in _blocks(text))
    lines = itertools.chain.from_iterable(block.split("\n") for block in blocks)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's error, such as #DIV/0!, is none."""
    return bool(cells and re.match(r"#(?!N/A$|[A-Z/0]+[!?]$)", clean(cells[0])))


def split_rows(path: PathLike, text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Each row that is not empty."""
    reader = _reader(text, delimiter, strict)
    try:
        for raw in reader:
            cells = [clean(cell) for cell in raw]
            is_comment = _is_comment(cells)
            if is_comment:
                cells[0] = cells[0].lstrip("# ")
                cells = cells[1:] if delimiter == " " and not cells[0] else cells
            if any(cells):
                yield Row(reader.line_num, cells, is_comment)
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"{path}, line {reader.line_num}: cut off or misquoted ({error})"
            ) from None


@dataclass
class Table:
    """`rows` are the first rows: all that a table or a list of SUs may have, and one more."""

    path: PathLike
    delimiter: str
    header: Row | None
    rows: list[Row]
    text: str
    first_line: int
    places: list[int]  # of the columns in the file, which may also have empty ones

    def __post_init__(self) -> None:
        self.names = (
            [header_name(cell) for cell in self.header.cells]
            if self.header
            else [""] * len(self.places)
        )

    def label(self, column: int) -> str:
        return (self.header and self.header.cells[column]) or f"column {self.places[column]}"

    def column(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def named(self, names: Collection[str]) -> list[int]:
        return [column for column, name in enumerate(self.names) if name in names]

    def only(self, columns: list[int]) -> int:
        if len(columns) > 1:
            rivals = " and ".join(repr(self.label(column)) for column in columns)
            raise self.header_error(f"the columns {rivals} give the same thing; keep one")
        return columns[0]

    def leave_out(self, used: Collection[int | None], missing: Sequence[str]) -> None:
        """Say which columns are not read. Refuse one that looks like a `missing` one, misspelt."""
        unused = [column for column in range(len(self.names)) if column not in used]
        for column in unused:
            if meant := difflib.get_close_matches(self.names[column], missing, 1, cutoff=0.75):
                raise self.header_error(
                    f"unknown column {self.names[column]!r}. Did you mean {meant[0]!r}? "
                    "If not, remove it"
                )
        if unused:
            names = [self.names[column] for column in unused]
            is_expected = all(
                name in REMARKS or (name and CLOCKS.fullmatch(name)) for name in names
            )
            level = logging.INFO if is_expected else logging.WARNING
            _log.log(level, "%s: left out %s.", self.path, ", ".join(map(self.label, unused)))

    def error(self, row: Row, cause: object) -> ValueError:
        return ValueError(f"{self.path}, line {row.line}: {cause}")

    def header_error(self, cause: object) -> ValueError:
        return self.error(self.header or self.rows[0], cause)

    def cell_error(self, row: Row, column: int, allowed: str) -> ValueError:
        return self.error(row, f"{self.label(column)} is {row.cells[column]!r}; {allowed}")

    def first_error(self, column: int, cell: str, allowed: str) -> ValueError:
        """The error for the first row in which the column holds this."""
        row = next(row for row in self.every_row() if row.cells[column] == clean(cell))
        return self.cell_error(row, column, allowed)

    def fitted(self, row: Row) -> Row:
        width = self.places[-1] + 1
        if len(row.cells) < width or any(row.cells[width:]):
            raise self.error(
                row,
                f"{len(row.cells)} cells under a {'header' if self.header else 'row'} of {width}; "
                f"the file is cut off, or a cell holds a {self.delimiter!r} and needs quotes",
            )
        return Row(row.line, [row.cells[place] for place in self.places])

    def every_row(self) -> Iterator[Row]:
        rows = split_rows(self.path, self.text, self.delimiter)
        return (self.fitted(r) for r in rows if r.line >= self.first_line and not r.is_comment)

    def blocks(self) -> Iterable[str]:
        """The text below the header, in pieces. A quoted cell, which may span lines, forbids it."""
        start = 0
        for _ in range(self.first_line - 1):
            start = self.text.index("\n", start) + 1
        return [self.text[start:]] if self.text.find('"', start) >= 0 else _blocks(self.text, start)

    def matrix(self, block: str, columns: list[int]) -> np.ndarray | None:
        """These columns of a block, quickly, if they hold only numbers and every row is whole."""
        if '"' in block or "#" in block or not block.strip():
            return None
        lines, places = block.split("\n"), [self.places[column] for column in columns]
        try:
            if self.delimiter == " ":
                whole = np.loadtxt(lines, ndmin=2)
                return whole[:, places] if whole.shape[1] == self.places[-1] + 1 else None
            if block.count(self.delimiter) == len(lines) * self.places[-1]:
                return np.loadtxt(lines, delimiter=self.delimiter, usecols=places, ndmin=2)
        except ValueError:
            pass
        return None

    def chunks(self, block: str) -> Iterator[Callable[[int], Iterable[str]]]:
        """A block's rows, some hundreds at a time and not cleaned: each maps a column to cells."""
        reader, width = _reader(block, self.delimiter), self.places[-1] + 1
        try:
            while rows := list(itertools.islice(reader, _ROWS_AT_ONCE)):
                starts = set(map(operator.itemgetter(0), filter(None, rows)))
                if set(map(len, rows)) != {width} or "" in starts or "#" in "".join(starts):
                    rows = [row for row in rows if any(map(clean, row)) and not _is_comment(row)]
                    if any(len(row) < width or any(map(clean, row[width:])) for row in rows):
                        raise csv.Error
                yield lambda column: map(operator.itemgetter(self.places[column]), rows)  # noqa: B023
        except csv.Error:
            sum(1 for _ in self.every_row())  # the slow way raises an error that names the line
            raise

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


def table_of(
    path: PathLike, text: str, delimiter: str, header: Row | None, first_line: int
) -> Table:
    """Columns that are wholly empty are dropped, and rows that do not fit are refused."""
    data = (
        r for r in split_rows(path, text, delimiter) if r.line >= first_line and not r.is_comment
    )
    rows = list(itertools.islice(data, MOST_SUS + 1))
    if not rows:
        raise ValueError(f"{path}, line {first_line - 1}: there are no rows below the header")
    used = {place for row in [header] if row for place, cell in enumerate(row.cells) if cell}
    width = max(used) + 1 if used else len(rows[0].cells)
    used |= {place for row in rows for place, cell in enumerate(row.cells[:width]) if cell}
    places = sorted(used)
    names = header and Row(header.line, [header.cells[place] for place in places])
    table = Table(path, delimiter, names, [], text, first_line, places)
    table.rows = [table.fitted(row) for row in rows]
    for name in filter(None, table.names):
        if table.names.count(name) > 1:
            raise table.header_error(f"the column {name!r} appears twice")
    return table
