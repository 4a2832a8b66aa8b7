"""Any text as pdfLaTeX prints it."""

import re
import unicodedata

_MARKS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_MARKS |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
_MARKS |= {"*": "{*}", '"': r"\texttt{\char34}", "`": r"\texttt{\char18}", "†": r"$^\dagger$"}
_MARKS |= {"×": r"$\times$", "±": r"$\pm$", "−": "$-$", "–": "--", "…": r"\dots{}"}
_MARKS |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "µ": r"$\mu$"}
_MARKS |= {mark: "\\" + mark for mark in "&%#_{}"}
_MARKS["$"] = r"{\char36}"  # \$ needs a symbol font, which is often a bitmap
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_LONGEST_WORD = 24  # a longer one may break after any letter


def _letter(letter: str) -> str:
    if letter in _MARKS or letter.isascii():
        return _MARKS.get(letter, letter)
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"$\{name.capitalize() if letter.isupper() else name.lower()}$"
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return rf"\{_ACCENTS[accents[0]]}{{{base}}}"
    return ""


def with_codes(text: str) -> str:
    """Write each letter for which pdfLaTeX has no font as its code point."""
    return "".join(each if _letter(each) else f"(U+{ord(each):04X})" for each in text)


def escaped(text: str) -> str:
    words = []
    for word in with_codes(text).split(" "):
        joint = r"\allowbreak{}" if len(word) > _LONGEST_WORD else ""
        letters = [_letter(letter) for letter in word]
        for place in range(len(word) - 1):
            if word[place : place + 2] in ("--", "''"):  # which TeX would make one sign
                letters[place] += "{}"
        words.append(joint.join(letters))
    return " ".join(words)


def as_label(*parts: str) -> str:
    """Join the parts, in letters that any label may hold."""
    return re.sub("[^A-Za-z0-9_.]+", "-", " ".join(parts)).strip("-")
