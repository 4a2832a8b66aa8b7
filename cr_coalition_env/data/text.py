"""A table in a text file, as spreadsheets and programs save it."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from cr_coalition_env.checks import log
from cr_coalition_env.data.cells import CLOCK, clean, kind_of
from cr_coalition_env.data.header import Row, Wanted, find_header
from cr_coalition_env.data.tables import Block, Table

_BLOCK = 2**20  # characters
_TOP_LINES = 1000
_WIDEST_FOR_PANDAS = 2000  # it takes longer for each column than the csv module for its cells
_LEAST_FOR_PANDAS = 2**14  # characters; it may round the last digit, which shares would show
_NO_DELIMITER = "\x1f"
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # and not a spreadsheet's error, such as #DIV/0!
_RULE = re.compile(r"[-=_+|: ]*[-=_]{3}[-=_+|: ]*")  # a line drawn under the header


def _pieces(text: str, first_line: int = 1) -> Iterator[tuple[int, str]]:
    """Yield whole lines, about a megabyte at a time, each with the number of the first."""
    start = 0
    for _ in range(first_line - 1):
        start = text.find("\n", start) + 1 or len(text)
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        if text.find('"', start, end) >= 0 and text.count('"', start, end) % 2:
            end = len(text)  # a quoted cell goes on in the next line
        piece, start = text[start:end], end
        yield first_line, piece
        first_line += piece.count("\n")


def _single_spaced(text: str) -> str:
    return "\n".join(map(" ".join, map(str.split, text.split("\n"))))


def _names_date_and_clock(header: Row, data: Row) -> bool:
    """Whether the first name stands over a timestamp that a space has split in two."""
    return kind_of(header.cells[0]) == "text" and bool(CLOCK.search(data.cells[1]))


def _delimiter(lines: list[str]) -> str:
    import clevercsv

    lines = [line[:1000] for line in lines if re.match(r"[^#\w]*\w", line)]
    below_titles = "\n".join(lines[len(lines) // 2 :][-20:])
    unpadded = re.sub(r" *([,;\t|]) *", r"\1", below_titles)
    dialect = clevercsv.Detector().detect(unpadded, delimiters=",;\t| ")
    return (dialect and dialect.delimiter) or _NO_DELIMITER


class TextTable(Table):
    """A table in text. A row of the wrong length raises an error."""

    row_word = "line"

    def __init__(self, source: str, text: str, wanted: Wanted) -> None:
        self.source, self._text = source, text
        lines = "".join(p for _, p in itertools.islice(_pieces(text), 2)).split("\n", _TOP_LINES)
        lines = ["" if _RULE.fullmatch(line) else line for line in lines[:_TOP_LINES]]
        self.delimiter = _delimiter(lines)
        header, self._first_line, rows = self._top(lines, wanted)
        if header and header.width == 1 < max(row.width for row in rows):
            self.delimiter = _NO_DELIMITER  # it split decimal commas, or cells such as "25 %"
            header, self._first_line, rows = self._top(lines, wanted)
        self._model = header or rows[0]
        self._width = len(self._model.cells)
        used = {place for row in (self._model, *rows) for place, c in enumerate(row.cells) if c}
        if header and len(rows[0].cells) > self._width and max(used) < self._width:
            self._width = len(rows[0].cells)  # only the data has a delimiter at the end of a line
        self._least_width = max(used & {*range(self._width)}) + 1
        names = [*header.cells, *[""] * self._width][: self._width] if header else ()
        super().__init__(source, self._padded(rows), names)
        if empty := sorted(self.names.keys() - used):
            for block in () if header else self.blocks(empty, as_text=True):
                used |= {*itertools.compress(empty, (block.cells != "").any(axis=0))}
            self.names = {column: name for column, name in self.names.items() if column in used}
        if header and not header.is_comment and any(len(cell) > 1 for cell in header.cells):
            line = f"\n{lines[header.line - 1]}\n"
            again = text.find(line, sum(len(above) + 1 for above in lines[: header.line]))
            if again >= 0 and "state" not in map(kind_of, header.cells):
                raise self.error(
                    "the header appears again; remove it", text.count("\n", 0, again) + 2
                )

    def _top(self, lines: list[str], wanted: Wanted) -> tuple[Row | None, int, list[Row]]:
        """Find the header, the first line of data, and the first rows."""
        rows = [
            row._replace(cells=[*map(clean, row.cells)])
            for row in self._rows(1, "\n".join(lines), strict=False)
        ]
        if all(row.is_comment for row in rows):
            raise self.error("there are no rows at its top")
        for place, row in enumerate(rows if self.delimiter == " " else ()):
            names = re.split(r"\s{2,}|\t", lines[row.line - 1].strip("# \t"))
            if len(names) == rows[-1].width < row.width:  # aligned names that hold single spaces
                rows[place] = row._replace(cells=names)
            elif row.width + 1 == rows[-1].width and _names_date_and_clock(row, rows[-1]):
                rows[place] = row._replace(cells=["date", *row.cells])
        header, first_line = find_header(self.source, rows, wanted)
        rows = [row for row in rows if row.line >= first_line and not row.is_comment]
        if not rows:
            raise self.error("there are no rows below the header", first_line - 1)
        return header, rows[0].line, rows

    def _rows(self, first_line: int, piece: str, strict: bool = True) -> Iterator[Row]:
        """Yield each row that is not empty."""
        stream = io.StringIO(_single_spaced(piece) if self.delimiter == " " else piece)
        reader = csv.reader(stream, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
        try:
            for cells in reader:
                if is_comment := bool(cells and cells[0][:1] == "#" and _COMMENT.match(cells[0])):
                    cells[0] = cells[0].lstrip("# ")
                    cells = cells[self.delimiter == " " and not cells[0] :]
                if "".join(cells).strip():
                    yield Row(first_line + reader.line_num - 1, cells, is_comment)
        except csv.Error as error:
            line = first_line + reader.line_num - 1
            raise self.error(f"the line is cut off or misquoted ({error})", line) from None

    def _padded(self, rows: list[Row]) -> np.ndarray:
        width, cells = self._width, [row.cells for row in rows]
        if {*map(len, cells)} != {width}:
            cells = [(each + [""] * width)[:width] for each in cells]
        return np.array(cells, object).reshape(-1, width)

    def _is_data(self, row: Row) -> bool:
        count = len(row.cells)
        if row.is_comment:
            has_names = kind_of(self._cells[0, 0]) == "text"
            if has_names and count == self._width and row.cells[0][:1].isdigit():
                cause = "could be a name or a comment; remove the # or the line"
                raise self.error(f"'#{row.cells[0]}' {cause}", row.line)
            return False
        if self._least_width <= count and not "".join(row.cells[self._width :]).strip():
            return True
        cause = "all rows must have the same length"
        if count > self._width:
            cause += f", and a cell that holds a {self.delimiter!r} needs quotes"
        elif count == 1 and kind_of(row.cells[0]) == "text":
            cause = f"if {row.cells[0]!r} is a footer or a remark, remove it"
        elif row.line > self._text.rstrip().count("\n"):
            if self.may_end_early:
                log.info("%s: skipped the last line (%d), which is cut off.", self.source, row.line)
                return False
            cause = "the file is cut off"
        model = f"line {self._model.line} has {self._width}"
        raise self.error(f"it has {count} cells, but {model}; {cause}", row.line)

    def blocks(self, columns: Sequence[int], as_text: bool = False) -> Iterator[Block]:
        for first_line, piece in _pieces(self._text, self._first_line):
            is_exact = as_text or len(self._text) < _LEAST_FOR_PANDAS
            block = None if is_exact else self._plain_block(first_line, piece, columns)
            if block is None:
                rows = self._rows(first_line, piece)
                whole = [row for row in rows if self._is_data(row)]
                block = Block([row.line for row in whole], self._padded(whole)[:, columns])
            if block.lines:
                yield block

    def _plain_block(self, first_line: int, piece: str, columns: Sequence[int]) -> Block | None:
        """Parse a piece quickly, if it has only whole rows, with no quotes or comments.

        pandas fills a short row with gaps, so the delimiters are counted here.
        """
        import pandas as pd

        data = (_single_spaced(piece) if self.delimiter == " " else piece).encode()
        delimiter = self.delimiter.encode()
        marks = data.translate(None, bytes({*range(256)} - {*b'\n"#\0', *delimiter}))
        rows = len(marks) // self._width
        is_plain = rows and marks == (delimiter * (self._width - 1) + b"\n") * rows
        if not is_plain or not piece.endswith("\n") or self._width > _WIDEST_FOR_PANDAS:
            return None
        cells = pd.read_csv(
            io.BytesIO(data),
            sep=self.delimiter,
            names=range(self._width),
            usecols=columns,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )[columns].to_numpy()
        has_empty_rows = pd.isna(cells[:, 0]).any() and pd.isna(cells).all(axis=1).any()
        return None if has_empty_rows else Block(range(first_line, first_line + rows), cells)
