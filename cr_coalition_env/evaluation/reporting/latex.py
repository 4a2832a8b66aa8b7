"""Tables and figures for pdfLaTeX. A table needs no package, and LaTeX fits it to the page."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cr_coalition_env.evaluation.reporting.columns import Summary
from cr_coalition_env.evaluation.reporting.labels import fingerprint, quantity
from cr_coalition_env.evaluation.reporting.latex_text import as_label, escaped, with_codes
from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.evaluation.reporting.tables import (
    Axis,
    Cell,
    Table,
    first_table,
    key_across,
    table_across,
)
from cr_coalition_env.evaluation.reporting.words import (
    heading,
    heading_along,
    notes,
    notes_along,
    notes_on_forms,
)

_MOST_COLUMNS, _MOST_LINES = 7, 54  # of numbers in one table, and of its rows and note
_NAME_LETTERS, _TITLE_LETTERS, _NOTE_LETTERS = 26, 13, 100  # in a line of each
_MOST_CAPTION_LETTERS, _LONGEST_LABEL = 240, 40
# A table is set in one layout after another, until it fits: first a column, and then the page.
# \crfit takes the room, the font size, and how a cell arranges its value and its interval's halves.
_FITTING = r"""\ifdefined\crbox\else\newsavebox\crbox\fi
\def\crfont#1{\def\baselinestretch{1}\normalfont\fontsize{#1}{\numexpr#1+1\relax}\selectfont}
\def\crlines#1#2#3{\begin{tabular}[#1]{@{}#2@{}}#3\end{tabular}}
\def\crname#1{\sbox0{#1}\ifdim\wd0>.28\textwidth
\parbox[t]{.28\textwidth}{\raggedright#1\strut}\else#1\fi}
\def\crbeside#1#2#3{#1&\,#2\,#3}
\def\crbelow#1#2#3{\crlines tr{#1\\#2\,#3}&}
\def\crnarrow#1#2#3{\crlines tr{#1\\#2\\#3}&}
\def\crfit#1#2#3{\ifdim\wd\crbox>#1\sbox\crbox{\crfont{#2}\let\crcell#3\crrows}\fi}
\setlength{\tabcolsep}{3pt}\def\arraystretch{1.1}\sbox\crbox{\hspace{\maxdimen}}
\crfit\columnwidth8\crbeside\crfit\columnwidth8\crbelow
\ifdim\wd\crbox>\columnwidth\def\crfloat{table*}\sbox\crbox{\hspace{\maxdimen}}
\crfit\textwidth8\crbeside\crfit\textwidth8\crbelow\crfit\textwidth7\crbelow
\crfit\textwidth7\crnarrow\crfit\textwidth6\crnarrow\crfit\textwidth5\crnarrow
\else\def\crfloat{table}\fi"""
_RULES = {
    "aec": "Under the AEC rules, the SUs take turns.",
    "parallel": "Under the Parallel rules, all SUs choose at once.",
}


class Caption(NamedTuple):
    label: str
    what: str  # the table shows, in one short sentence
    played: str  # it follows that sentence if there is room, and otherwise opens the note
    notes: Sequence[str]


def check_label(label: object) -> None:
    if label is not None and not (
        isinstance(label, str) and re.fullmatch(r"[\w:.-]+", label, re.A)
    ):
        raise ValueError(f"label is {label!r}; it must be made of letters, digits and _ : . -")


def _title(text: str) -> str:
    lines = [escaped(line) for line in textwrap.wrap(with_codes(text), _TITLE_LETTERS)] or [""]
    if len(lines) == 1:
        return lines[0]
    return r"\crlines bc{" + r"\\".join(lines) + "}"


def _cell(cell: Cell) -> str:
    text = "--" if cell.text == "-" else escaped(cell.text.replace("-", "−"))
    if cell.is_bold:
        text = rf"\textbf{{\boldmath {text}}}"
    if cell.mark:
        text = rf"\textsuperscript{{{escaped(cell.mark)}}}{text}"
    if not cell.interval:
        return f"{text}&"
    low, _, high = map(escaped, cell.interval.replace("-", "−").partition(" "))
    return rf"\crcell{{{text}}}{{{low}}}{{{high}}}"


def _parts(table: Table, note: str) -> Iterator[Table]:
    """Divide a table that has too many columns or rows for a page. Each part repeats the names."""
    count = len(table.header) - 1
    size = math.ceil(count / math.ceil(count / _MOST_COLUMNS))
    for start in range(1, count + 1, size):
        header = [table.header[0], *table.header[start : start + size]]
        rows: list[list[Cell]] = []
        lines = len(note) / _NOTE_LETTERS
        for row in table.rows:
            interval = max(len(cell.interval.split()) for cell in row)
            height = max(1 + interval, len(textwrap.wrap(with_codes(row[0].text), _NAME_LETTERS)))
            if rows and lines + height > _MOST_LINES:
                yield table._replace(header=header, rows=rows)
                rows, lines = [], len(note) / _NOTE_LETTERS
            rows.append([row[0], *row[start : start + size]])
            lines += height
        yield table._replace(header=header, rows=rows)


def _tabular(table: Table) -> list[str]:
    """Write the rows. A value and its interval each have a column, so that they line up."""
    name, *titles = table.header
    heads = [rf"\multicolumn{{2}}{{c}}{{{_title(title)}}}" for title in titles]
    rows = [[rf"\crname{{{escaped(name.text)}}}", *map(_cell, rest)] for name, *rest in table.rows]
    return [
        rf"\def\crrows{{\begin{{tabular}}{{@{{}}l{'r@{}l' * len(titles)}}}\hline",
        " & ".join([escaped(name), *heads]) + r" \\\hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline\end{tabular}}",
    ]


def table_as_latex(table: Table, caption: Caption) -> str:
    """Write a table, with its method in a note below. One that is too large goes on in others."""
    words, note = f"{caption.what} {caption.played}", " ".join(caption.notes)
    if len(words) > _MOST_CAPTION_LETTERS:
        words, note = caption.what, f"{caption.played} {note}"
    parts = list(_parts(table, note))
    lines = ["% cr-coalition-table, format_version 1"]
    for number, part in enumerate(parts, 1):
        label, title, below = f"tab:{caption.label}", escaped(words), escaped(note)
        if number > 1:
            label, title = f"{label}-{number}", rf"Table~\ref{{{label}}}, continued."
        if number < len(parts):
            below = rf"The note is under Table~\ref{{tab:{caption.label}-{len(parts)}}}."
        lines += [
            r"\begingroup",
            *_tabular(part),
            _FITTING,
            r"\edef\crbegin{\noexpand\begin{\crfloat}[tp]}\edef\crend{\noexpand\end{\crfloat}}",
            rf"\crbegin\caption{{{title}}}\label{{{label}}}",
            r"\smallskip\centering\usebox\crbox\par\smallskip",  # some classes leave no gap
            rf"\parbox{{\linewidth}}{{\raggedright\crfont7 {below}\par}}",
            r"\crend\endgroup",
        ]
    return "\n".join(lines) + "\n"


def figure_as_latex(name: str, label: str, caption: str) -> str:
    """Write a figure that shows the file `name`.pdf, from wherever its folder is put."""
    full_label = f"{as_label(name)}-{label}" if label else as_label(name)
    lines = [
        "% cr-coalition-picture, format_version 1. It needs the package graphicx.",
        r"\begin{figure}[!t]\centering",
        r"\providecommand{\CurrentFilePath}{}",
        r"\edef\folder{\if\relax\CurrentFilePath\relax\else\CurrentFilePath/\fi}",
        rf"\sbox0{{\includegraphics{{\folder {name}.pdf}}}}% to shrink it only if need be",
        r"\edef\crwidth{\the\ifdim\wd0>\linewidth\linewidth\else\wd0\fi}",
        r"\includegraphics[width=\crwidth,height=0.7\textheight,keepaspectratio]"
        rf"{{\folder {name}.pdf}}",
        rf"\caption{{{escaped(caption)}}}\label{{fig:{full_label}}}",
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
    return [_RULES[results.mode], *notes_on_forms(results)]


def as_latex(results: Results, summary: Summary, label: str | None = None) -> str:
    caption = Caption(
        label or as_label("comparison", label_of_game(results)),
        "Mean payoff per SU per slot, with 95% intervals.",
        heading(results),
        [*_how_played(results), *notes(results, summary)],
    )
    table = first_table(results, summary, with_played=False)
    return table_as_latex(table, caption)


def as_latex_along(setting: str, axis: Axis, label: str | None = None) -> str:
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
        label or as_label("sweep", setting, label_of_game(first, [setting])),
        f"Lead in mean payoff by {quantity(setting)}, with 95% intervals.",
        heading_along(setting, axis),
        [table.title, *notes_along({setting: axis}, tables=()), *withheld, *played],
    )
    return table_as_latex(table, caption)
