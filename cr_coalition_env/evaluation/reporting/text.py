"""Render blocks for a terminal."""

import sys
import textwrap
import unicodedata
from collections.abc import Collection, Iterable

from tabulate import tabulate

from cr_coalition_env.evaluation.reporting.blocks import (
    Block,
    Cell,
    Heading,
    Table,
    Terms,
    Text,
    printable,
)

_WIDTH = 100
_WRAPPER = textwrap.TextWrapper(
    _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
)


def _for_the_console(text: str) -> str:
    """Spell out the letters that standard output cannot encode, as φ in a Windows code page."""
    if text.isascii():
        return printable(text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelt = {}
    for letter in set(text):
        if not letter.encode(encoding, "ignore"):
            name = unicodedata.name(letter, "").lower()
            is_greek = name.startswith("greek small letter ")
            spelt[ord(letter)] = name.split()[-1] if is_greek else ascii(letter).strip("'")
    return printable(text).translate(spelt)


def _grid(table: Table, columns: Collection[int]) -> list[str]:
    # As a row, the header gets no padding, so that the six tasks fit one terminal.
    cells = [[*map(Cell, table.header)], *table.rows]
    rows = [[_for_the_console(str(row[column])) for column in columns] for row in cells]
    sides = ["left" if column in table.text_columns else "right" for column in columns]
    rule, header, *rest, _ = tabulate(rows, disable_numparse=True, colalign=sides).splitlines()
    return [header, rule, *rest]


def _fits(table: Table, columns: Collection[int]) -> bool:
    return len(_grid(table, columns)[1]) <= _WIDTH


def _without_intervals(table: Table, columns: Collection[int]) -> Table:
    rows = [
        [
            Cell(cell.text) if at in columns and cell.has_value else cell
            for at, cell in enumerate(row)
        ]
        for row in table.rows
    ]
    return table._replace(rows=rows)


def _table(table: Table) -> list[str]:
    """Lay out a table. Columns that do not fit go on in a further grid below."""
    for columns in table.minor_columns:
        if not _fits(table, range(len(table.header))):
            table = _without_intervals(table, columns)
    names = list(range(table.name_columns))
    groups = [names.copy()]
    for column in range(table.name_columns, len(table.header)):
        if groups[-1] != names and not _fits(table, [*groups[-1], column]):
            groups.append(names.copy())
        groups[-1].append(column)
    return [
        table.title,
        *(line for g in groups for line in (*_grid(table, g), "")),
        *table.all_notes,
    ]


def _lines(block: Block) -> list[str]:
    match block:
        case Heading(text):
            return [text, "=" * len(text)]
        case Text(lines):
            return [*lines]
        case Terms(title, statements) if statements:
            items = (printable(f"  {name}: {said}") for name, said in statements.items())
            return [f"{title}:", *(line for item in items for line in _WRAPPER.wrap(item))]
        case Table():
            return _table(block)
    return []  # a terminal shows no pictures, and offers no choice


def as_text(blocks: Iterable[Block]) -> str:
    paragraphs = ("\n".join(map(_for_the_console, _lines(block))).strip("\n") for block in blocks)
    return "\n\n".join(filter(None, paragraphs))
