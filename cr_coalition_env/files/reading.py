"""Reading a user's text file, in whichever encoding it was saved."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]
MEGABYTE = 2**20
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


def check_size(path: PathLike, size: int, most_megabytes: int) -> None:
    if size > most_megabytes * MEGABYTE:
        raise ValueError(f"{path}: the file is larger than the limit of {most_megabytes} MB")


def read_text(path: PathLike, most_megabytes: int, *, keeps_text: bool = False) -> str:
    """Read the file's text, with \\n for every line end.

    With `keeps_text`, it holds names that a wrong code page would garble, so it must be Unicode.
    """
    import chardet

    with Path(path).open("rb") as file:
        data = file.read(most_megabytes * MEGABYTE + 1)
    check_size(path, len(data), most_megabytes)
    data = data.rstrip(b"\x1a")  # the end-of-file mark of DOS
    encoding = chardet.detect(
        data,
        max_bytes=len(data) + 1,
        include_encodings=_UNICODE if keeps_text else None,
        no_match_encoding="utf-8",
    )["encoding"]
    if encoding is None:
        raise ValueError(f"{path}: this is not a text file; save a workbook as CSV, or unpack it")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path}, line {line}: not valid {encoding}; it is cut off, or must be UTF-8"
        ) from None
    del data  # so that a large file is held at most twice
    if "\0" in text:
        raise ValueError(f"{path}: this is not a text file, or it is damaged")
    if not text or text.isspace():
        raise ValueError(f"{path}: the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
