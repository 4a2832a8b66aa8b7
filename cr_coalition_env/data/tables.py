"""A table of cells, whether it came from a text file, an array or a DataFrame."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cr_coalition_env.data.cells import clean, plain_name

Column = str | int
_CELLS_AT_ONCE = 2**20
_MOST_LISTED = 24


class Block(NamedTuple):
    """Some rows of a table."""

    lines: Sequence[int]
    cells: np.ndarray


class Table:
    """The cells of an array. `TextTable` reads them from a file as it goes.

    A column is known by its position from 0. The levels of a DataFrame's index lie below 0.

    Attributes:
        source: What messages call the table.
        header: The name of each column as it was written. It is empty if there is no header.
        names: The plain name of each column, or "". Empty columns with no name are left out.
        variable: The name by which the user picked the table from a file of arrays, in a list.
        may_end_early: Whether a file's last row is left out, and not refused, if it is cut off.
    """

    row_word, delimiter = "row", ","
    variable: Sequence[str] = ()
    may_end_early = False

    def __init__(
        self, source: str, cells: np.ndarray, header: Sequence[str] = (), first: int = 0
    ) -> None:
        self.source, self._cells, self._first = source, cells, first
        self.header = dict(enumerate(header, first))
        places = range(first, first + cells.shape[1])
        self.names = {c: plain_name(self.header[c]) if header else "" for c in places}

    def blocks(self, columns: Sequence[int], as_text: bool = False) -> Iterator[Block]:
        """Yield these columns of every row. With `as_text`, a file's cells stay as written."""
        step, places = 1 + _CELLS_AT_ONCE // len(columns), np.subtract(columns, self._first)
        for start in range(0, len(self._cells), step):
            cells = self._cells[start : start + step, places]
            yield Block(range(start, start + len(cells)), cells)

    def head(self, columns: Sequence[int]) -> np.ndarray:
        """Get these columns of the first rows."""
        return self._cells[:1000, np.subtract(columns, self._first)]

    def label(self, column: int) -> str:
        return self.header.get(column) or (f"column {column}" if column >= 0 else "the index")

    def listed(self, columns: Iterable[int]) -> str:
        labels = [*map(self.label, columns)]
        return ", ".join(
            labels if len(labels) <= _MOST_LISTED else [*labels[:8], "...", labels[-1]]
        )

    def key(self, column: int) -> Column:
        """Give the name or position by which a user can declare the column, also in a flag."""
        name = self.header.get(column, "")
        is_usable = name and not {*name} & {*",="} and [*self.header.values()].count(name) == 1
        return name if is_usable else column

    def keys(self, columns: Sequence[int]) -> list[Column]:
        """Give what `columns=` takes for these columns."""
        if len(columns) > 8 and [*columns] == [*range(columns[0], columns[-1] + 1)]:
            return [*self.variable, f"{columns[0]}-{columns[-1]}"]
        return [*self.variable, *map(self.key, columns)]

    def named(self, form: re.Pattern[str]) -> list[int]:
        return [column for column, name in self.names.items() if form.fullmatch(name)]

    def find(self, keyword: str, wanted: Column) -> int:
        """Find the column of this name or, if none has that name, at this position."""
        text = clean(wanted)
        found = [c for c, name in self.header.items() if text and name == text]
        found = found or [c for c in self.header if "" != self.names.get(c) == plain_name(text)]
        placed = [int(text)] if re.fullmatch(r"-?\d+", text) and int(text) in self.names else []
        if found and placed and found != placed and not isinstance(wanted, str):
            raise self.error(
                f"{keyword} holds {wanted}, which is one column's name and another's position; "
                "give the names, as text"
            )
        if not found and not placed:
            names = f"one of {self.listed(self.names)}, or " if self.header else ""
            allowed = f"{names}a position from {min(self.names)} to {max(self.names)}"
            raise self.error(f"{keyword} holds {wanted!r}; it must be {allowed}")
        return self.only(found or placed)

    def find_all(self, wanted: Sequence[Column]) -> list[int]:
        """Find these columns. A text such as "4-115" is a span of positions, with both ends."""
        columns = []
        for key in wanted:
            span = re.fullmatch(r"(\d+)-(\d+)", str(key))
            if span and key not in self.header.values() and int(span[2]) in self.names:
                columns += [c for c in self.names if int(span[1]) <= c <= int(span[2])]
            else:
                columns.append(self.find("columns", key))
        if not columns or len({*columns}) < len(columns):
            raise ValueError(f"columns is {wanted!r}; it must list some columns, each only once")
        return columns

    def only(self, columns: Sequence[int]) -> int:
        if len(columns) > 1:
            both = " and ".join(repr(self.label(column)) for column in columns)
            raise self.error(f"the columns {both} give the same thing; keep one")
        return columns[0]

    def error(self, cause: str, line: int | None = None) -> ValueError:
        where = "" if line is None else f", {self.row_word} {line}"
        return ValueError(f"{self.source}{where}: {cause}")

    def check(self, block: Block, columns: Sequence[int], is_bad: np.ndarray, cause: str) -> None:
        """Refuse the first cell that is bad."""
        if is_bad.any():
            row, place = np.argwhere(is_bad)[0]
            cell = f"{self.label(columns[place])} is {clean(block.cells[row, place])!r}"
            raise self.error(f"{cell}; {cause}", block.lines[row])


def advice(prefix: str = "", **keywords: object) -> str:
    """Write keywords both for Python and as flags. `prefix` begins the flags that need one."""
    flags = []
    for name, value in keywords.items():
        flag = (prefix if name != "origin" else "") + name.replace("_", "-")
        if isinstance(value, Mapping):
            value = [f"{key}={column}" for key, column in value.items()]
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        switch = f"--{flag}" if value else f"--no-{flag}"
        flags.append(switch if isinstance(value, bool) else f"--{flag} {shlex.quote(text)}")
    python = ", ".join(f"{name}={value!r}" for name, value in keywords.items())
    return f"`{python}` (`{' '.join(flags)}`)"


def as_list(wanted: Iterable[Column] | Column) -> list[Column]:
    """List the columns that the user declared. A single one needs no brackets."""
    return [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else [*wanted]
