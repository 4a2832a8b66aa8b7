"""The benchmark's tasks. They are frozen: to change one, add it again as `NAME-v2`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import cr_coalition_env as cr
from baselines.benchmarking.rules import TaskRules, validation_scores
from baselines.loading import load_sources
from cr_coalition_env.checks import unknown_name

EPISODES = 500


@dataclass(frozen=True)
class Task(TaskRules):
    """One task of the benchmark. You get them from `baselines.TASKS` and `baselines.EXTRA_TASKS`.

    Attributes:
        config: The settings under which it is scored, with the reward to train on.
        score: The name of the metric by which policies are ranked. Higher is better.
        observations: The kinds of observation that a policy may ask for.
        allows_centralised: Whether a policy may read more than the acting SU's observation.
        mode: It is "aec" in every task, so the SUs take turns.
        seed: The seed of the test networks, as `evaluate` takes it. Never train or tune on it.
        version: It is 1 until a changed task is added beside this one.
        others: If your policy controls only one SU, the name of the policy that controls the rest.
        most_training_sus: If set, you may train on networks of at most this many SUs.
        validation_episodes: How many networks `validate` runs. Their seed is `seed + 1`.
        exact_row: The name and the task of the exact solution that is 100% of the overall score.
        note: What a reader of the scorecard must know of this task.
    """

    exact_row: tuple[str, str] | None = field(default=None, compare=False)
    note: str = field(default="", compare=False)

    @property
    def training_config(self) -> cr.Config:
        """The settings to train on. They are `config`, with fewer SUs if the task says so."""
        return self.config.replace(n_sus=self.most_training_sus or self.config.n_sus)

    def validate(self, policy: object) -> float:
        """Score a policy on fixed networks that are not the test networks.

        Use it for learning curves, for tuning, and to choose a checkpoint. It asks for about 40,000
        decisions, or 160,000 in `solo`, so it takes seconds unless the policy itself is slow.

        Args:
            policy: A policy, a list of runs, or a text for either that `--policy` takes. It runs
                under the task's rules.

        Returns:
            The mean of the task's score, over networks and runs.

        Examples:
            >>> round(baselines.TASKS["team"].validate("non-cooperative"), 1)
            1.2
        """
        return float(validation_scores(self, policy).mean())


class _Tasks(Mapping[str, Task]):
    def __init__(self, **tasks: Task) -> None:
        self._tasks = tasks

    def __getitem__(self, name: str) -> Task:
        if name in self._tasks:
            return self._tasks[name]
        if name in ALL_TASKS:
            home = "TASKS" if name in TASKS else "EXTRA_TASKS"
            raise KeyError(f"the task {name!r} is baselines.{home}[{name!r}]")
        raise KeyError(str(unknown_name("task", name, ALL_TASKS)))

    def __contains__(self, name: object) -> bool:
        return name in self._tasks

    def __iter__(self) -> Iterator[str]:
        return iter(self._tasks)

    def __len__(self) -> int:
        return len(self._tasks)

    def __repr__(self) -> str:
        return repr(self._tasks)


_TEAM = cr.Config(reward_sharing=1)
_OPTIMUM = "optimum", "team"  # for the tasks that have the networks and the payoffs of `team`
TASKS: Mapping[str, Task] = _Tasks(
    team=Task(_TEAM, exact_row=_OPTIMUM),
    fair=Task(
        _TEAM.replace(reward_fairness=1),
        "geometric_mean",
        exact_row=("fair optimum, φ=1", "fair"),
        note="The score is the geometric mean of the SUs' payoffs.",
    ),
    local=Task(
        _TEAM.replace(observation="local"),
        observations=("local",),
        allows_centralised=False,
        exact_row=_OPTIMUM,
        note="Only the switch rule sees offers, since scores are measured against it.",
    ),
    costly=Task(
        _TEAM.replace(enquiry_cost=0.05),
        exact_row=_OPTIMUM,
        note="Enquiries are charged, except to centralised methods.",
    ),
    # With eight SUs the best stable partition can be found exactly, and soon.
    lasting=Task(
        _TEAM.replace(n_sus=8),
        "lasting_payoff",
        exact_row=("best stable", "lasting"),
        note="The score is the payoff that is left once all SUs turn selfish.",
    ),
    # Without the cap, joining the largest coalition would beat every policy that reads a payoff.
    shared=Task(
        _TEAM.replace(division="surplus", max_coalition_size=4), exact_row=("optimum", "shared")
    ),
)
EXTRA_TASKS: Mapping[str, Task] = _Tasks(
    solo=Task(
        cr.Config(),
        "own_payoff",
        others="switch-rule",
        validation_episodes=80,
        note="The score is the payoff of one SU, while the switch rule controls the others.",
    ),
    # Without the cap, joining the largest coalition would nearly solve it.
    changing=Task(
        _TEAM.replace(
            speed_kmh=100,
            slots_per_period=3,
            traffic_every_s=60,
            fading_every_s=30,
            max_cycles=30,
            switch_cost=0.5,
            max_coalition_size=4,
        ),
        validation_episodes=120,
        note="Switches are charged, except to planners.",
    ),
    large=Task(
        _TEAM.replace(n_sus=30, max_coalition_size=4),
        most_training_sus=10,
        validation_episodes=40,
        note="Policies are trained on at most 10 SUs, and scored on 30.",
    ),
)
ALL_TASKS: Mapping[str, Task] = _Tasks(**TASKS, **EXTRA_TASKS)


def checked_tasks(tasks: Iterable[str]) -> list[str]:
    """Put names of tasks in the usual order. The name "all" stands for every task."""
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    if not names:
        raise ValueError(f"tasks is empty; it must name some of {', '.join(ALL_TASKS)}")
    for name in names:
        if not isinstance(name, str) or name not in (*ALL_TASKS, "all"):
            raise unknown_name("task", name, (*ALL_TASKS, "all"))
    return [name for name in ALL_TASKS if name in names or "all" in names]


def sources_for(task: str, source: object, imports: bool = True) -> list[object]:
    """Do as `load_sources`, and take this task's runs from any dict by task."""

    def pick(by_task: Mapping) -> object:
        for key in by_task.keys() - ALL_TASKS.keys():
            raise unknown_name("task", key, ALL_TASKS)
        return by_task.get(task)

    return load_sources(source, pick, imports)
