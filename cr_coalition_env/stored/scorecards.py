"""Scorecard folders of earlier releases.

Release 0.3.0 wrote no entries. It kept only each task's results, which state a method's class in
words. Release 0.4.0 renamed an entry file that the user had edited, and left it in
entries/. Its `replaced/` holds ordinary entry files, and its `.report-files.json` is not needed.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal

NOT_REPLAYED = "was not run again to check that it is reproducible."


def class_in_words(
    played: str,
) -> tuple[Literal["decentralised", "communicating", "centralised"], str]:
    """Find a policy's class, and the reason for it, from how its results say that it was run."""
    reason = f"its saved results say only that it was run as: {played}"
    if "centralised" in played:
        return "centralised", reason
    if "as a team" in played or "one for each SU" in played:
        return "communicating", f"{reason}. Enter it again to have its class found"
    return "decentralised", reason


def without_renamed_copies(files: list[Path], name_in: Callable[[Path], str | None]) -> list[Path]:
    """Leave out the files that 0.4.0 renamed, unless they alone hold an entry of their name.

    Args:
        files: The files in entries/, in order.
        name_in: A function that returns the name inside an entry file, or None if it is unreadable.
    """
    renamed = [file for file in files if re.fullmatch(r".+-yours-\d+", file.stem)]
    if not renamed:
        return files
    others = [file for file in files if file not in renamed]
    superseded = {None, *map(name_in, others)}
    last = {name: file for file in renamed if (name := name_in(file)) not in superseded}
    return sorted([*others, *last.values()])
