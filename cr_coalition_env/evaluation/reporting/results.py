"""What an evaluation measured, episode by episode: the content of a saved result."""

import math
from collections.abc import Iterable
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from cr_coalition_env.checks import real_array
from cr_coalition_env.config import Config
from cr_coalition_env.episode.metrics import Metric, own_metric, with_builtin_metrics
from cr_coalition_env.evaluation.reporting.labels import changed_settings, label_of
from cr_coalition_env.game.utility import THROUGHPUT

_FINITE = -math.inf, math.inf  # pydantic has rejected infinity and NaN already


class UtilityName(BaseModel):
    name: str = THROUGHPUT.name
    unit: str = THROUGHPUT.unit

    def __str__(self) -> str:
        """Give the name and the unit, or nothing for eq. (13), which goes without saying."""
        if self == UtilityName():
            return ""
        return f"{self.name}, in {self.unit}" if self.unit else self.name


class Method(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str
    is_reference: bool
    observation: str | None
    metrics: dict[str, list[list[float | None]]]  # [run, episode]; None stands for undefined
    by_slot: list[list[list[float]]]  # [run, episode, slot]
    played: str = ""
    by_su: list[list[list[float]]] | None = None  # [run, episode, SU]
    notes: list[str] = []  # sentences about this method, each without its name as the subject

    @property
    def starred_name(self) -> str:
        return f"{self.name} *" if self.is_reference else self.name

    def __getitem__(self, metric: str) -> np.ndarray:
        """Give a metric's scores, (runs, episodes), with NaN where there is none."""
        missing = np.full((len(self.by_slot), len(self.by_slot[0])), np.nan)
        return np.array(self.metrics.get(metric, missing), float)

    def by_episode(self) -> dict[str, list[list[float | None]]]:
        """Give the metrics, and each defector's gain as a share of the others' mean payoff."""
        if "defecting" not in self.metrics:
            return dict(self.metrics)
        gains, scale = self["defecting"] - self["keeping"], self["keeping"].mean()
        shares = gains / scale if scale > 0 else np.full(gains.shape, None)
        return self.metrics | {"defection_gain": shares.tolist()}


class Results(BaseModel):
    model_config = ConfigDict(extra="forbid")

    scenario: str | None
    config: dict[str, object]
    network: dict[str, list] | None
    mode: Literal["aec", "parallel"]
    seed: int
    versions: dict[str, str]
    against: str | None
    alone: Method
    methods: list[Method]
    defector: str | None = None
    source: str = ""  # the user's networks and dynamics, in words
    utility: UtilityName = UtilityName()
    own_metrics: list[str] = []
    given_networks: int = 0
    defector_pairs: int = 0  # how many pairs of given network and SU the defector was tried on
    best_play: str | None = None  # the method that is best play
    notes: list[str] = []  # sentences that concern no single method
    failures: dict[str, str] = {}  # the methods that could not run, each with the cause
    channel_weights: str = ""  # the name of the user's function
    score: str = "payoff"  # the metric by which a task of the benchmark is judged

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        config, slots = self.settings, self.settings.max_cycles
        episodes = real_array("alone", self.alone.by_slot, (1, "episodes", slots), *_FINITE).shape[
            1
        ]
        for method in (self.alone, *self.methods):
            runs = len(real_array("by_slot", method.by_slot, ("runs", episodes, slots), *_FINITE))
            if method.by_su is not None:
                real_array("by_su", method.by_su, (runs, episodes, config.n_sus), *_FINITE)
            needed = ["payoff"]
            if "defecting" in method.metrics:
                needed += ["keeping", "defecting"]
            for metric in (*needed, *method.metrics):
                values = method.metrics.get(metric, [])
                defined = values if metric in needed else [[v or 0 for v in run] for run in values]
                real_array(metric, defined, (runs, episodes), *_FINITE)
        if self.score not in self.metrics:
            raise ValueError(f"score is {self.score!r}; it must be one of the metrics")
        names = [method.name for method in self.methods]
        if not names or len(set(names)) < len(names) or self.against not in (None, *names):
            raise ValueError(f"methods are {names}; they must differ, and include `against`")
        return self

    @property
    def settings(self) -> Config:
        return Config().model_copy(update=self.config)

    @property
    def episodes(self) -> int:
        return len(self.alone.by_slot[0])

    @property
    def metrics(self) -> dict[str, Metric]:
        return with_builtin_metrics({name: own_metric(name) for name in self.own_metrics})

    def has_ours(self, metric: str) -> bool:
        """Tell whether a metric of ours was measured, and not a user's of the same name."""
        return metric not in self.own_metrics and metric in self.methods[0].metrics

    @property
    def changes(self) -> dict[str, str]:
        return changed_settings(self.settings, self.scenario)

    @property
    def networks_played(self) -> str:
        if self.episodes < self.given_networks:
            return f"{self.episodes} of {self.source}"
        return self.source

    @property
    def labels(self) -> dict[str, object]:
        """What was evaluated, as columns of a CSV file."""
        changes = list(self.changes.values())
        if self.channel_weights:
            changes.append(f"channel_weights={self.channel_weights}")
        return {
            "scenario": self.scenario,
            "changed_settings": ", ".join(changes),
            "network": self.networks_played,
            "defector": self.defector,
            "seed": self.seed,
            "against": self.rival.name,
            "utility": self.utility.name,
            "unit": self.utility.unit,
        }

    def label(self, changes: Iterable[str], source: str) -> str:
        return label_of(self.scenario, [*changes], source, str(self.utility), self.channel_weights)

    def with_unit(self, words: str) -> str:
        return f"{words} ({self.utility.unit})" if self.utility.unit else words

    @property
    def rival(self) -> Method:
        """The baseline: the method from which paired differences are taken."""
        return next((method for method in self.methods if method.name == self.against), self.alone)

    @property
    def challengers(self) -> list[Method]:
        """The policies that are compared with the baseline. References are left out."""
        return [m for m in self.methods if not m.is_reference and m is not self.rival]

    @property
    def best_player(self) -> Method | None:
        return next((method for method in self.methods if method.name == self.best_play), None)

    @property
    def ceiling(self) -> Method | None:
        """The best reference."""
        references = [method for method in self.methods if method.is_reference]
        return max(references, key=lambda method: method["payoff"].mean(), default=None)


# A sweep: for each setting, its values and the results at each.
SweepResults = dict[str, list[tuple[object, Results]]]
