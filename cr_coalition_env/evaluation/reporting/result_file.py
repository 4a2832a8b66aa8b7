"""The JSON file of a result or a sweep, in every version that has been released."""

import math
import re
from typing import Annotated, Literal, TextIO

from pydantic import Field, TypeAdapter, ValidationError

from cr_coalition_env.config import Config
from cr_coalition_env.evaluation.reporting.labels import name_of_networks
from cr_coalition_env.evaluation.reporting.results import Results, SweepResults
from cr_coalition_env.files import read_document, write_document
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.radio.network import Network

_FORMAT_VERSION = 5  # `Results` says what each version added
_SWEPT = Literal[("scenario", *Config.model_fields)]  # type: ignore[valid-type]
_AXIS = Annotated[list[tuple[object, Results]], Field(min_length=1)]
_POINTS = TypeAdapter(Annotated[dict[_SWEPT, _AXIS], Field(min_length=1)])


def save_results(path: PathLike | TextIO, fields: dict[str, object]) -> None:
    write_document(path, "result", _FORMAT_VERSION, fields)


def migrated(results: Results) -> Results:
    """Fill in what version 3 holds as data, and the earlier ones only in words or not at all."""
    if "given_networks" in results.model_fields_set:
        return results
    if results.network and not results.source:
        results.source = name_of_networks([Network(**results.network)])
    count = re.match(r"(\d+) given networks", results.source)
    results.given_networks = int(count[1]) if count else int(bool(results.network))
    pairs = math.lcm(results.given_networks or 1, results.settings.n_sus)
    results.defector_pairs = min(results.episodes, pairs)
    for method in (results.alone, *results.methods):
        if method.played:
            continue
        method.played = "imposed" if method.is_reference else results.rules
        if not method.is_reference and method.observation != results.config["observation"]:
            method.played += f", observation={method.observation}"
    return results


def load_results(path: PathLike) -> Results | SweepResults:
    keys = [*Results.model_fields, "summary", "intervals", "sweep"]
    with read_document(
        path, "result", _FORMAT_VERSION, optional=keys, most_megabytes=2048, keeps_text=True
    ) as fields:
        for key in ("summary", "intervals"):  # these are for other programs, and are made again
            fields.pop(key, None)
        try:
            if "sweep" in fields:
                axes = _POINTS.validate_python(fields["sweep"])
                return {name: [(v, migrated(each)) for v, each in axes[name]] for name in axes}
            return migrated(Results(**fields))
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"])) or "methods"
            raise ValueError(f"{where} is not valid: {first['msg']}") from None
