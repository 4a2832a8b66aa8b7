"""Telling a table's titles, its header and its data apart."""

import itertools
import math
import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from cr_coalition_env.data.cells import DATE_OR_CLOCK, TEXT, kind_of, parsed, plain_name
from cr_coalition_env.data.tables import advice

_UNIT = re.compile(r"[(\[]?(db\w*(/\w+)?|k?m|m?s|[kmg]?hz|%|met(er|re)s|deg\w*|°\w?)[)\]]?", re.I)
_MOST_EXAMINED = 200  # cells of a row


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False  # it began with #, as the header that np.savetxt writes does

    @property
    def width(self) -> int:
        return max((place + 1 for place, cell in enumerate(self.cells) if cell), default=0)


class Wanted(NamedTuple):
    """What a reader looks for in a header."""

    header: bool | None  # as the user declared it
    declared: Collection[str]  # the columns that the user gave, as text
    knows: Callable[[str], object]  # whether a plain name is one of the documented ones
    most_sample: float = math.inf  # a number above this can only be a name
    flag_prefix: str = ""

    def is_name(self, cell: str) -> bool:
        name = plain_name(cell)
        is_declared = name in map(plain_name, self.declared) and kind_of(cell) != "number"
        return bool(name and (is_declared or self.knows(name)))

    @property
    def question(self) -> str:
        yes, no = (advice(self.flag_prefix, header=answer) for answer in (True, False))
        return f"is ambiguous. If it is a header or a title, give {yes}. If it is data, give {no}"


def is_numbering(cells: list[str]) -> bool:
    """Whether these are the labels 0, 1, 2, ... that pandas gives to columns with no names."""
    labels = [cell for cell in cells if cell]
    return bool(labels) and labels == [*map(str, range(len(labels)))]


def _is_time(cell: str) -> bool:
    return bool(DATE_OR_CLOCK.search(cell))


def _is_a_setting(row: Row) -> bool:
    return [*map(kind_of, row.cells)].count("number") == 1


def _is_a_scale(numbers: list[float]) -> bool:
    return len(numbers) > 1 and all(0 <= a < b for a, b in itertools.pairwise(numbers))


def _is_doubtful(cells: list[str]) -> bool:
    """Whether these unknown names could be data, with words in place of some numbers."""
    numbers = [parsed(cell) for cell in cells if kind_of(cell) == "number"]
    is_odd = len({*cells}) < len(cells) or (numbers and not _is_a_scale(numbers))
    return bool(is_odd) and not all(map(_UNIT.fullmatch, cells))


def names_columns(row: Row, data: Row, wanted: Wanted) -> bool:
    """Whether a row that could be data, as the row `data` is, is in fact a header."""
    pairs = [*zip(row.cells[:_MOST_EXAMINED], data.cells, strict=False)]
    over_numbers = [a for a, b in pairs if abs(parsed(b)) < TEXT and kind_of(a) != "gap"]
    if any(map(wanted.is_name, over_numbers)) or sum(map(_is_time, over_numbers)) > 1:
        return True
    if wanted.most_sample == math.inf:  # an SU may be called 'North', and lie anywhere
        return False
    if any(kind_of(a) == "text" and a.isalpha() and wanted.is_name(a) for a, _ in pairs):
        return True  # such as 'channel,0,1' over labels
    values = [(parsed(a), parsed(b)) for a, b in pairs if kind_of(a) != "gap"]
    numbers = [value for value, _ in values]
    is_a_scale = _is_a_scale(
        sorted(numbers) if min(numbers, default=0) > wanted.most_sample else numbers
    )
    return is_a_scale and TEXT > values[-1][0] > wanted.most_sample >= values[-1][1]


def find_header(source: str, rows: list[Row], wanted: Wanted) -> tuple[Row | None, int]:
    """Find the header among a file's first rows, and the line at which the data begins."""
    plain = [row for row in rows if not row.is_comment]
    kinds = {row.line: [*map(kind_of, row.cells[:_MOST_EXAMINED])] for row in plain}
    # The fullest row below any titles shows which columns hold values.
    data = max(
        reversed(plain[len(plain) // 2 :]),
        key=lambda row: sum(kind in ("number", "state") for kind in kinds[row.line]),
    )
    valued = {c: kind for c, kind in enumerate(kinds[data.line]) if kind in ("number", "state")}
    if not valued:
        raise ValueError(
            f"{source}, line {data.line}: there are no rows of plain numbers or states, apart from "
            "any that begin with #, which are comments"
        )

    def fits(row: Row) -> bool:
        return data.width <= row.width <= len(data.cells)

    def is_data(row: Row) -> bool:
        own = kinds[row.line]
        if len(own) <= max(valued):  # it is cut off, or it is a title
            return row.width > 1 and "text" not in own and "state" not in own
        is_alone = row.width == 1 < len(valued) - 1  # such as a date or a count above the table
        matches = [own[c] == kind for c, kind in valued.items() if own[c] != "gap"]
        return bool(matches) and all(matches) and not is_alone

    first = next(filter(is_data, plain), data)
    above = [row for row in rows if row.line < first.line]
    candidates = [row for row in above if fits(row)]
    known = [row for row in candidates if any(map(wanted.is_name, row.cells[:_MOST_EXAMINED]))]
    # Higher up, a row such as 'Frequency,1e8' is a setting of the instrument.
    known = [row for row in known if row is above[-1] or not _is_a_setting(row)]
    known += [row for row in above[-1:] if all(map(wanted.is_name, filter(None, row.cells)))]
    unknown = [row for row in candidates if not row.is_comment]
    header = next(reversed(known or unknown), None)
    if header and not known and _is_doubtful([header.cells[place] for place in valued]):
        if wanted.header is None:
            shown = ", ".join(header.cells[:12])
            raise ValueError(f"{source}, line {header.line}: '{shown}' {wanted.question}")
        if not wanted.header:
            return None, next(r.line for r in unknown if _is_doubtful([r.cells[c] for c in valued]))
    if wanted.header is False:
        return None, first.line
    is_numbered = is_numbering(first.cells) and first.width > 2
    if not known and (is_numbered or names_columns(first, data, wanted)):
        header = first
    if header is None:
        return (first, first.line + 1) if wanted.header else (None, first.line)
    return _with_units(header, [row for row in above if not row.is_comment], valued)


def _with_units(header: Row, rows: list[Row], places: Collection[int]) -> tuple[Row, int]:
    """Join a row of names and the row of units below it, if the header is one of such a pair."""
    for names, units in itertools.pairwise(rows):
        cells = [
            c for place, c in enumerate(units.cells) if place in places and kind_of(c) != "gap"
        ]
        is_pair = header in (names, units) and names.width >= units.width
        if is_pair and cells and all(map(_UNIT.fullmatch, cells)):
            pairs = zip(
                names.cells, itertools.chain(units.cells, itertools.repeat("")), strict=False
            )
            return Row(names.line, [*itertools.starmap(_with_unit, pairs)]), units.line + 1
    return header, header.line + 1


def _with_unit(name: str, unit: str) -> str:
    word = plain_name(unit)
    is_needed = _UNIT.fullmatch(unit) and not word.startswith("db")
    return f"{name} {unit}" if is_needed and not plain_name(name).endswith(f"_{word}") else name
