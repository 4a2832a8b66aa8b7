"""The random generators that an engine's copies draw their episodes from."""

import os
import secrets
from collections.abc import Sequence
from typing import TypedDict, cast

import numpy as np

from cr_coalition_env.episode.rules import ERROR_STREAM, SLOT_STREAM, STREAMS, TURN_STREAM
from cr_coalition_env.radio.network import generator


class GeneratorsState(TypedDict):
    """The generators as they are pickled. Each list has an item for each copy."""

    generators: list[np.random.Generator | None]
    is_seeded: list[bool]
    new_seeds: list[int | None]  # seeds that no episode has used yet
    begun_from: list[int | None]  # the seeds of the episodes under way
    change_seeds: list[int]  # of those episodes' dynamics
    first_seed: int


class Generators:
    """A random generator for each copy. In a clone, a seeded one continues its stream.

    An unseeded one is replaced at the clone's next reset. Otherwise wrappers that clone an
    environment, and forked workers, would all play the same networks.
    """

    def __init__(self, copies: int) -> None:
        self._generators: list[np.random.Generator | None] = [None] * copies
        self._is_seeded = [False] * copies
        self._new_seeds: list[int | None] = [None] * copies
        self._begun_from: list[int | None] = []
        self._change_seeds: list[int] = []
        self._process: int | None = os.getpid()
        self.first_seed = -1  # that of the first copy's generator; -1 is Gymnasium's unknown

    def state(self) -> GeneratorsState:
        return GeneratorsState(
            generators=self._generators,
            is_seeded=self._is_seeded,
            new_seeds=self._new_seeds,
            begun_from=self._begun_from,
            change_seeds=self._change_seeds,
            first_seed=self.first_seed,
        )

    @staticmethod
    def restored(state: GeneratorsState) -> "Generators":
        clone = Generators(0)
        clone._generators, clone._is_seeded = state["generators"], state["is_seeded"]
        clone._new_seeds, clone._begun_from = state["new_seeds"], state["begun_from"]
        clone._change_seeds, clone.first_seed = state["change_seeds"], state["first_seed"]
        clone._process = None
        return clone

    def __getitem__(self, copy: int) -> np.random.Generator:
        if self._generators[copy] is None:
            self.seed([None] * len(self._generators))
        return cast(np.random.Generator, self._generators[copy])

    def seed(self, seeds: Sequence[int | np.random.Generator | None]) -> None:
        """Reseed each copy. One whose seed is None continues its stream, if it has one of its own.

        Otherwise its seed is drawn, as Gymnasium does, so that the episode can be played again.
        """
        given = [None if seed is None else generator(seed) for seed in seeds]
        is_clone, self._process = self._process != os.getpid(), os.getpid()
        drawn = secrets.randbits(63)
        for copy, (seed, new) in enumerate(zip(seeds, given, strict=True)):
            if new is not None:
                self._is_seeded[copy] = True
            elif self._generators[copy] is None or (is_clone and not self._is_seeded[copy]):
                seed, new = drawn + copy, generator(drawn + copy)
            else:
                continue
            number = None if new is seed else int(cast(int, seed))
            self._generators[copy], self._new_seeds[copy] = new, number
            if copy == 0:
                self.first_seed = -1 if number is None else number

    def for_new_episodes(self) -> tuple[list[np.random.Generator], list[int | None]]:
        """Give each copy's generator, and its seed if no episode has used that seed yet."""
        seeds, self._new_seeds = self._new_seeds, [None] * len(self._new_seeds)
        self._begun_from = seeds
        return [self[copy] for copy in range(len(seeds))], seeds

    def draw_streams(self) -> np.ndarray:
        """Draw the random states of each new episode, (copies, STREAMS), after its network.

        Turns, slots and the network's changes each get a stream, so none can disturb another.
        """
        copies = range(len(self._generators))
        turns, slots, changes = np.array([self[c].bit_generator.random_raw(3) for c in copies]).T
        self._change_seeds = changes.tolist()
        streams = np.empty((len(copies), len(STREAMS)), np.uint64)
        streams[:, TURN_STREAM], streams[:, SLOT_STREAM] = turns, slots
        streams[:, ERROR_STREAM] = ~slots
        return streams

    @property
    def episode_seeds(self) -> list[int]:
        """The seed of each episode under way. One that began without a seed has a drawn one."""
        pairs = zip(self._begun_from, self._change_seeds, strict=True)
        return [drawn if given is None else given for given, drawn in pairs]

    def for_period(self, period: int) -> list[np.random.Generator]:
        """Make the generators from which each copy's network changes as this period begins."""
        return [np.random.default_rng([seed, period]) for seed in self._change_seeds]

    def draw_from(self, first: np.random.Generator) -> None:
        """Make `first` the first copy's generator, and spawn the others from it."""
        if not isinstance(first, np.random.Generator):
            raise ValueError(f"np_random is {first!r}; it must be a numpy.random.Generator")
        others = len(self._generators) - 1
        self.seed([first, *(first.spawn(others) if others else [])])
