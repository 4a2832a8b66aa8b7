"""The error for a library that is not installed."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def needs_extra(name: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"this adapter needs the {name!r} extra: in the project's folder, "
            f"pip install '.[{name}]'"
        ) from error
