"""What an evaluation measured, episode by episode: the content of a saved result."""

from typing import Annotated, Any, Literal, Self, TextIO

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from cr_coalition_env.checks import real_array
from cr_coalition_env.config import Config
from cr_coalition_env.files import read_document, write_document
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.labels import changed_settings, label_of, name_of_source
from cr_coalition_env.radio.network import Network
from cr_coalition_env.radio.sources import Source

_FORMAT_VERSION = 2
FAIRNESS_METRICS = ("fairness", "worst_off", "geometric_mean", "below_alone")
# Every result has these. Later versions add geometric_mean, and others where they apply.
METRICS = (
    "payoff",
    "final_payoff",
    "fairness",
    "worst_off",
    "below_alone",
    "mean_size",
    "largest_size",
    "switches",
    "masked",
    "stable",
    "stability_gap",
    "estimated",
)


class Method(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str
    is_reference: bool
    observation: str | None
    metrics: dict[str, list[list[float]]]  # [run, episode]
    by_slot: list[list[list[float]]]  # [run, episode, slot]
    # Version 1 files lack these.
    played: str | None = None
    by_su: list[list[list[float]]] | None = None  # [run, episode, SU]

    def __getitem__(self, metric: str) -> np.ndarray:
        return np.array(self.metrics[metric])

    def by_episode(self) -> dict[str, Any]:
        """The metrics, and each defector's gain as a share of the mean payoff of those who keep."""
        if "defecting" not in self.metrics:
            return dict(self.metrics)
        gains = (self["defecting"] - self["keeping"]) / (self["keeping"].mean() or 1.0)
        return self.metrics | {"defection_gain": gains.tolist()}


class Results(BaseModel):
    model_config = ConfigDict(extra="forbid")

    scenario: str | None
    config: dict[str, Any]
    network: dict[str, Any] | None
    mode: Literal["aec", "parallel"]
    seed: int
    versions: dict[str, str]
    against: str | None
    alone: Method
    methods: list[Method]
    defector: str | None = None
    source: str = ""  # the user's networks and dynamics, in words

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        config = Config(**self.config)
        slots = config.max_cycles
        if self.network and not self.source:
            self.source = name_of_source(Source((Network(**self.network),)))
        episodes = real_array("alone", self.alone.by_slot, (1, "episodes", slots), 0, 1e9).shape[1]
        for method in (self.alone, *self.methods):
            runs = len(real_array("by_slot", method.by_slot, ("runs", episodes, slots), 0, 1e9))
            if method.by_su is not None:
                real_array("by_su", method.by_su, (runs, episodes, config.n_sus), 0, 1e9)
            paired = ("keeping", "defecting") * ("defecting" in method.metrics)
            for metric in (*METRICS, *paired, *method.metrics):
                real_array(metric, method.metrics.get(metric), (runs, episodes), 0, 1e15)
        names = [method.name for method in self.methods]
        if not names or len(set(names)) < len(names) or self.against not in (None, *names):
            raise ValueError(f"methods are {names}; they must differ, and include `against`")
        return self

    @property
    def episodes(self) -> int:
        return len(self.alone.by_slot[0])

    @property
    def labels(self) -> dict[str, Any]:
        """What was played, as columns of a CSV file."""
        return {
            "scenario": self.scenario,
            "changed_settings": changed_settings(Config(**self.config), self.scenario),
            "network": self.source,
            "defector": self.defector,
            "seed": self.seed,
        }

    @property
    def label(self) -> str:
        return label_of(Config(**self.config), self.scenario, self.source)

    def how_played(self, method: Method) -> str:
        if method.played or method.is_reference:
            return method.played or "imposed"
        is_own = method.observation != self.config["observation"]
        return self.rules + f", observation={method.observation}" * is_own

    @property
    def played_otherwise(self) -> list[Method]:
        """The policies that were not plain callables under the run's own rules and settings."""
        return [m for m in self.methods if not m.is_reference and self.how_played(m) != self.rules]

    @property
    def rules(self) -> str:
        return "AEC" if self.mode == "aec" else "Parallel"

    @property
    def rival(self) -> Method:
        """What paired differences are from."""
        return next((method for method in self.methods if method.name == self.against), self.alone)

    @property
    def ceiling(self) -> Method | None:
        """The best reference."""
        references = [method for method in self.methods if method.is_reference]
        return max(references, key=lambda method: method["payoff"].mean(), default=None)


# A sweep: for each setting, its values and the results at each.
Points = dict[str, list[tuple[Any, Results]]]
_SWEPT = Literal[("scenario", *Config.model_fields)]  # type: ignore[valid-type]
_POINTS = TypeAdapter(
    Annotated[
        dict[_SWEPT, Annotated[list[tuple[Any, Results]], Field(min_length=1)]], Field(min_length=1)
    ]
)


def save_results(path: PathLike | TextIO, fields: dict[str, Any]) -> None:
    write_document(path, "result", _FORMAT_VERSION, fields)


def load_results(path: PathLike) -> Results | Points:
    keys = [*Results.model_fields, "summary", "sweep"]
    with read_document(
        path, "result", _FORMAT_VERSION, optional=keys, most_megabytes=2048, keeps_text=True
    ) as fields:
        fields.pop("summary", None)  # it is there for other programs, and is computed again
        try:
            if "sweep" in fields:
                return _POINTS.validate_python(fields["sweep"])
            return Results(**fields)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"])) or "methods"
            raise ValueError(f"{where} is not valid: {first['msg']}") from None
