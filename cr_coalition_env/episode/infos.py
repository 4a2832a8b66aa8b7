"""The infos of a step: what the last slot gave each SU, and the metrics for a trainer's log."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from cr_coalition_env.checks import warn_once
from cr_coalition_env.config import Config
from cr_coalition_env.episode.metrics import (
    Metric,
    MetricFunction,
    checked_metrics,
    lasting_of,
    measure,
    with_builtin_metrics,
)
from cr_coalition_env.episode.monitor import Episode, warn_if_stopped
from cr_coalition_env.episode.rules import COLLIDED, MASKED, REFUSED, SWITCHED, EpisodeArrays

Logged = (
    bool | Mapping[str, MetricFunction | Literal[True]] | None
)  # the environments' argument `metrics`
Info = dict[str, np.ndarray | float]


class Log:
    """Infos for a trainer. They are there from the reset on, and are 0 until the last step."""

    def __init__(self, logged: Logged, config: Config, copies: int) -> None:
        self.asked_for = dict(logged) if isinstance(logged, Mapping) else logged
        # The lasting payoff can take far longer than the episode, so it must be asked for.
        self.has_lasting = False
        if isinstance(logged, Mapping) and logged.get("lasting_payoff") is True:
            self.has_lasting = True
            logged = {name: each for name, each in logged.items() if name != "lasting_payoff"}
        self._own = checked_metrics({} if logged is True else logged)
        if "over" in self._own:
            raise ValueError(
                "a metric's name is 'over', which the infos already use; choose another"
            )
        names = [name for name, metric in self._metrics().items() if metric.applies(config)]
        self._keys, self._copies = [f"episode_{name}" for name in ("over", *names)], copies
        self.begin(was_cut_short=False)

    def _metrics(self) -> dict[str, Metric]:
        metrics = with_builtin_metrics(self._own, self.has_lasting)
        return {name: metric for name, metric in metrics.items() if metric.is_logged}

    def begin(self, was_cut_short: bool) -> None:
        if was_cut_short:
            warn_once(
                "An episode was reset before its last slot, so it reported no metrics and "
                "episode_over stayed 0. To shorten episodes, set max_cycles instead of ending them "
                "with a wrapper."
            )
        self.values = {key: np.zeros(self._copies) for key in self._keys}

    def measure(self, episodes: list[Episode]) -> None:
        metrics = self._metrics()
        if self.has_lasting:
            warn_if_stopped(map(lasting_of, episodes))
        rows = np.array([[1, *measure(episode, metrics).values()] for episode in episodes], float)
        measured = dict(zip(self._keys, rows.T, strict=True))
        self.values = {key: measured[key] for key in self.values}  # an episode keeps its keys


class Infos:
    """Reads infos from the episodes' arrays. What it gives is new, so no later step changes it."""

    def __init__(self, episodes: EpisodeArrays, config: Config, log: Log | None) -> None:
        self._utilities, self._results, self._log = episodes.utilities, episodes.results, log
        self._flags = {"switched": SWITCHED, "refused": REFUSED, "masked": MASKED}
        self._can_collide = bool(config.false_alarm or config.missed_detection)
        self._enquirers, self._charges_enquiries = episodes.enquirers, bool(config.enquiry_cost)
        if self._can_collide:
            self._flags["collided"] = COLLIDED

    def of_the_slot(self, with_enquiries: bool) -> dict[str, np.ndarray]:
        """Give the last slot's utilities and flags, each (copies, N)."""
        results = self._results.copy()
        infos = {"utility": self._utilities.copy()}
        for key, row in self._flags.items():
            infos[key] = results[:, row]
        if with_enquiries:
            infos["enquiries"] = self._enquirers["enquiries"].copy()
        return infos

    def of_all(self) -> dict[str, np.ndarray]:
        """Give every info but the mask, each (copies, N)."""
        infos, n_sus = self.of_the_slot(self._charges_enquiries), self._utilities.shape[1]
        if self._log:
            for key, values in self._log.values.items():
                infos[key] = values[:, None].repeat(n_sus, axis=1)
        return infos

    def logged(self, copy: int) -> dict[str, float]:
        """Give the infos that are the same for all SUs of a copy."""
        if not self._log:
            return {}
        return {key: values.item(copy) for key, values in self._log.values.items()}

    def of_su(self, su: int, mask: np.ndarray, copy: int = 0) -> Info:
        """Give one SU's infos as plain numbers, with the very `mask` that is passed."""
        results = self._results
        info: Info = {
            "action_mask": mask,
            "utility": self._utilities.item(copy, su),
            "switched": results.item(copy, SWITCHED, su),
            "refused": results.item(copy, REFUSED, su),
            "masked": results.item(copy, MASKED, su),
        }
        if self._can_collide:
            info["collided"] = results.item(copy, COLLIDED, su)
        if self._charges_enquiries:
            info["enquiries"] = self._enquirers["enquiries"].item(copy, su)
        if self._log:
            info.update(self.logged(copy))
        return info
