"""Tables and figures for pdfLaTeX, which fit an IEEE column or page. A table needs no package."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cr_coalition_env.evaluation.reporting.columns import Summary
from cr_coalition_env.evaluation.reporting.labels import fingerprint
from cr_coalition_env.evaluation.reporting.latex_text import as_label, escaped, width_pt
from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.evaluation.reporting.tables import (
    Axis,
    Cell,
    Table,
    first_table,
    key_across,
    printable,
    table_across,
    without_unmeasured,
)
from cr_coalition_env.evaluation.reporting.words import heading, heading_along, notes, notes_along

# IEEEtran's measures, in points. Widths are written as shares of the line, for other classes.
_COLUMN, _PAGE, _HEIGHT, _LINE = 252, 516, 600, 10.5
_ARTICLE = 345  # the line of the class article
_GAP, _NAMES, _WIDEST_WORD = 7, 90, 44
_INTERVAL_SCALE = 7 / 8  # intervals are set one size smaller
_MOST_CAPTION_WORDS, _LONGEST_LABEL = 40, 40
_RULES = {
    "aec": "Under the AEC rules, the SUs take turns.",
    "parallel": "Under the Parallel rules, all SUs choose at once.",
}


class Caption(NamedTuple):
    label: str
    what: str  # the table shows, in one short sentence
    played: str  # it follows that sentence if there is room, and otherwise opens the note
    notes: Sequence[str]


class _Layout(NamedTuple):
    line: int  # _COLUMN or _PAGE
    is_stacked: bool  # whether an interval stands under its value, and not beside it
    widths: list[float]  # of the columns, which add up to the line


def _number(text: str) -> str:
    return text.replace("-", "−") if text != "-" else "–"


def _interval_width(cells: Sequence[Cell]) -> float:
    return _INTERVAL_SCALE * max(width_pt(_number(cell.interval)) for cell in cells)


def _needs(table: Table, is_stacked: bool) -> list[float]:
    """Give the width that each column needs."""
    names, *columns = zip(*table.rows, strict=True)
    needs = [min(_NAMES, _GAP + max(width_pt(cell.text) for cell in (*names, Cell("policy"))))]
    for title, cells in zip(table.header[1:], columns, strict=True):
        word = min(_WIDEST_WORD, max(map(width_pt, title.split()), default=0))
        interval = _interval_width(cells)
        widths = [word, interval]
        for cell in cells:
            beside = 0 if is_stacked or cell.text[:1].isalpha() else interval + 3
            widths.append(width_pt(_number(cell.text)) + beside)
        needs.append(_GAP + max(widths))
    return needs


def _layout(table: Table) -> _Layout:
    """Choose the first that fits: a column before a page, and one line a row before two."""
    for line, is_stacked in (_COLUMN, False), (_COLUMN, True), (_PAGE, False), (_PAGE, True):
        needs = _needs(table, is_stacked)
        if sum(needs) <= line:
            break
    if line == _PAGE:
        # Spare room goes first to what cannot be broken, so that the table fits an article too.
        unbroken = [need * _PAGE / _ARTICLE for need in _needs(table, is_stacked=True)]
        roomier = [needs[0], *map(max, needs[1:], unbroken[1:])]
        if sum(roomier) <= line:
            needs = roomier
    return _Layout(line, is_stacked, [need * line / sum(needs) for need in needs])


def _side_by_side(table: Table) -> Iterator[Table]:
    """Divide a table that is wider than a page, and repeat the names in each part."""
    names, *needs = _needs(table, is_stacked=True)
    count = math.ceil(sum(needs) / (_PAGE - names - max(needs)))
    if names + sum(needs) <= _PAGE:
        count = 1
    size = math.ceil(len(needs) / count)
    for start in range(1, len(table.header), size):
        header = [table.header[0], *table.header[start : start + size]]
        rows = [[row[0], *row[start : start + size]] for row in table.rows]
        yield table._replace(header=header, rows=rows)


def _one_above_another(table: Table, layout: _Layout, note: str) -> list[Table]:
    """Divide a table that is taller than a page. The note goes under the last part."""
    note_height = _LINE * width_pt(note) / layout.line
    parts: list[list[list[Cell]]] = [[]]
    room = _HEIGHT - note_height
    for row in reversed(table.rows):
        lines = math.ceil(width_pt(row[0].text) / (0.8 * layout.widths[0]))
        height = _LINE * max(lines, 2 if layout.is_stacked else 1)
        if height > room and parts[0]:
            parts.insert(0, [])
            room = _HEIGHT
        parts[0].insert(0, row)
        room -= height
    return [table._replace(rows=rows) for rows in parts]


def _tabular(table: Table, layout: _Layout) -> list[str]:
    room = [width - _GAP for width in layout.widths]
    intervals = [_interval_width(cells) for cells in zip(*table.rows, strict=True)]

    def cell(each: Cell, column: int) -> str:
        text = escaped(_number(each.text), room[column])
        # A value with no interval still stands in line with the others.
        is_value = not each.text[:1].isalpha()
        if each.interval or (is_value and intervals[column] and not layout.is_stacked):
            interval = escaped(_number(each.interval), math.inf)
            return rf"{text}\interval{{{intervals[column]:.0f}pt}}{{{interval}}}"
        return text

    def line(name: str, cells: list[str]) -> str:
        rest = "".join(rf" & \raggedleft {text}" for text in cells)
        return rf"\raggedright {escaped(name, room[0])}{rest} \tabularnewline"

    box = r"\\\makebox[#1][r]" if layout.is_stacked else r" \makebox[#1][l]"
    shares = [math.floor(1000 * width / layout.line) / 1000 for width in layout.widths]
    columns = "".join(rf"p{{{share}\linewidth}}" for share in shares)
    titles = [escaped(title, room[column]) for column, title in enumerate(table.header)]
    apart = r"\leftskip=5pt plus 1fil\relax "  # a long title must not touch its neighbour
    return [
        r"\centering\footnotesize\setlength{\tabcolsep}{0pt}\renewcommand{\arraystretch}{1.15}",
        rf"\def\interval#1#2{{{box}{{\scriptsize #2}}}}",
        rf"\begin{{tabular}}{{{columns}}}\hline",
        line(table.header[0], [apart + title for title in titles[1:]]) + r"\hline",
        *(
            line(name.text, [cell(each, column) for column, each in enumerate(cells, 1)])
            for name, *cells in table.rows
        ),
        r"\hline\end{tabular}",
    ]


def table_as_latex(table: Table, caption: Caption) -> str:
    """Write a table, with its method in a note below. One that is too large goes on in others."""
    words = f"{caption.what} {caption.played}"
    note = " ".join(caption.notes)
    if len(words.split()) > _MOST_CAPTION_WORDS or width_pt(words) > 4 * _COLUMN:
        words, note = caption.what, f"{caption.played} {note}"
    parts = []
    for columns in _side_by_side(table):
        layout = _layout(columns)
        parts += [(part, layout) for part in _one_above_another(columns, layout, note)]
    lines = ["% cr-coalition-table, format_version 1"]
    for number, (part, layout) in enumerate(parts, 1):
        kind = "table" if layout.line == _COLUMN else "table*"
        label, title = f"tab:{caption.label}", escaped(words, _COLUMN / 2)
        if number > 1:
            label, title = f"{label}-{number}", rf"Table~\ref{{{label}}}, continued."
        below = escaped(note, _COLUMN / 2)
        if number < len(parts):
            below = rf"The note is under Table~\ref{{tab:{caption.label}-{len(parts)}}}."
        lines += [
            rf"\begin{{{kind}}}[!t]",
            rf"\caption{{{title}}}\label{{{label}}}",
            *_tabular(part, layout),
            rf"\par\smallskip\parbox{{\linewidth}}{{\raggedright\scriptsize {below}}}",
            rf"\end{{{kind}}}",
        ]
    return "\n".join(lines) + "\n"


def figure_as_latex(name: str, label: str, caption: str) -> str:
    """Write a figure that shows the file `name`.pdf, from wherever its folder is put."""
    lines = [
        "% cr-coalition-picture, format_version 1. It needs the package graphicx.",
        r"\begin{figure}[!t]\centering",
        r"\providecommand{\CurrentFilePath}{}",
        r"\edef\folder{\if\relax\CurrentFilePath\relax\else\CurrentFilePath/\fi}",
        r"\includegraphics[width=\linewidth,height=0.8\textheight,keepaspectratio]"
        rf"{{\folder {name}.pdf}}",
        rf"\caption{{{escaped(caption, _COLUMN / 2)}}}\label{{fig:{as_label(name, label)}}}",
        r"\end{figure}",
    ]
    return "\n".join(lines) + "\n"


def label_of_game(results: Results, swept: Sequence[str] = ()) -> str:
    """Name what differs from the defaults, so that a paper's tables have different labels."""
    changes = [text for name, text in results.changes.items() if name not in swept]
    scenario = "" if "scenario" in swept else results.scenario or ""
    utility = results.utility.name if str(results.utility) else ""
    parts = [scenario, *changes, utility, results.channel_weights, results.networks_played]
    label = as_label(*parts)
    if len(label) > _LONGEST_LABEL or not "".join(parts).isascii():
        return fingerprint(parts)
    return label


def _how_played(results: Results) -> list[str]:
    return [_RULES[results.mode]] + [
        f"{printable(method.name)} was played as: {printable(method.played)}."
        for method in results.played_otherwise
    ]


def as_latex(results: Results, summary: Summary) -> str:
    caption = Caption(
        as_label("comparison", label_of_game(results)),
        "Mean payoff per SU per slot, with 95% intervals.",
        heading(results),
        [*_how_played(results), *notes(results, summary)],
    )
    table = without_unmeasured(first_table(results, summary, with_played=False))
    return table_as_latex(table, caption)


def as_latex_along(setting: str, axis: Axis) -> str:
    first, _ = next(iter(axis.values()))
    table = table_across(setting, axis)
    played = dict.fromkeys(line for results, _ in axis.values() for line in _how_played(results))
    reasons = dict.fromkeys(
        summary[method.name][key_across(results, method)].reason
        for results, summary in axis.values()
        for method in results.methods
    )
    withheld = [f"At least one cell has no interval, because {why}." for why in reasons if why]
    caption = Caption(
        as_label("sweep", setting, label_of_game(first, [setting])),
        f"Lead in mean payoff by {setting}, with 95% intervals.",
        heading_along(setting, axis),
        [table.title, *notes_along({setting: axis}, tables=()), *withheld, *played],
    )
    return table_as_latex(table, caption)
