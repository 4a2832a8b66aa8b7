"""Validate a comparison, build its jobs, and collect their results."""

from collections.abc import Callable, Mapping, Sequence
from typing import cast

import numpy as np

from cr_coalition_env.checks import (
    ModelError,
    declared,
    log,
    name_of,
    unknown_name,
    warn_once,
    whole_number,
)
from cr_coalition_env.episode.metrics import checked_metrics
from cr_coalition_env.evaluation.keywords import EvaluationKeywords
from cr_coalition_env.evaluation.playing.declarations import (
    cache_key_of,
    is_portable,
    users_code_in,
)
from cr_coalition_env.evaluation.playing.parts import Job
from cr_coalition_env.evaluation.playing.progress import advise
from cr_coalition_env.evaluation.playing.run import (
    MOST_EPISODES,
    AloneRun,
    Conditions,
    DefectorRun,
    PlannerRun,
    PolicyRun,
    Run,
    defecting_su,
)
from cr_coalition_env.evaluation.playing.saved import VERSIONS
from cr_coalition_env.evaluation.playing.sizes import episodes_by_part
from cr_coalition_env.evaluation.reporting.columns import check_metric_names
from cr_coalition_env.evaluation.reporting.labels import name_of_source, name_of_weights
from cr_coalition_env.evaluation.reporting.results import Method, Results, UtilityName
from cr_coalition_env.game.world import World
from cr_coalition_env.players.lineup import report_notes
from cr_coalition_env.players.per_su import parts_of
from cr_coalition_env.players.planner import Reference
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import AnyPolicy, check_mode
from cr_coalition_env.radio.network import Network, as_lists

Policies = Mapping[str, AnyPolicy | Sequence[AnyPolicy]]

_NOT_PAIRED = (
    "network or dynamics gave different networks for one seed, so the policies cannot be "
    "compared; it must draw only from its rng, and keep no state"
)


class Comparison:
    """The validated arguments of `evaluate` that do not depend on the world."""

    def __init__(
        self, policies: Policies, episodes: int, seed: int, keywords: EvaluationKeywords
    ) -> None:
        against, defector = keywords.get("against"), keywords.get("defector")
        if not isinstance(policies, Mapping) or not policies:
            raise ValueError(
                f"policies is {policies!r}; it must be a dict such as {{'mine': policy}}"
            )
        if not isinstance(references := keywords.get("references") or {}, Mapping):
            raise ValueError(f"references is {references!r}; it must be a dict of planners by name")
        for name in [*policies, *references]:
            if not isinstance(name, str) or not name.strip():
                raise ValueError(f"a policy's name is {name!r}; it must be some text")
            if name in policies and name in references:
                raise ValueError(f"{name!r} names both a policy and a reference; rename one")
        check_mode(mode := keywords["mode"])
        if not isinstance(lasting := keywords["lasting"], bool | np.bool_):
            raise ValueError(f"lasting is {lasting!r}; it must be True or False")
        self.lasting = bool(lasting)
        self.episodes = whole_number("episodes", episodes, 1, MOST_EPISODES)
        self.seed, self.mode = whole_number("seed", seed, 0, 2**64 - 1), mode
        self.metrics = checked_metrics(keywords["metrics"])
        check_metric_names(self.metrics)
        self.references = {n: Reference(p, f"references[{n!r}]") for n, p in references.items()}
        self.policies = {name: _runs_of(name, given) for name, given in policies.items()}
        if against is not None and against not in policies:
            raise unknown_name("policy to compare against", against, policies)
        self.against = against or self.declaring("is_switch_rule")
        self.defector_name = None if defector is None else name_of(defector)
        if isinstance(defector, Mapping) and len(defector) == 1:
            ((self.defector_name, defector),) = defector.items()
        if defector is not None:
            Player(defector, "defector")
        self.defector = cast(AnyPolicy | None, defector)

    def declaring(self, role: str) -> str | None:
        """Find the first method all of whose runs declare this role."""
        names = (n for n, runs in self.policies.items() if all(declared(p, role) for p in runs))
        return next(names, None)


def _runs_of(name: str, given: AnyPolicy | Sequence[AnyPolicy]) -> list[AnyPolicy]:
    runs = list(given) if isinstance(given, list | tuple) and given else [cast(AnyPolicy, given)]
    for policy in runs:
        player = Player(policy, f"policies[{name!r}]")
        if player.is_batched and not player.plays_side_by_side:
            log.info(
                "%r is batched, but has a `reset`, so it runs one episode at a time. To run "
                "in batches, draw random numbers from a parameter `rngs` instead.",
                name,
            )
    return runs


class Point:
    """A comparison in one world. `evaluate` has one point, and `sweep` has many.

    Args:
        where: The point's place in a sweep. There a reference past its limit is left out.
        make_run: What makes a policy's run, from its name, the conditions and the policy.
    """

    def __init__(
        self,
        comparison: Comparison,
        world: World,
        where: str = "",
        make_run: Callable[[str, Conditions, AnyPolicy], PolicyRun] = PolicyRun,
    ) -> None:
        self._comparison, self.world = comparison, world
        _check_repeatable(world)
        self._notes = world.notes()
        self._method_notes = {
            name: report_notes(policies, world, comparison.seed)
            for name, policies in comparison.policies.items()
        }
        for note in report_notes([comparison.defector], world, comparison.seed):
            self._notes.append(f"The defector {comparison.defector_name} {note}")
        conditions = Conditions(
            world, comparison.mode, comparison.seed, comparison.metrics, lasting=comparison.lasting
        )
        runs: dict[str, list[Run]] = {
            name: [make_run(name, conditions, policy) for policy in policies]
            for name, policies in comparison.policies.items()
        }
        for name, reference in comparison.references.items():
            if world.config.n_sus <= reference.most_sus:
                runs[name] = [PlannerRun(name, conditions, reference)]
            elif where:
                warn_once(f"{name!r} is left out at {where}, where N exceeds its limit.")
            else:
                raise ValueError(
                    f"n_sus is {world.config.n_sus}; the reference {name!r} is limited to "
                    f"{reference.most_sus}. For more SUs, use a local search such as best-found"
                )
        self._source = name_of_source(world)
        self._alone = [self._job(AloneRun("all alone", conditions, comparison.against is None))]
        self.methods = {name: [*map(self._job, own)] for name, own in runs.items()}
        self._defections: dict[str, list[Job]] = {}
        if (defector := comparison.defector) is not None:
            for name, policies in comparison.policies.items():
                defections = [DefectorRun(name, conditions, each, defector) for each in policies]
                self._defections[name] = [*map(self._job, defections)]
        by_method = [self._alone, *self.methods.values(), *self._defections.values()]
        self.jobs = [job for jobs in by_method for job in jobs]

    def advise(self) -> None:
        """Say which settings would make it much faster, if it is slow."""
        advise(self.world.config, self._comparison.episodes, lasting=self._comparison.lasting)

    def _job(self, run: Run) -> Job:
        world, comparison = self.world, self._comparison
        code = [*run.users_code, *users_code_in(world)]
        code += [metric.function for metric in comparison.metrics.values()]
        code = [part for each in code for part in parts_of(each)]
        keys = [*map(cache_key_of, code)]
        game = [world.config.model_dump(mode="json"), self._source]
        game += [str(world.utility), name_of_weights(world.channel_weights)]
        measured = [comparison.seed, comparison.lasting, list(comparison.metrics)]
        return Job(
            f"{run.name!r} with a defector" if isinstance(run, DefectorRun) else repr(run.name),
            run,
            episodes_by_part(world.config, comparison.episodes, is_batched=run.plays_side_by_side),
            identity=[game, measured, run.name, run.played, run.finds_lasting, keys],
            is_portable=is_portable(code, world),
            needs_resume=None in keys,
        )

    def _method(self, jobs: list[Job], alone: Mapping[str, list]) -> Method:
        runs = [cast(Run, job.function) for job in jobs]
        first, fields = runs[0], _fields(jobs)
        by_slot, by_su, lone = fields.pop("by_slot"), fields.pop("by_su"), np.array(alone["by_su"])
        if not np.allclose(fields.pop("networks"), alone["networks"], rtol=1e-10, atol=0):
            raise ModelError(_NOT_PAIRED)
        notes = [] if jobs is self._alone else [*self._method_notes.get(first.name, [])]
        if np.any(fields.pop("over the cap")):
            notes.append(
                "imposed coalitions larger than max_coalition_size="
                f"{self.world.config.max_coalition_size}, which no policy may form."
            )
            warn_once(f"{first.name} {notes[-1]}")
        fields["below_alone"] = np.mean(by_su < lone - 1e-9 * np.abs(lone), axis=2).tolist()
        is_policy = isinstance(first, PolicyRun)
        if is_policy and self._defections:
            fields |= _fields(self._defections[first.name])
            fields["keeping"] = [
                [sus[defecting_su(self.world, episode)] for episode, sus in enumerate(run)]
                for run in by_su
            ]
        return Method(
            name=first.name,
            is_reference=not is_policy,
            observation=first.config.observation if is_policy else None,
            played="; ".join(dict.fromkeys(run.played for run in runs)),
            by_slot=by_slot,
            by_su=by_su,
            metrics=fields,
            notes=notes,
        )

    def results(self) -> Results:
        """Put the results together, once the jobs have finished."""
        comparison, world, alone = self._comparison, self.world, _fields(self._alone)
        methods = [self._method(jobs, alone) for jobs in self.methods.values()]
        pairs = max(1, len(world.networks)) * world.config.n_sus
        return Results(
            scenario=world.scenario,
            config=world.config.model_dump(mode="json"),
            network=as_lists(world.networks[0]) if len(world.networks) == 1 else None,
            source=self._source,
            given_networks=len(world.networks),
            utility=UtilityName(name=world.utility.name, unit=world.utility.unit),
            channel_weights=name_of_weights(world.channel_weights),
            own_metrics=list(comparison.metrics),
            mode="aec" if comparison.mode == "aec" else "parallel",
            seed=comparison.seed,
            against=comparison.against,
            defector=comparison.defector_name,
            defector_pairs=min(comparison.episodes, pairs),
            notes=self._notes,
            best_play=comparison.declaring("is_best_play"),
            versions=VERSIONS,
            alone=self._method(self._alone, alone),
            methods=methods,
        )


def _fields(jobs: list[Job]) -> dict[str, list]:
    """Gather each key of the records, as [run][episode]."""
    runs = [[record for part in job.results() for record in part] for job in jobs]
    return {key: [[record[key] for record in run] for run in runs] for key in runs[0][0]}


def _check_repeatable(world: World) -> None:
    """Check quickly that a seed gives the same networks. That is checked again at the end."""

    def trial() -> list[Network]:
        networks = [world.first_network(np.random.default_rng(0), 0)]
        if world.dynamics is not None and world.config.max_cycles > world.config.slots_per_period:
            networks.append(world.next_network(networks[0], 1, np.random.default_rng(0)))
        return networks

    if (world.draw or world.dynamics) and trial() != trial():
        raise ModelError(_NOT_PAIRED)
