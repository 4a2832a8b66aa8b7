"""Rows and columns of text, as spreadsheets and programs save them."""

import csv
import itertools
import operator
import re
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from cr_coalition_env.data.cells import clean, is_value
from cr_coalition_env.data.tables import FIRST_ROWS, DataTable, Piece, Row

if TYPE_CHECKING:
    from _csv import Reader

_ROWS_AT_ONCE = 600  # any more, and the garbage collector takes most of the time


def _blocks(text: str, start: int = 0) -> Iterator[str]:
    """Yield whole lines, a quarter of a megabyte at a time."""
    while start < len(text):
        end = text.find("\n", start + 2**18) + 1 or len(text)
        yield text[start:end].removesuffix("\n")
        start = end


def _reader(text: str, delimiter: str, strict: bool = True) -> "Reader":
    blocks = (block.replace("\t", " ") if delimiter == " " else block for block in _blocks(text))
    lines = itertools.chain.from_iterable(block.split("\n") for block in blocks)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _is_comment(cells: list[str]) -> bool:
    """Whether the row begins with #, other than in a spreadsheet's error such as #DIV/0!."""
    return bool(cells and re.match(r"#(?!N/A$|[A-Z/0]+[!?]$)", clean(cells[0])))


def split_rows(source: str, text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Yield each row that is not empty."""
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
                f"{source}, line {reader.line_num}: the line is cut off or misquoted ({error})"
            ) from None


class TextTable(DataTable):
    """A table in text. Empty columns are dropped, and rows of the wrong width are refused.

    `malformed` is a warning about a row above the data. It begins every error, as the likely cause.
    """

    row_word = "line"

    def __init__(
        self,
        source: str,
        text: str,
        delimiter: str,
        header: Row | None,
        first_line: int,
        malformed: str,
    ) -> None:
        self.source, self.delimiter, self._malformed = source, delimiter, malformed
        self._text, self._first_line = text, first_line
        rows = list(itertools.islice(self._raw_rows(), FIRST_ROWS))
        if not rows:
            raise ValueError(f"{source}, line {first_line - 1}: there are no rows below the header")
        used = {place for place, cell in enumerate(header.cells) if cell} if header else set()
        width = max(used) + 1 if used else len(rows[0].cells)
        used |= {place for row in rows for place, cell in enumerate(row.cells[:width]) if cell}
        names = header._replace(cells=[header.cells[p] for p in sorted(used)]) if header else None
        super().__init__(source, names, sorted(used), np.empty(0))
        self.rows = [*map(self._checked_row, rows)]
        self.warnings += [malformed] if malformed else []

    def _error(self, text: str) -> ValueError:
        cause = f"{self.source}: {self._malformed}. As it stands: " if self._malformed else ""
        return ValueError(cause + text)

    def _raw_rows(self) -> Iterator[Row]:
        rows = split_rows(self.source, self._text, self.delimiter)
        return (row for row in rows if row.line >= self._first_line and not row.is_comment)

    def _checked_row(self, row: Row) -> Row:
        width = self.places[-1] + 1
        if len(row.cells) < width or any(row.cells[width:]):
            cause = f"the file is cut off, or a cell holds a {self.delimiter!r} and needs quotes"
            if self.header and row.line <= self._first_line + 1:
                cause += "; if the header does not fit, give header=False and columns= by position"
            elif len(row.cells) == 1 and not is_value(row.cells[0]):
                cause = f"if {row.cells[0]!r} is a footer or a remark, remove it"
            above = "header" if self.header else "row"
            raise self.error(row, f"{len(row.cells)} cells under a {above} of {width}; {cause}")
        return Row(row.line, [row.cells[place] for place in self.places])

    def every_row(self) -> Iterator[Row]:
        return map(self._checked_row, self._raw_rows())

    def column(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def cells(self, columns: list[int]) -> np.ndarray:
        return np.array([row.cells for row in self.rows], object)[:, columns]

    def header_error(self, cause: object) -> ValueError:
        return self.error(self.header or self.rows[0], cause)

    def pieces(self, columns: list[int], accepts: Callable[[np.ndarray], bool]) -> Iterator[Piece]:
        text, start, places = self._text, 0, [self.places[column] for column in columns]
        for _ in range(self._first_line - 1):
            start = text.index("\n", start) + 1
        # A quoted cell may span lines, so then the text cannot be cut into blocks.
        for block in [text[start:]] if text.find('"', start) >= 0 else _blocks(text, start):
            numbers = self._numbers(block, places) if accepts(np.zeros(0)) else None
            if numbers is not None and accepts(numbers):
                yield numbers
            else:
                yield from self._chunks(block, places)

    def _numbers(self, block: str, places: list[int]) -> np.ndarray | None:
        """Parse these columns of a block quickly, if all are numbers and every row is whole."""
        if '"' in block or "#" in block or not block.strip():
            return None
        lines = block.split("\n")
        try:
            if self.delimiter == " ":
                whole = np.loadtxt(lines, ndmin=2)
                return whole[:, places] if whole.shape[1] == self.places[-1] + 1 else None
            if block.count(self.delimiter) == len(lines) * self.places[-1]:
                return np.loadtxt(lines, delimiter=self.delimiter, usecols=places, ndmin=2)
        except ValueError:
            pass
        return None

    def _chunks(self, block: str, places: list[int]) -> Iterator[list[Iterable[str]]]:
        """Yield a block's rows, some hundreds at a time and not cleaned."""
        reader, width = _reader(block, self.delimiter), self.places[-1] + 1
        try:
            while rows := list(itertools.islice(reader, _ROWS_AT_ONCE)):
                starts = set(map(operator.itemgetter(0), filter(None, rows)))
                if set(map(len, rows)) != {width} or "" in starts or "#" in "".join(starts):
                    rows = [row for row in rows if any(map(clean, row)) and not _is_comment(row)]
                    if any(len(row) < width or any(map(clean, row[width:])) for row in rows):
                        raise csv.Error
                yield [map(operator.itemgetter(place), rows) for place in places]
        except csv.Error:
            for _ in self.every_row():  # the slow way raises an error that names the line
                pass
            raise
