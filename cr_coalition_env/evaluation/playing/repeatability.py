"""Detect a policy that has no `reset` and carries state from one episode into the next."""

import dataclasses

import numpy as np

from cr_coalition_env.checks import declared, name_of
from cr_coalition_env.evaluation.playing.run import Record, Run
from cr_coalition_env.players.per_su import PerSU, parts_of

_EPISODES_AT_FIRST = 3


def _is_vouched_for(policy: object) -> bool:
    """Both attributes declare that an episode does not depend on the earlier ones."""
    return all(declared(part, "portable") or declared(part, "batched") for part in parts_of(policy))


def _is_never_reset(policy: object) -> bool:
    if isinstance(policy, PerSU):
        return policy.reuses_policies_without_reset
    return not hasattr(policy, "reset")


def _payoffs(record: Record) -> np.ndarray:
    keys = "by_su", "by_slot", "defecting"
    return np.hstack([np.array(record[key]) for key in keys if key in record])


class RepeatabilityCheck:
    """Runs a few episodes a second time, and raises an error if their payoffs change.

    It does so after the first checkpoint, so that most errors come at once, and after the last, to
    catch a policy that learns slowly.

    Args:
        run: The run of a policy, with or without a defector.
        episodes: How many episodes the run has.
    """

    def __init__(self, run: Run, episodes: int) -> None:
        conditions = run.conditions._replace(own_metrics={}, lasting=False)
        self._run, self._last = dataclasses.replace(run, conditions=conditions), episodes - 1
        self._first: dict[int, Record] = {}

    def __call__(self, episodes: list[int], records: list[Record]) -> None:
        """Take note of a checkpoint that has just finished."""
        if not self._first:
            self._first = dict(zip(episodes[:_EPISODES_AT_FIRST], records, strict=False))
            self._repeat(self._first)
        elif self._last in episodes:
            self._repeat(dict([min(self._first.items())]))

    def _repeat(self, records: dict[int, Record]) -> None:
        policies = self._run.users_code
        # A policy that has a `reset` may learn on purpose, and more episodes would change it.
        suspects = [policy for policy in policies if not _is_vouched_for(policy)]
        if _is_vouched_for(policies[-1]) or not all(map(_is_never_reset, suspects)):
            return
        episodes = sorted(records, reverse=True)  # so that each follows another episode than before
        for episode, again in zip(episodes, self._run(episodes), strict=True):
            if not np.allclose(_payoffs(again), _payoffs(records[episode]), rtol=1e-9, atol=0):
                raise ValueError(
                    f"policy {self._run.who} scored differently when episode {episode} was run "
                    f"again, so {name_of(policies[-1])} keeps a memory or a random generator "
                    "between episodes. Pass an object with a method reset(seed) that clears the "
                    "memory and seeds the generator. To keep them on purpose, let reset do nothing"
                )
