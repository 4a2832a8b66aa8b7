"""What a report, a sweep or a scorecard shows, as a list of blocks.

Blocks hold plain text, which may be a user's. text.py, page.py and latex.py each render them, and
escape that text as their format needs.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

from cr_coalition_env.evaluation.reporting.statistics import Estimate


class Cell(NamedTuple):
    text: str
    interval: str = ""
    is_bold: bool = False
    mark: str = ""  # a paper sets it as a superscript
    reason: str = ""  # why it has no interval, or no value
    has_value: bool = True

    def __str__(self) -> str:
        return " ".join(filter(None, (self.text, self.interval)))


def cell_of(estimate: Estimate, style: str, as_margin: bool = False) -> Cell:
    """Format an estimate.

    Args:
        estimate: The value and its interval.
        style: A format specification, such as "+.1%".
        as_margin: Whether to write the interval as ± its wider side, and no % sign, to save room.
    """
    value, interval = estimate.value, estimate.interval
    if value is None:
        return Cell("-", reason=estimate.reason, has_value=False)
    text = format(value, style).removesuffix("%" if as_margin else "")
    if interval is None:
        return Cell(text, reason=estimate.reason)
    low, high = interval
    style = style.replace("z", "")  # a bound of -0.0 keeps its sign, which decides significance
    if as_margin:
        return Cell(text, f"±{format(max(value - low, high - value), style).strip('+%')}")
    return Cell(text, f"[{format(low, style).strip('+%')}, {format(high, style).strip('+%')}]")


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Cell]]
    name_columns: int = 1  # they are repeated if the table is divided
    notes: Sequence[str] = ()
    # Groups of columns whose intervals a terminal leaves out, one after another, until it fits.
    minor_columns: Sequence[Collection[int]] = ()
    label: str = ""  # for LaTeX

    @property
    def text_columns(self) -> list[int]:
        """The columns of names, and those that hold no number."""
        rest = range(self.name_columns, len(self.header))
        words = [at for at in rest if not any(re.search(r"\d", row[at].text) for row in self.rows)]
        return [*range(self.name_columns), *words]

    @property
    def all_notes(self) -> list[str]:
        """The notes, and then why each missing value or interval is missing."""
        gaps = dict[tuple[bool, str], dict[str, None]]()
        for title, *cells in zip(self.header, *self.rows, strict=True):
            for cell in cells:
                if cell.reason:
                    gaps.setdefault((cell.has_value, cell.reason), {})[title] = None
        return [*self.notes] + [
            f"In the column{'s' if len(titles) > 1 else ''} {'; '.join(titles)}, no "
            f"{'interval' if has_value else 'value'} is shown where {reason}."
            for (has_value, reason), titles in gaps.items()
        ]


class Heading(NamedTuple):
    text: str


class Text(NamedTuple):
    lines: Sequence[str]
    role: Literal["plain", "answer", "note"] = "plain"


class Terms(NamedTuple):
    """A statement for each of some names. A glossary has no title."""

    title: str
    statements: Mapping[str, object]


class Choice(NamedTuple):
    """Tables by name, of which a page shows one at a time."""

    tables: Mapping[str, Table]


class Picture(NamedTuple):
    """A chart that has been drawn."""

    name: str  # of its files
    title: str
    caption: str
    label: str  # for LaTeX
    svg_in_base64: str


Block = Heading | Text | Terms | Table | Choice | Picture


def section(title: str, blocks: Sequence[Block]) -> list[Block]:
    return [Heading(title), *blocks] if blocks else []


def arranged(
    opening: Sequence[Block],
    tables: Sequence[Block],
    notes: Sequence[str],
    details: Sequence[Block],
    pictures: Sequence[Picture],
) -> list[Block]:
    """Put the parts of any result in order: the answer first, and the details last."""
    first_chart: list[Block] = [pictures[0], Heading("Results")] if pictures else []
    return [
        *opening,
        *first_chart,
        *tables,
        Text(notes, "note"),
        *section("More charts", pictures[1:]),
        *section("Details", details),
    ]


def printable(text: str) -> str:
    """Put a text on one line, with no control character for a terminal to obey."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)
