"""The first table for pdfLaTeX: as wide as the text, and needing no package."""

import re
import unicodedata

from cr_coalition_env.evaluation.reporting.columns import Summary
from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.evaluation.reporting.tables import Cell, Table, first_table, printable
from cr_coalition_env.evaluation.reporting.words import heading, notes

_MARKS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_MARKS |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
_MARKS |= {"*": "{*}", '"': r"\texttt{\char34}", "×": r"$\times$", "−": "$-$", "–": "--"}
_MARKS |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "µ": r"$\mu$"}
_MARKS |= {mark: "\\" + mark for mark in "&%$#_{}"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_LONGEST_UNBROKEN = 12


def _letter(letter: str) -> str:
    if letter in _MARKS or letter.isascii():
        return _MARKS.get(letter, letter)
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"$\{name.capitalize() if letter.isupper() else name.lower()}$"
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return rf"\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"(U+{ord(letter):04X})"  # pdfLaTeX has no font for it


def _text(text: str) -> str:
    """Escape a text, with places to break inside a word that would overflow its column."""
    pieces = re.findall(rf"\S{{1,{_LONGEST_UNBROKEN}}}\s*|\s+", text)
    escaped = ["".join(map(_letter, piece)) for piece in pieces]
    return r"\allowbreak{}".join(escaped).replace(r" \allowbreak{}", " ")


def _number(text: str) -> str:
    return _text(text).replace("-", "$-$")


def _cell(cell: Cell) -> str:
    if not cell.interval:
        return _number(cell.text)
    return rf"{_number(cell.text)}\\\scriptsize {_number(cell.interval)}"


def as_latex(results: Results, summary: Summary) -> str:
    played = [
        f"{printable(method.name)} was played as: {printable(method.played)}."
        for method in results.played_otherwise
    ]
    caption = [heading(results), "Payoffs are per SU per slot.", *played, *notes(results, summary)]
    return table_as_latex(first_table(results, summary, with_played=False), caption)


def table_as_latex(table: Table, caption: list[str]) -> str:
    width = 0.72 / (len(table.header) - 1)

    def line(first: str, cells: list[str]) -> str:
        name = rf"\parbox[t]{{0.27\linewidth}}{{\raggedright {first}\strut}}"
        rest = (
            rf"\parbox[t]{{{width:.3f}\linewidth}}{{\raggedleft {cell}\strut}}" for cell in cells
        )
        return " & ".join([name, *rest]) + r" \\[2pt]"

    rows = [line(_text(name.text), [*map(_cell, cells)]) for name, *cells in table.rows]
    lines = [
        "% cr-coalition-table, format_version 1",
        r"\begin{table*}\centering\footnotesize\setlength{\tabcolsep}{0pt}",
        rf"\caption{{{''.join(map(_letter, ' '.join(caption)))}}}\smallskip",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}\hline",
        line(_text(table.header[0]), [*map(_text, table.header[1:])]) + r"\hline",
        *rows,
        r"\hline\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
