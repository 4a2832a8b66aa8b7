"""The benchmark's tasks. They are frozen: to change one, add it again as `NAME-v2`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import cr_coalition_env as cr
from cr_coalition_env.checks import unknown_name

EPISODES = 500
# Episode e begins from the seed _SEED * 2**32 + e. That is far above any seed that people type,
# and below those from which `train` and the adapters draw their networks.
_SEED = 120_204_670_001


@dataclass(frozen=True)
class Task:
    """One task of the benchmark. You get them from `baselines.TASKS`.

    Attributes:
        config: The settings to train on, under which it is also scored. Its reward is the team's.
        score: The name of the metric by which policies are ranked. More is better.
        observations: The kinds of observation that a policy may ask for.
        allows_centralised: Whether a policy may read more than the acting SU's observation.
        mode: The rules of play. With "aec" the SUs take turns.
        seed: The seed of the test networks, as `evaluate` takes it. Never train or tune on it.
        version: It is 1 until a changed task is added beside this one.
    """

    config: cr.Config
    score: str = "payoff"
    observations: tuple[str, ...] = ("offers", "terms", "local")
    allows_centralised: bool = True
    mode: Literal["aec"] = "aec"
    seed: int = _SEED
    version: int = 1


class _Tasks(Mapping[str, Task]):
    def __init__(self, **tasks: Task) -> None:
        self._tasks = tasks

    def __getitem__(self, name: str) -> Task:
        if name not in self._tasks:
            raise KeyError(str(unknown_name("task", name, self._tasks)))
        return self._tasks[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tasks)

    def __len__(self) -> int:
        return len(self._tasks)

    def __repr__(self) -> str:
        return repr(self._tasks)


_TEAM = cr.Config(reward_sharing=1)
TASKS: Mapping[str, Task] = _Tasks(
    team=Task(_TEAM),
    fair=Task(_TEAM.replace(reward_fairness=1), "geometric_mean"),
    local=Task(_TEAM.replace(observation="local"), "payoff", ("local",), allows_centralised=False),
    costly=Task(_TEAM.replace(enquiry_cost=0.05)),
    # With eight SUs the best stable partition can be found exactly, and soon.
    lasting=Task(_TEAM.replace(n_sus=8), "lasting_payoff"),
    # Without the cap, joining the largest coalition would beat every policy that reads a payoff.
    shared=Task(_TEAM.replace(division="surplus", max_coalition_size=4)),
)
