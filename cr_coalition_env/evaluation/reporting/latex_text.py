"""Any text as pdfLaTeX prints it, with no package and no bitmap font."""

import functools
import re
import unicodedata

from pylatexenc.latexencode import unicode_to_latex

from cr_coalition_env.evaluation.reporting.blocks import printable

# pylatexenc leaves these as they are, or takes them from a symbol font that is often a bitmap.
_OWN = {"[": "{[}", "]": "{]}", "*": "{*}", "|": r"\textbar{}", "$": r"{\char36}", "−": "$-$"}
_OWN |= {'"': r"\texttt{\char34}", "`": r"\texttt{\char18}"}
_OWN |= {"†": r"$^\dagger$", "×": r"$\times$", "µ": r"$\mu$"}
# The decomposed letters that every document class has. The others need packages.
_IN_EVERY_FONT = re.compile(
    "[ -~ßøØłŁæÆœŒ±–—…α-ξπ-ωΓΔΘΛΞΠΣΦΨΩ]|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a\u030c\u0327]"
)
_LIGATURES = "--", "''", ",,"
_LONGEST_WORD = 24  # a longer one may break after any letter


@functools.cache
def _letter(letter: str) -> str:
    """Give a letter's LaTeX, or nothing if it has none."""
    if letter in _OWN or not _IN_EVERY_FONT.fullmatch(unicodedata.normalize("NFD", letter)):
        return _OWN.get(letter, "")
    return unicode_to_latex(letter, unknown_char_policy="ignore", unknown_char_warning=False)


def with_codes(text: str) -> str:
    """Write each letter for which pdfLaTeX has no font as its code point."""
    return "".join(each if _letter(each) else f"(U+{ord(each):04X})" for each in printable(text))


def escaped(text: str) -> str:
    words = []
    for word in with_codes(text).split(" "):
        joint = r"\allowbreak{}" if len(word) > _LONGEST_WORD else ""
        letters = (
            _letter(letter) + ("{}" if word.startswith(_LIGATURES, place) else "")
            for place, letter in enumerate(word)
        )
        words.append(joint.join(letters))
    return " ".join(words)


def as_label(*parts: str) -> str:
    """Join the parts, in letters that any label may hold."""
    return re.sub("[^A-Za-z0-9_.]+", "-", " ".join(parts)).strip("-")
