"""Versioned JSON and TOML documents."""

import json
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from cr_coalition_env.checks import unknown_name, whole_number
from cr_coalition_env.files.reading import PathLike, read_text
from cr_coalition_env.files.writing import write_whole


def write_document(
    path: PathLike | TextIO, kind: str, version: int, fields: Mapping[str, Any]
) -> None:
    """Write a JSON file with a format version. Floats are stored without loss.

    Args:
        path: The file to write, or an open text stream.
        kind: The kind of document, such as "network".
        version: The version of that kind's format.
        fields: The content, by key.
    """
    document = {"format": f"cr-coalition-{kind}", "format_version": version, **fields}
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in document.items())
    write_whole(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"{key!r} is given twice; keep one")
        fields[key] = value
    return fields


def _parse(text: str, is_toml: bool) -> dict[str, Any]:
    try:
        if is_toml:
            return tomllib.loads(text)
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        cause = str(error).replace("end of document", f"line {len(text.splitlines())}, the end")
        language = "TOML" if is_toml else "JSON"
        raise ValueError(f"it is not valid {language}, or it is cut off: {cause}") from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    if not isinstance(document, dict):
        raise ValueError("it must hold one JSON object, in braces")
    return document


def _line_of_key(text: str, message: str) -> str:
    """Say where the first key that the message names is set, as ', line N'."""
    for word in re.findall(r"'([^']+)'|^(\w+)", message):
        key = re.escape("".join(word))
        found = re.search(rf"""("{key}"\s*:|^[ \t]*\[?["']?{key}["']?[ \t]*[=\]])""", text, re.M)
        if found:
            return f", line {text.count(chr(10), 0, found.start()) + 1}"
    return ""


@contextmanager
def read_document(
    path: PathLike,
    kind: str,
    version: int,
    *,
    required: Collection[str] = (),
    optional: Collection[str] = (),
    most_megabytes: int = 256,
    keeps_text: bool = False,
) -> Iterator[dict[str, Any]]:
    """Open a JSON or TOML file that has a format version, for use in a `with` block.

    If the block raises a ValueError, the file name and line number are added to its message.

    Args:
        path: The file to read.
        kind: The expected kind of document, such as "network".
        version: The newest supported version. A file that states none is version 1.
        required: The keys that it must have.
        optional: The other keys that it may have. "format" is kept only if it is listed here.
        most_megabytes: The size limit. A larger file raises an error.
        keeps_text: If True, the file must be Unicode. Use this for files that contain names.

    Yields:
        Its fields, as a dict.
    """
    text = read_text(path, most_megabytes, keeps_text=keeps_text)
    is_toml = Path(path).suffix.lower() != ".json" and not text.lstrip().startswith("{")
    try:
        fields = _parse(text, is_toml)
        stated = (fields.get if "format" in optional else fields.pop)(
            "format", f"cr-coalition-{kind}"
        )
        if stated != f"cr-coalition-{kind}":
            raise ValueError(f"format is {stated!r}; it must be 'cr-coalition-{kind}'")
        found = whole_number("format_version", fields.pop("format_version", 1), 1)
        if found > version:
            raise ValueError(
                f"format_version is {found}, newer than this release reads (up to {version}); "
                "upgrade cr-coalition-env"
            )
        for key in fields:
            if key not in required and key not in optional:
                raise unknown_name("key", key, [*required, *optional])
        missing = [key for key in required if key not in fields]
        if missing:
            raise ValueError(f"a {kind} file needs the key {missing[0]!r}")
        yield fields
    except ValueError as error:
        raise ValueError(f"{path}{_line_of_key(text, str(error))}: {error}") from None
