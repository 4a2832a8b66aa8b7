"""The JSON file of a result or a sweep."""

from collections.abc import Callable
from typing import Annotated, Literal, TextIO, cast

from pydantic import Field, TypeAdapter, ValidationError, WrapValidator

from cr_coalition_env.config import Config
from cr_coalition_env.evaluation.reporting.labels import fingerprint
from cr_coalition_env.evaluation.reporting.results import Results, SweepResults
from cr_coalition_env.files import read_document, write_document
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.stored.results import upgraded

_FORMAT_VERSION = 6  # stored/results.py says what each version added
_SWEPT = Literal[("scenario", *Config.model_fields)]  # type: ignore[valid-type]


def _opened(fields: object, validate: Callable[[object], Results]) -> Results:
    results = validate(fields)  # first, so that an old file's fault is named as a new one's is
    current = upgraded(cast(dict, fields), fingerprint)
    return results if current is fields else validate(current)


_RESULTS = Annotated[Results, WrapValidator(_opened)]
_AXIS = Annotated[list[tuple[object, _RESULTS]], Field(min_length=1)]
_POINTS = TypeAdapter(Annotated[dict[_SWEPT, _AXIS], Field(min_length=1)])


def save_results(path: PathLike | TextIO, fields: dict[str, object]) -> None:
    write_document(path, "result", _FORMAT_VERSION, fields)


def load_results(path: PathLike) -> Results | SweepResults:
    keys = [*Results.model_fields, "summary", "intervals", "sweep"]
    with read_document(
        path, "result", _FORMAT_VERSION, optional=keys, most_megabytes=2048, keeps_text=True
    ) as fields:
        for key in ("summary", "intervals"):  # these are for other programs, and are made again
            fields.pop(key, None)
        try:
            if "sweep" in fields:
                return _POINTS.validate_python(fields["sweep"])
            return _opened(fields, Results.model_validate)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"])) or "methods"
            raise ValueError(f"{where} is not valid: {first['msg']}") from None
