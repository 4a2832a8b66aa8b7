"""`evaluate`: every policy plays the same networks."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from cr_coalition_env.checks import unknown_name, whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.episode.policy import Policy, check_policy
from cr_coalition_env.evaluation.playing.parts import code_digest, run_parts, versions
from cr_coalition_env.evaluation.playing.rollout import Match, Planner, Player, all_alone
from cr_coalition_env.evaluation.reporting.report import Report
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.radio.network import Network, as_lists, config_for
from cr_coalition_env.scenarios import check_keywords

_EPISODES_PER_PART = 5
_MOST_EPISODES = 10**6


def _players(policies: Mapping[str, Any], references: Mapping[str, Planner]) -> list[Player]:
    if not isinstance(policies, Mapping) or not policies:
        raise ValueError(f"policies is {policies!r}; it must be a dict such as {{'mine': policy}}")
    players = [Player("all alone", planner=all_alone)]
    for name in [*policies, *references]:
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"a policy's name is {name!r}; it must be some text")
    for name, given in policies.items():
        for policy in given if isinstance(given, list | tuple) and given else [given]:
            check_policy(f"policies[{name!r}]", policy)
            players.append(Player(name, policy))
    for name, planner in references.items():
        if name in policies or not callable(planner):
            raise ValueError(
                f"references[{name!r}] is {planner!r}; it must be a callable game -> partition, "
                "under a name that no policy has"
            )
        players.append(Player(name, planner=planner))
    return players


def _method(match: Match, records: list[list[dict]], places: list[int]) -> Method:
    player = match.players[places[0]]
    runs = [[episode[place] for episode in records] for place in places]
    return Method(
        name=player.name,
        is_reference=player.policy is None,
        observation=None if player.policy is None else match.config_of(player).observation,
        by_slot=[[record["by_slot"] for record in run] for run in runs],
        metrics={
            key: [[record[key] for record in run] for run in runs]
            for key in runs[0][0]
            if key != "by_slot"
        },
    )


def evaluate(
    policies: Mapping[str, Policy | Sequence[Policy]],
    episodes: int = 200,
    seed: int = 0,
    *,
    config: Config | None = None,
    network: Network | None = None,
    mode: Literal["aec", "parallel"] = "aec",
    references: Mapping[str, Planner] | None = None,
    against: str | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    parts: PathLike | None = None,
    progress: bool = True,
    **settings: Any,
) -> Report:
    """Compare policies on the same networks.

    Args:
        policies: By name. A list holds several runs of one method, which are pooled.
        seed: Episode e plays what `reset(seed=seed * 2**32 + e)` gives.
        config: The settings; any of its fields, or `scenario`, may be a keyword instead.
        references: Callables `game -> partition`, imposed without consent, by name.
        against: The policy that paired differences are from. By default the switch rule, if here.
        workers: Processes, each with copies of the policies; None uses every core.
        scheduler: The address of a Dask scheduler to use instead.
        parts: A folder for finished parts, from which the same call goes on if interrupted.
    """
    check_keywords(settings, evaluate)
    config = config_for(network, config, settings)
    episodes = whole_number("episodes", episodes, 1, _MOST_EPISODES)
    seed = whole_number("seed", seed, 0, 2**64 - 1)
    if mode not in ("aec", "parallel"):
        raise unknown_name("mode", mode, ("aec", "parallel"))
    players = _players(policies, references or {})
    if against is None:
        against = next(
            (p.name for p in players if getattr(p.policy, "is_switch_rule", False)), None
        )
    elif against not in policies:
        raise unknown_name("policy to compare against", against, policies)
    match = Match(players, config, network, mode, seed)
    # One slot here compiles the model, so that the workers do not each compile it.
    warm_up = Match(players[:1], config.replace(max_cycles=1), network, mode, seed)
    warm_up([0])
    setup: dict[str, Any] = {"config": config.model_dump(mode="json"), "mode": mode, "seed": seed}
    setup["network"] = network and as_lists(network)
    numbers = list(range(episodes))
    finished = run_parts(
        match,
        [numbers[start : start + _EPISODES_PER_PART] for start in numbers[::_EPISODES_PER_PART]],
        identity=parts and [setup, [(p.name, code_digest(p.policy or p.planner)) for p in players]],
        folder=parts,
        workers=workers,
        scheduler=scheduler,
        progress=f"{episodes} episodes" if progress else None,
    )
    records = [episode for part in finished for episode in part]
    methods = [
        _method(match, records, [i for i, p in enumerate(players) if i and p.name == name])
        for name in [*policies, *(references or {})]
    ]
    scenario, alone = settings.get("scenario"), _method(match, records, [0])
    return Report(
        Results(
            **setup,
            scenario=scenario,
            versions=versions(),
            against=against,
            alone=alone,
            methods=methods,
        )
    )
