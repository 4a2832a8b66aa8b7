"""Render blocks for pdfLaTeX. A table needs no package, and LaTeX fits it to the page."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from cr_coalition_env.evaluation.reporting.blocks import Cell, Picture, Table
from cr_coalition_env.evaluation.reporting.latex_text import escaped, with_codes

_MOST_COLUMNS, _MOST_LINES = 7, 54  # of numbers in one table, and of its caption, rows and note
_NAME_LETTERS, _TITLE_LETTERS, _NOTE_LETTERS = 26, 13, 100  # in a line of each
_CAPTION_LETTERS = 35  # in the height of a line of the table
_MOST_CAPTION_LETTERS = 240
# A table is set in one layout after another, until it fits. Intervals stay beside their values if
# the column has room, or else the page.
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
\crfit\columnwidth8\crbeside\crfit\columnwidth7\crbeside
\ifdim\wd\crbox>\columnwidth\sbox\crbox{\hspace{\maxdimen}}
\crfit\textwidth8\crbeside\crfit\textwidth7\crbeside
\tabcolsep1.7pt\crfit\textwidth7\crbeside\tabcolsep3pt
\crfit\textwidth8\crbelow\crfit\textwidth7\crbelow
\crfit\textwidth7\crnarrow\crfit\textwidth6\crnarrow\crfit\textwidth5\crnarrow\fi
\edef\crfloat{table\ifdim\wd\crbox>\columnwidth*\fi}"""


def check_label(label: object) -> None:
    if label is not None and not (
        isinstance(label, str) and re.fullmatch(r"[\w:.-]+", label, re.A)
    ):
        raise ValueError(f"label is {label!r}; it must be made of letters, digits and _ : . -")


def captioned(table: Table, label: str, what: str, played: str, notes: Sequence[str]) -> Table:
    """Prepare a table for a paper.

    Args:
        table: The table.
        label: Its label, without "tab:".
        what: One short sentence on what it shows, which opens the caption.
        played: What was evaluated. It ends the caption if there is room, or else opens the note.
        notes: The method, for the note below.
    """
    title, notes = f"{what} {played}", [*notes, *table.notes]
    if len(title) > _MOST_CAPTION_LETTERS:
        title, notes = what, [played, *notes]
    return table._replace(title=title, notes=notes, label=label)


def _title(text: str) -> str:
    if len(text := with_codes(text)) <= _TITLE_LETTERS:
        return escaped(text)
    phrases = re.split(r" (?=\()", text)  # a remark in parentheses begins a line
    lines = [escaped(line) for each in phrases for line in textwrap.wrap(each, _TITLE_LETTERS)]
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
    text_lines = len(note) / _NOTE_LETTERS + len(table.title) / _CAPTION_LETTERS
    for start in range(1, count + 1, size):
        header = [table.header[0], *table.header[start : start + size]]
        rows: list[list[Cell]] = []
        lines = text_lines
        for row in table.rows:
            interval = max(len(cell.interval.split()) for cell in row)
            height = max(1 + interval, len(textwrap.wrap(with_codes(row[0].text), _NAME_LETTERS)))
            if rows and lines + height > _MOST_LINES:
                yield table._replace(header=header, rows=rows)
                rows, lines = [], text_lines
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
        " & ".join([escaped(name), *heads]) + r" \\\hline\noalign{\vskip1.5pt}",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline\end{tabular}}",
    ]


def _table(table: Table) -> list[str]:
    """Write a table, with its notes below. One that is too large goes on in others."""
    note = " ".join(table.all_notes)
    parts = list(_parts(table, note))
    lines = ["% cr-coalition-table, format_version 1"]
    for number, part in enumerate(parts, 1):
        label, title = f"tab:{table.label}", escaped(table.title)
        if number > 1:
            label, title = f"{label}-{number}", rf"Table~\ref{{{label}}}, continued."
        if number < len(parts):
            below = rf"The note is under Table~\ref{{tab:{table.label}-{len(parts)}}}."
        else:
            below = escaped(note)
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
    return lines


def _figure(picture: Picture) -> list[str]:
    """Write a figure that shows the picture's PDF file, from wherever its folder is put."""
    file, caption = rf"\folder {picture.name}.pdf", escaped(f"{picture.title}. {picture.caption}")
    return [
        "% cr-coalition-picture, format_version 1. It needs the package graphicx.",
        r"\begin{figure}[!t]\centering",
        r"\providecommand{\CurrentFilePath}{}",
        r"\edef\folder{\if\relax\CurrentFilePath\relax\else\CurrentFilePath/\fi}",
        rf"\sbox0{{\includegraphics{{{file}}}}}% to shrink it only if need be",
        r"\edef\crwidth{\the\ifdim\wd0>\linewidth\linewidth\else\wd0\fi}",
        rf"\includegraphics[width=\crwidth,height=0.7\textheight,keepaspectratio]{{{file}}}",
        rf"\caption{{{caption}}}\label{{fig:{picture.label}}}",
        r"\end{figure}",
    ]


def as_latex(blocks: Iterable[Table | Picture]) -> str:
    floats = (_table(block) if isinstance(block, Table) else _figure(block) for block in blocks)
    return "\n".join("\n".join(lines) + "\n" for lines in floats)
