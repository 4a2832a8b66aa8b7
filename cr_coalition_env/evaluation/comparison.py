"""One comparison, as `evaluate` and `sweep` make it: from arguments to jobs, and on to results."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cr_coalition_env.checks import unknown_name, whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.episode.lineup import describe
from cr_coalition_env.episode.policy import (
    Mode,
    Policy,
    check_mode,
    check_policy,
    holds_for,
    is_shipped,
    reset_policy,
)
from cr_coalition_env.evaluation.playing.match import Match, Planner
from cr_coalition_env.evaluation.playing.parts import Job
from cr_coalition_env.evaluation.playing.saved import VERSIONS
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.labels import name_of_source
from cr_coalition_env.radio.network import Network, as_lists
from cr_coalition_env.radio.sources import ModelError, Source

_EPISODES_PER_PART, _EPISODES_IN_LOCKSTEP, _SECONDS_PER_PART = 5, 40, 2.0  # each at most
_MOST_EPISODES = 10**6
_NOT_PAIRED = (
    "network or dynamics gave different networks for one seed, so the policies would not meet the "
    "same; it must draw only from its rng, and remember nothing"
)


def _matches(
    alone: Match, policies: Mapping[str, Any], references: Mapping[str, Planner]
) -> dict[str, list[Match]]:
    """The runs of each method."""
    if not isinstance(policies, Mapping) or not policies:
        raise ValueError(f"policies is {policies!r}; it must be a dict such as {{'mine': policy}}")
    for name in [*policies, *references]:
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"a policy's name is {name!r}; it must be some text")
    matches = {}
    for name, given in policies.items():
        runs = given if isinstance(given, list | tuple) and given else [given]
        for policy in runs:
            check_policy(f"policies[{name!r}]", policy)
        matches[name] = [dataclasses.replace(alone, name=name, policy=policy) for policy in runs]
    for name, planner in references.items():
        if name in policies or not callable(planner):
            raise ValueError(
                f"references[{name!r}] is {planner!r}; it must be a callable game -> partition, "
                "under a name that no policy has"
            )
        if is_too_large(planner, alone.config):
            raise ValueError(
                f"n_sus is {alone.config.n_sus}; the reference {name!r} is limited to "
                f"{planner.most_sus}. A local search, such as best-found, goes further"  # type: ignore[attr-defined]
            )
        matches[name] = [dataclasses.replace(alone, name=name, planner=planner)]
    return matches


def _identity(code: object) -> str:
    """Shipped code is known by its content. Of other code, nothing can be known for sure."""
    import joblib

    if not is_shipped(code):
        return "unknown"
    fresh = copy.deepcopy(code)
    reset_policy(fresh, 0)
    return joblib.hash(fresh)


def _is_portable(code: object) -> bool:
    return holds_for(code, lambda part: is_shipped(part) or getattr(part, "portable", None) is True)


class Comparison:
    """The checked arguments of one comparison, its jobs, and the report that they give."""

    def __init__(
        self,
        policies: Mapping[str, Policy | Sequence[Policy]],
        episodes: int,
        seed: int,
        config: Config,
        source: Source,
        mode: Mode,
        references: Mapping[str, Planner] | None,
        against: str | None,
        defector: Policy | None,
        resume: bool,
        scenario: str | None,
    ) -> None:
        episodes = whole_number("episodes", episodes, 1, _MOST_EPISODES)
        seed = whole_number("seed", seed, 0, 2**64 - 1)
        check_mode(mode)
        self._alone = Match("all alone", config, source, mode, seed)
        _check_repeatable(source, config)
        self._matches = _matches(self._alone, policies, references or {})
        defector_name, defector = _named_defector(defector, self._alone)
        self._played = {name: _how_played(runs) for name, runs in self._matches.items()}
        if against is None:
            against = next(filter(self._is_switch_rule, policies), None)
        elif against not in policies:
            raise unknown_name("policy to compare against", against, policies)
        self._setup: dict[str, Any] = {
            "scenario": scenario,
            "config": config.model_dump(mode="json"),
            "network": as_lists(source.given[0]) if len(source.given) == 1 else None,
            "source": name_of_source(source),
            "mode": "aec" if mode == "aec" else "parallel",
            "seed": seed,
            "against": against,
            "defector": defector_name,
        }
        self._episodes = list(range(episodes))
        self._world = [self._setup["config"], self._setup["source"], mode, seed]
        self._resume = resume
        self._alone_job = self._job(self._alone, 0)
        self._jobs = {
            name: [self._job(match, run) for run, match in enumerate(runs)]
            for name, runs in self._matches.items()
        }

        self._defections = {
            name: [
                self._job(dataclasses.replace(m, defector=defector), run)
                for run, m in enumerate(runs)
            ]
            for name, runs in self._matches.items()
            if defector is not None and name in policies
        }

    def _is_switch_rule(self, name: str) -> bool:
        return all(getattr(match.policy, "is_switch_rule", False) for match in self._matches[name])

    def _job(self, match: Match, run: int) -> Job:
        code = [part for part in (match.policy, match.planner, match.defector) if part is not None]
        code += match.source.functions
        is_known = all(map(is_shipped, code))
        seconds, episodes = match.seconds_an_episode, self._episodes
        most = _EPISODES_IN_LOCKSTEP if match.plays_in_lockstep else _EPISODES_PER_PART
        size = max(1, min(most, len(episodes), int(_SECONDS_PER_PART / seconds)))
        return Job(
            repr(match.name) + " with a defector" * (match.defector is not None),
            match,
            [episodes[first : first + size] for first in episodes[::size]],
            [self._world, match.name, run, self._played.get(match.name), *map(_identity, code)],
            is_portable=all(map(_is_portable, code)),
            may_resume=is_known or self._resume,
            is_known=is_known,
            guess=size * seconds,
        )

    @property
    def jobs(self) -> list[Job]:
        by_method = [*self._jobs.values(), *self._defections.values()]
        return [self._alone_job, *(job for jobs in by_method for job in jobs)]

    def _method(self, matches: list[Match], jobs: list[Job]) -> Method:
        fields = _fields(jobs)
        by_slot, by_su = fields.pop("by_slot"), fields.pop("by_su")
        alone_fields = _fields([self._alone_job])
        if any(run != alone_fields["networks"][0] for run in fields.pop("networks")):
            raise ModelError(_NOT_PAIRED)
        alone = np.array(alone_fields["by_su"])
        fields["below_alone"] = np.mean(by_su < alone * (1 - 1e-9), axis=2).tolist()
        if matches[0] is not self._alone and matches[0].name in self._defections:
            fields |= _fields(self._defections[matches[0].name])
            fields["keeping"] = [[sus[e % len(sus)] for e, sus in enumerate(run)] for run in by_su]
        is_reference = matches[0].policy is None
        return Method(
            name=matches[0].name,
            is_reference=is_reference,
            observation=None if is_reference else matches[0].roles()[0].config.observation,
            played=_how_played(matches),
            by_slot=by_slot,
            by_su=by_su,
            metrics=fields,
        )

    def results(self) -> Results:
        alone = self._method([self._alone], [self._alone_job])
        methods = [self._method(runs, self._jobs[name]) for name, runs in self._matches.items()]
        return Results(**self._setup, versions=VERSIONS, alone=alone, methods=methods)


def _check_repeatable(source: Source, config: Config) -> None:
    """A quick trial. That all policies met the same networks is checked again at the end."""

    def trial() -> list[Network]:
        networks = [source.first(config, np.random.default_rng(0), 0)]
        if source.dynamics is not None and config.max_cycles > config.slots_per_period:
            networks.append(source.next(networks[0], config, 1, np.random.default_rng(0)))
        return networks

    if source.functions and trial() != trial():
        raise ModelError(_NOT_PAIRED)


def _fields(jobs: list[Job]) -> dict[str, Any]:
    """Each key of the records, as [run][episode]."""
    runs = [[record for part in job.results() for record in part] for job in jobs]
    return {key: [[record[key] for record in run] for run in runs] for key in runs[0][0]}


def _named_defector(defector: Any, alone: Match) -> tuple[str | None, Policy | None]:
    if defector is None:
        return None, None
    name = getattr(defector, "__name__", type(defector).__name__)
    if isinstance(defector, Mapping) and len(defector) == 1:
        ((name, defector),) = defector.items()
    check_policy("defector", defector)
    _how_played([dataclasses.replace(alone, name=name, policy=defector)])
    return str(name), defector


def is_too_large(planner: Planner, config: Config) -> bool:
    return config.n_sus > getattr(planner, "most_sus", config.n_sus)


def compile_model() -> None:
    """Play one tiny slot here, so that the workers do not each compile the model."""
    Match("", Config(n_sus=1, max_cycles=1), Source(), "aec", 0)([0])


def _how_played(runs: list[Match]) -> str:
    if runs[0].policy is None:
        return "imposed"
    try:
        return "; ".join(dict.fromkeys(describe(match.roles(), match.config) for match in runs))
    except ValueError as error:
        raise ValueError(f"policy {runs[0].name!r}: {error}") from error
