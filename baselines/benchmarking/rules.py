"""A task's rules, which bind every policy whatever it declares."""

import dataclasses
from typing import cast

from baselines.benchmarking.tasks import Task
from cr_coalition_env.checks import ModelError
from cr_coalition_env.evaluation.comparison import Comparison, Point
from cr_coalition_env.evaluation.playing.run import Record, Run
from cr_coalition_env.game.world import World
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import AnyPolicy

YARDSTICKS = ("non-cooperative", "switch-rule")  # they are played in every task, as they are
_FAILURE = "it failed"


@dataclasses.dataclass(frozen=True)
class _BoundRun(Run):
    task: Task | None = None

    def players(self, policy: AnyPolicy | None, seeds: list[int] | None = None) -> list[Player]:
        players, task = super().players(policy, seeds), cast(Task, self.task)
        for player in players:
            player.mode = task.mode
            if self.name in YARDSTICKS:
                continue
            if player.config.observation not in task.observations:
                raise ValueError(
                    f"it asks for the observation {player.config.observation!r}, and the task "
                    f"shows only {' or '.join(map(repr, task.observations))}"
                )
            if player.is_centralised and not task.allows_centralised:
                raise ValueError("it is centralised, and the task shows only what one SU sees")
        return players

    def __call__(self, episodes: list[int]) -> list[Record]:
        """Play the episodes. A policy's failure becomes their record, so that the others go on."""
        try:
            return super().__call__(episodes)
        except (RuntimeError, ModelError) as error:
            if self.name in YARDSTICKS or (self.policy is None and self.reference is None):
                raise
            return [cast(Record, {_FAILURE: str(error)})]


class TaskPoint(Point):
    """A comparison under a task's rules."""

    def __init__(self, comparison: Comparison, task: Task, name: str) -> None:
        world = World(task.config)
        alone = _BoundRun("all alone", world, task.mode, task.seed, task=task)
        super().__init__(comparison, world, f"the task {name}", alone)

    def drop_failures(self) -> dict[str, str]:
        """Take out the methods of which a run has failed, and give the first error of each."""
        failures: dict[str, str] = {}
        for name, jobs in self._methods.items():
            parts = [part for job in jobs for part in job.results()]
            if errors := [part[0][_FAILURE] for part in parts if _FAILURE in part[0]]:
                failures[name] = errors[0]
        self._methods = {name: jobs for name, jobs in self._methods.items() if name not in failures}
        return failures
