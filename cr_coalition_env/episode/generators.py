"""The random generators that an engine's copies draw their episodes from."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np

from cr_coalition_env.episode.rules import ERROR_STREAM, SLOT_STREAM, STREAMS, TURN_STREAM
from cr_coalition_env.radio.network import generator


@dataclass
class Generators:
    """A random generator for each copy. In a clone, a seeded one continues its stream.

    An unseeded one is replaced at the clone's next reset. Otherwise wrappers that clone an
    environment, and forked workers, would all draw the same networks.

    Each list has an item for each copy. The fields are pickled by name, so they are a released
    format: see stored/names.py.
    """

    generators: list[np.random.Generator | None]
    is_seeded: list[bool]
    new_seeds: list[int | None]  # seeds that no episode has used yet
    begun_from: list[int | None]  # the seeds of the episodes under way
    change_seeds: list[int]  # of those episodes' dynamics
    first_seed: int = -1  # that of the first copy's generator; -1 is Gymnasium's unknown

    def __post_init__(self) -> None:
        self._seeded_in: int | None = None  # the id of a process, which a clone does not inherit

    @staticmethod
    def unseeded(copies: int) -> "Generators":
        return Generators([None] * copies, [False] * copies, [None] * copies, [], [])

    def state(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getitem__(self, copy: int) -> np.random.Generator:
        if self.generators[copy] is None:
            self.seed([None] * len(self.generators))
        return cast(np.random.Generator, self.generators[copy])

    def seed(self, seeds: Sequence[int | np.random.Generator | None]) -> None:
        """Reseed each copy. One whose seed is None continues its stream, if it has one of its own.

        Otherwise its seed is drawn, as Gymnasium does, so that the episode can be repeated.
        """
        given = [None if seed is None else generator(seed) for seed in seeds]
        is_clone, self._seeded_in = self._seeded_in != os.getpid(), os.getpid()
        drawn = secrets.randbits(63)
        for copy, (seed, new) in enumerate(zip(seeds, given, strict=True)):
            if new is not None:
                self.is_seeded[copy] = True
            elif self.generators[copy] is None or (is_clone and not self.is_seeded[copy]):
                seed, new = drawn + copy, generator(drawn + copy)
            else:
                continue
            number = None if new is seed else int(cast(int, seed))
            self.generators[copy], self.new_seeds[copy] = new, number
            if copy == 0:
                self.first_seed = -1 if number is None else number

    def for_new_episodes(self) -> tuple[list[np.random.Generator], list[int | None]]:
        """Give each copy's generator, and its seed if no episode has used that seed yet."""
        seeds, self.new_seeds = self.new_seeds, [None] * len(self.new_seeds)
        self.begun_from = seeds
        return [self[copy] for copy in range(len(seeds))], seeds

    def draw_streams(self) -> np.ndarray:
        """Draw the random states of each new episode, (copies, STREAMS), after its network.

        Turns, slots and the network's changes each get a stream, so none can disturb another.
        """
        copies = range(len(self.generators))
        turns, slots, changes = np.array([self[c].bit_generator.random_raw(3) for c in copies]).T
        self.change_seeds = changes.tolist()
        streams = np.empty((len(copies), len(STREAMS)), np.uint64)
        streams[:, TURN_STREAM], streams[:, SLOT_STREAM] = turns, slots
        streams[:, ERROR_STREAM] = ~slots
        return streams

    @property
    def episode_seeds(self) -> list[int]:
        """The seed of each episode under way. One that began without a seed has a drawn one."""
        pairs = zip(self.begun_from, self.change_seeds, strict=True)
        return [drawn if given is None else given for given, drawn in pairs]

    def for_period(self, period: int) -> list[np.random.Generator]:
        """Make the generators from which each copy's network changes as this period begins."""
        return [np.random.default_rng([seed, period]) for seed in self.change_seeds]

    def draw_from(self, first: np.random.Generator) -> None:
        """Make `first` the first copy's generator, and spawn the others from it."""
        if not isinstance(first, np.random.Generator):
            raise ValueError(f"np_random is {first!r}; it must be a numpy.random.Generator")
        others = len(self.generators) - 1
        self.seed([first, *(first.spawn(others) if others else [])])
