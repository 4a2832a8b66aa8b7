"""A task's rules, which bind every policy whatever it declares."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Literal, cast

import numpy as np

from baselines.benchmarking.classes import CLASSES, PLANNER, Classified, classify
from baselines.loading import load_runs
from baselines.registry import YARDSTICKS, make_policy
from cr_coalition_env import Config, Episode
from cr_coalition_env.checks import ModelError
from cr_coalition_env.evaluation import World
from cr_coalition_env.toolkit import (
    AnyPolicy,
    Comparison,
    Conditions,
    Engine,
    Failure,
    Job,
    MetricFunction,
    Player,
    Point,
    PolicyRun,
    Record,
    Run,
    Team,
    checked_metrics,
    episodes_by_part,
    players_of,
)

_SHARE_REPLAYED = 0.02
_NOT_REPEATABLE = (
    "its scores changed when some networks were run again, so it remembers earlier "
    "networks or draws unseeded numbers. "
)


@dataclasses.dataclass(frozen=True)
class TaskRules:
    """What decides how a task is run and scored. `Task` describes the attributes."""

    config: Config
    score: str = "payoff"
    observations: tuple[str, ...] = ("offers", "terms", "local")
    allows_centralised: bool = True
    mode: Literal["aec"] = "aec"
    # Episode e begins from seed * 2**32 + e. That is far above any seed that people type, and
    # below those from which `train` and the adapters draw their networks.
    seed: int = 120_204_670_001
    version: int = 1
    others: str | None = None
    most_training_sus: int | None = None
    validation_episodes: int = 200


@dataclasses.dataclass(frozen=True)
class TaskRun(PolicyRun):
    """A policy's run under a task's rules."""

    task: TaskRules

    def players(self, policy: AnyPolicy, seeds: Sequence[int] = ()) -> list[Player]:
        players, task = super().players(policy, seeds), self.task
        for player in players:
            player.mode, player.score = task.mode, task.score
            if self.name in YARDSTICKS:
                continue
            if player.config.observation not in task.observations:
                raise ValueError(
                    f"it asks for the observation {player.config.observation!r}, and the task "
                    f"allows only {' or '.join(map(repr, task.observations))}"
                )
            if player.is_centralised and not task.allows_centralised:
                raise ValueError("it is centralised, and the task allows only one SU's observation")
        return players

    def classified(self) -> Classified:
        return classify(self.policy, self.players(self.policy))


@dataclasses.dataclass(frozen=True)
class SoloRun(TaskRun):
    """The policy controls one SU, as in `SingleSU-v0`. A record is the mean over all SUs."""

    su: int = 0

    def classified(self) -> Classified:
        found = [classify(self.policy, [player]) for player in self.players(self.policy)]
        return _most_given(found)

    def __call__(self, episodes: list[int]) -> list[Record]:
        seats = [dataclasses.replace(self, su=su) for su in range(self.task.config.n_sus)]
        by_seat = [TaskRun.__call__(seat, episodes) for seat in seats]
        return [_mean_record(records) for records in zip(*by_seat, strict=True)]

    def team(self, engine: Engine, seeds: list[int]) -> Team:
        # `SingleSU-v0` seeds the other SUs in this way.
        their_seeds = [int(np.random.default_rng(seed).integers(2**31)) for seed in seeds]
        others = make_policy(cast(str, self.task.others))
        players = players_of(others, self.task.config, self.task.mode, their_seeds)
        players[self.su] = self.players(self.policy, seeds)[self.su]
        return Team(engine, [players] * len(seeds), self.task.mode)

    def _record(self, engine: Engine, number: int, episode: Episode, unplanned: bool) -> Record:
        record = super()._record(engine, number, episode, unplanned)
        return record | {self.task.score: float(episode.utilities[:, self.su].mean())}


def _mean_record(records: Sequence[Record]) -> Record:
    means = {key: np.array([each[key] for each in records], float).mean(0) for key in records[0]}
    return {key: None if np.isnan(mean).any() else mean.tolist() for key, mean in means.items()}


def _most_given(found: Sequence[Classified]) -> Classified:
    return max(found, key=lambda each: (CLASSES.index(each.policy_class), each.is_declared))


def _mean_payoff(episode: Episode) -> float:
    return float(episode.utilities.mean())


_mean_payoff.portable = True  # type: ignore[attr-defined]
_mean_payoff.cache_key = "mean payoff"  # type: ignore[attr-defined]


def metrics_of(task: TaskRules) -> dict[str, MetricFunction]:
    """Give a task's own score as a metric, if it has one. `SoloRun` puts in the one SU's value."""
    return {task.score: _mean_payoff} if task.others else {}


def _run_of(task: TaskRules, name: str, conditions: Conditions, policy: AnyPolicy) -> TaskRun:
    return (SoloRun if task.others else TaskRun)(name, conditions, policy, task)


def validation_scores(task: TaskRules, policy: object) -> np.ndarray:
    """Run the task's validation networks, and give the scores as (runs, networks)."""
    conditions = Conditions(
        World(task.config),
        task.mode,
        task.seed + 1,
        checked_metrics(metrics_of(task)),
        lasting=task.score == "lasting_payoff",
    )
    name = policy if isinstance(policy, str) else "the policy"
    scores = []
    for each in load_runs(policy, task.seed):
        run = _run_of(task, name, conditions, each)
        count, is_batched = task.validation_episodes, run.plays_side_by_side
        parts = episodes_by_part(task.config, count, is_batched=is_batched)
        scores.append([record[task.score] for part in parts for record in run(part)])
    return np.array(scores, float)


class TaskPoint(Point):
    """A comparison under a task's rules. If one method fails, the others go on."""

    def __init__(self, comparison: Comparison, task: TaskRules, name: str) -> None:
        make_run = functools.partial(_run_of, task)
        super().__init__(comparison, World(task.config), f"the task {name}", make_run)
        self._task = task
        for method in self.methods.keys() - set(YARDSTICKS):
            for job in self.methods[method]:
                job.tolerated = RuntimeError, ModelError

    def drop_failures(self) -> dict[str, str]:
        """Take out the methods that raised an error or broke the cap, and give each one's cause."""
        causes = {}
        for name, jobs in list(self.methods.items()):
            if failures := [failure for job in jobs for failure in job.failures()]:
                causes[name] = failures[0].message
            elif any(each["over the cap"] for part in jobs[0].results() for each in part):
                cap = self._task.config.max_coalition_size
                causes[name] = f"it imposed a coalition larger than the task's cap of {cap} SUs"
            if name in causes:
                del self.methods[name]
        return causes

    def classified(self, name: str) -> Classified:
        runs = [job.function for job in self.methods[name]]
        return _most_given([r.classified() if isinstance(r, TaskRun) else PLANNER for r in runs])

    def finding(self, name: str) -> str:
        """Run a few of a method's networks again, and say so if any run's scores differ."""
        if name in YARDSTICKS or all(map(self._repeats, self.methods[name])):
            return ""
        if self.classified(name) is PLANNER:
            return f"{_NOT_REPEATABLE}A planner has no reset, so seed its draws anew in each call"
        return f"{_NOT_REPEATABLE}Clear its memory and seed its draws in reset(seed)"

    def _repeats(self, job: Job) -> bool:
        def outcome(records: list[Record]) -> np.ndarray:
            # The payoff counts too, since different moves often have the same lasting payoff.
            return np.array([[each[self._task.score], each["payoff"]] for each in records], float)

        scores = np.concatenate([*map(outcome, job.results())])

        def differing(episodes: list[int]) -> set[int]:
            records = job.callable()(episodes)
            if isinstance(records, Failure):
                return set(episodes)
            same = np.isclose(outcome(records), scores[episodes], rtol=1e-9, equal_nan=True)
            return set(itertools.compress(episodes, ~same.all(axis=1)))

        # After workers or --resume the policy may be new, and a new learner would repeat its first
        # episodes. So these are spread over the whole run, and go backwards.
        count = min(len(scores), max(2, int(_SHARE_REPLAYED * len(scores))))
        doubted = differing(np.linspace(len(scores) - 1, 0, count, dtype=int).tolist())
        if doubted and cast(Run, job.function).plays_side_by_side:
            # A neural network can round otherwise in another batch, so try the original ones.
            return not any(differing(part) for part in job.tasks if doubted.intersection(part))
        return not doubted
