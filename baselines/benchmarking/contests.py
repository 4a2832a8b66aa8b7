"""The user's methods in one task: load them, run them under its rules, and record their scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from baselines.benchmarking import recording
from baselines.benchmarking.entries import TaskRecord
from baselines.benchmarking.rules import TaskPoint, metrics_of
from baselines.benchmarking.tasks import ALL_TASKS, TASKS, sources_for
from baselines.comparing import comparison_arguments
from baselines.policies.base import Shipped
from baselines.registry import PLANNERS, YARDSTICKS, make_planner
from cr_coalition_env import Planner
from cr_coalition_env.evaluation import Report
from cr_coalition_env.toolkit import (
    Comparison,
    EvaluationKeywords,
    Policies,
    Reference,
    parts_of,
    players_of,
)

_TOOK_TURNS = "declares Parallel mode, but the SUs took turns, as the task requires."


@dataclass
class Entrant:
    """One method's runs in one task."""

    is_planner: bool
    given: list[object] = field(default_factory=list)  # as the user gave them
    loaded: list[object] = field(default_factory=list)
    hashes: list[str] = field(default_factory=list)

    def add(self, task: str, source: object) -> None:
        """Load a source's runs for a task. Hash their files now, since they may change later."""
        for given in sources_for(task, source, imports=False):
            hashes = recording.hashes_of([given])
            if loaded := sources_for(task, given):
                self.given.append(given)
                self.loaded += loaded
                # A module's file is known only once the module is imported.
                hashes = hashes or recording.hashes_of([given])
                hashes += recording.hashes_of([e for e in loaded if isinstance(e, str | Path)])
                self.hashes = [*dict.fromkeys(self.hashes + hashes)]


class Contest:
    """The methods of one task: those that its rules exclude, and the comparison of the others.

    Attributes:
        entrants: Each method's runs, by the name under which it was given.
        given_names: That name for each method in the results, where our planners have titles.
    """

    def __init__(
        self, task: str, entrants: Mapping[str, Entrant], episodes: int, *, lasting: bool
    ) -> None:
        self.task, self.entrants, self._episodes = task, entrants, episodes
        self._rules = rules = ALL_TASKS[task]
        for name, entrant in entrants.items():
            if entrant.is_planner and len(entrant.loaded) > 1:
                raise ValueError(f"two planners are called {name!r}; each needs its own name")
        arguments = comparison_arguments(
            {name: each.loaded for name, each in entrants.items() if not each.is_planner},
            rules.seed,
            references={name: each.loaded[0] for name, each in entrants.items() if each.is_planner},
        )
        self._policies, self._planners = arguments["policies"], arguments["references"]
        titles = {make_planner(name, 1.0)[0]: name for name in PLANNERS}
        self.given_names = {
            name: name if name in entrants else titles[name]
            for name in [*self._policies, *self._planners]
            if name not in YARDSTICKS
        }
        self._keywords: EvaluationKeywords = {
            "mode": rules.mode,
            "metrics": metrics_of(rules),
            "lasting": rules.score == "lasting_payoff" or (task in TASKS and lasting),
        }
        self._failures = {name: why for name in self.given_names if (why := self._obstacle(name))}
        able, able_planners = (
            {name: each for name, each in methods.items() if name not in self._failures}
            for methods in (self._policies, self._planners)
        )
        self.point = TaskPoint(self._comparison(able, able_planners), rules, task)
        self._in_another_mode = {
            name
            for name, runs in able.items()
            if any(players_of(run, rules.config, rules.mode)[0].mode != rules.mode for run in runs)
        }

    def _comparison(self, policies: Policies, planners: Mapping[str, Planner]) -> Comparison:
        keywords: EvaluationKeywords = {**self._keywords, "references": planners}
        return Comparison(policies, self._episodes, self._rules.seed, keywords)

    def _obstacle(self, name: str) -> str:
        """Say why a method cannot run the task, as far as that is known beforehand."""
        rules = self._rules
        if name in self._planners:
            most_sus = Reference(self._planners[name], f"references[{name!r}]").most_sus
            if rules.others:
                return "a planner places all SUs, and the task lets a method control only one"
            if most_sus < rules.config.n_sus:
                return f"it plans for at most {most_sus} SUs, and the task has {rules.config.n_sus}"
            return ""
        parts = [part for run in self._policies[name] for part in parts_of(run)]
        sizes = [part.most_training_sus for part in parts if isinstance(part, Shipped)]
        if (most := rules.most_training_sus) and max(sizes, default=0) > most:
            return f"it was trained on {max(sizes)} SUs, and the task allows at most {most}"
        comparison = self._comparison({name: self._policies[name]}, {})  # it may raise
        try:
            TaskPoint(comparison, rules, self.task)
        except ValueError as error:
            return str(error).removeprefix(f"policy {name!r}: ")
        except Exception as error:  # such as a file of weights that it cannot open
            return f"{type(error).__name__}: {error}"
        return ""

    def report(self) -> Report:
        self._failures |= self.point.drop_failures()
        results = self.point.results()
        results.failures, results.score = dict(self._failures), self._rules.score
        for method in results.methods:
            if method.name in self._in_another_mode:
                method.notes = [*method.notes, _TOOK_TURNS]
        return Report(results)

    def records(self, report: Report) -> dict[str, TaskRecord]:
        """Make each method's record. This runs a few networks again, to test reproducibility."""
        results, records = report.results, {}
        methods = {method.name: method for method in results.methods}
        for name, given_name in self.given_names.items():
            if name in results.failures:
                record = recording.record_of_failure(self.task, results, name)
            else:
                classified = self.point.classified(name)
                record = recording.record_of(self.task, results, methods[name], classified)
                record.finding = self.point.finding(name)
            entrant = self.entrants[given_name]
            flag = "--reference" if entrant.is_planner else "--policy"
            record.command = recording.command_of(
                self.task, results.episodes, given_name, flag, entrant.given
            )
            record.hashes = entrant.hashes
            records[name] = record
        return records
