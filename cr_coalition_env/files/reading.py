"""Reading a user's text file, in whichever encoding it was saved."""

import codecs
import os
from pathlib import Path

PathLike = str | os.PathLike[str]
MEGABYTE = 2**20

# UTF-32 first: its little-endian byte order mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_text(path: PathLike, most_megabytes: int, *, keeps_text: bool = False) -> str:
    """Read the file's text, with \\n for every line end.

    Bytes that are not Unicode are read as Windows-1252, which cannot change a number or an ASCII
    key. With `keeps_text`, the file holds names that a wrong guess would garble, so it is refused.
    """
    with Path(path).open("rb") as file:
        data = file.read(most_megabytes * MEGABYTE + 1)
    if len(data) > most_megabytes * MEGABYTE:
        raise ValueError(f"{path}: the file is larger than the limit of {most_megabytes} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path}: this is a workbook or an archive; save it as CSV or plain text")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or keeps_text:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{path}, line {line}: not valid {encoding}; it is cut off, or must be UTF-8"
            ) from None
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise ValueError(f"{path}: this is not a text file")
    if not text.strip():
        raise ValueError(f"{path}: the file is empty")
    return text
