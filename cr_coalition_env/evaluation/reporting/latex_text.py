"""Any text as pdfLaTeX prints it, and about how wide it will be."""

import re
import unicodedata

_MARKS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_MARKS |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
_MARKS |= {"*": "{*}", '"': r"\texttt{\char34}", "`": r"\texttt{\char18}", "†": r"$^\dagger$"}
_MARKS |= {"×": r"$\times$", "−": "$-$", "–": "--", "…": r"\dots{}"}
_MARKS |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "µ": r"$\mu$"}
_MARKS |= {mark: "\\" + mark for mark in "&%$#_{}"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_SIZE_PT = 8  # IEEEtran's \footnotesize
# In ems of Times. Other small letters and digits are half an em wide, and all else at most one.
_EMS = dict.fromkeys(" .,:[]()/-fijlrt", 0.3) | {"+": 0.6, "−": 0.8, "%": 0.85, "m": 0.8, "w": 0.75}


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


def _ems(letter: str) -> float:
    if _letter(letter).startswith("(U+"):
        return 4.7
    return _EMS.get(letter, 0.5 if letter.islower() or letter.isdigit() else 1.0)


def width_pt(text: str) -> float:
    return _SIZE_PT * sum(map(_ems, text))


def escaped(text: str, room_pt: float) -> str:
    """Escape a text. A word that is wider than `room_pt` may break after any letter."""
    words = []
    for word in text.split(" "):
        joint = r"\allowbreak{}" if width_pt(word) > room_pt else ""
        letters = [_letter(letter) for letter in word]
        for place in range(len(word) - 1):
            if word[place : place + 2] in ("--", "''"):  # which TeX would make one sign
                letters[place] += "{}"
        words.append(joint.join(letters))
    return " ".join(words)


def as_label(*parts: str) -> str:
    """Join the parts, in letters that any label may hold."""
    return re.sub("[^A-Za-z0-9_.]+", "-", " ".join(parts)).strip("-")
