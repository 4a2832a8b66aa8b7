"""Copies of a policy, which forget what it remembers but must not replay its random draws.

A plain copy of a generator gives the same numbers as the original. So we find the generators of
NumPy, Python and PyTorch that a policy holds, and either share them or seed them anew. Any other
state that changes in play could be a generator too, so the user is warned of it.
"""

import copy
import hashlib
import io
import pickle
import random
import sys
import types
from collections.abc import Callable, Collection, Iterable
from typing import Protocol, TypeVar, cast

import numpy as np

from cr_coalition_env.checks import name_of, warn_once

Copied = TypeVar("Copied")


class _TorchGenerator(Protocol):
    def get_state(self) -> np.ndarray: ...
    def manual_seed(self, seed: int) -> object: ...


def _is_generator(value: object) -> bool:
    if isinstance(value, np.random.BitGenerator | np.random.RandomState | random.Random):
        return True
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Generator)


def _state_of(generator: object) -> bytes:
    if isinstance(generator, random.SystemRandom):  # it has no state, and never repeats
        return b""
    if isinstance(generator, np.random.BitGenerator):
        return pickle.dumps(generator.state)
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    if isinstance(generator, random.Random):
        return pickle.dumps(generator.getstate())
    return bytes(cast(_TorchGenerator, generator).get_state().tolist())


def _seed(generator: object, seed: int) -> None:
    if isinstance(generator, np.random.BitGenerator):
        generator.state = type(generator)(seed).state
    elif isinstance(generator, np.random.RandomState):
        generator.seed(seed % 2**32)
    elif isinstance(generator, random.Random):
        generator.seed(seed)
    else:
        cast(_TorchGenerator, generator).manual_seed(seed)


def _global_generators() -> list[object]:
    generators: list[object] = [np.random.get_bit_generator(), random.seed.__self__]  # type: ignore[attr-defined]
    if torch := sys.modules.get("torch"):
        generators.append(torch.default_generator)
    return generators


class _Walk(pickle.Pickler):
    """Goes through an object and its closures, and sets the generators aside."""

    def __init__(self, rest: io.BytesIO) -> None:
        super().__init__(rest)
        self.generators: dict[int, object] = {}
        self._functions: set[int] = set()

    def persistent_id(self, value: object) -> object:
        if isinstance(value, np.random.Generator):
            self.generators[id(value.bit_generator)] = value.bit_generator
            self.generators.setdefault(id(value), value)
            return "a generator"
        if _is_generator(value):
            self.generators[id(value)] = value
            return "a generator"
        if isinstance(value, types.FunctionType) and id(value) not in self._functions:
            self._functions.add(id(value))
            return [value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]]
        if isinstance(value, type | types.ModuleType | types.FunctionType):
            return "code"
        return None


class Contents:
    """What an object holds now.

    Attributes:
        generators: The generators among it.
        rest: A digest of all else, or None if not all of it could be seen.
    """

    def __init__(self, holder: object) -> None:
        rest = io.BytesIO()
        walk = _Walk(rest)
        self.rest: bytes | None = None
        try:
            walk.dump(holder)
            self.rest = hashlib.sha256(rest.getbuffer()).digest()
        except Exception:  # the user's object may refuse to be pickled in any way
            pass
        self.shared = walk.generators
        self.generators = [each for each in walk.generators.values() if _is_generator(each)]

    def states(self) -> list[bytes]:
        return [_state_of(generator) for generator in self.generators]


def _copied(policy: Copied, memo: dict[int, object]) -> Copied:
    try:
        return copy.deepcopy(policy, memo)
    except Exception as error:
        warn_once(
            f"{name_of(policy)} cannot be copied ({error}), so any memory that it has is shared "
            "with other SUs or episodes. Give it a reset(seed), and make one for each use."
        )
        return policy


def copy_sharing_generators(policy: Copied, memo: dict[int, object]) -> Copied:
    """Copy a policy's memory. The copy goes on drawing from the policy's own generators."""
    memo.update(Contents(policy).shared)
    return _copied(policy, memo)


def copy_with_own_generators(policy: Copied) -> Copied:
    """Copy a whole policy. A function is its own copy. Call `reseed_copy` once it is reset."""
    return _copied(policy, {})


def _reseed(generators: Iterable[object], used: Collection[bytes], seed: int) -> None:
    """Seed anew, from its state and `seed`, each generator that is in a state already used."""
    for generator in generators:
        if (state := _state_of(generator)) in used:
            digest = hashlib.sha256(state + str(seed).encode()).digest()
            _seed(generator, int.from_bytes(digest[:8]))


def reseed_copy(twin: object, original: Contents, seed: int) -> None:
    """Seed anew those generators of a copy that would repeat the original's draws."""
    if original.generators:
        own = [each for each in Contents(twin).generators if id(each) not in original.shared]
        _reseed(own, original.states(), seed)


class Maker:
    """Calls a user's function that makes policies, which may seed every one of them alike."""

    def __init__(self) -> None:
        self._agents: set[str] = set()
        self._first_states: set[bytes] = set()

    def make(self, function: Callable[[str], Copied], agent: str, seed: int) -> Copied:
        """Make a policy, and seed anew any generator that starts as an earlier one did."""
        before = [(each, _state_of(each)) for each in _global_generators()]
        policy = function(agent)
        if hasattr(policy, "reset"):  # it is made only once
            return policy
        seeded = [each for each, state in before if _state_of(each) != state]
        generators = Contents(policy).generators + seeded
        if agent in self._agents:
            _reseed(generators, self._first_states, seed)
        else:
            self._agents.add(agent)
            self._first_states.update(map(_state_of, generators))
        return policy


def warn_if_changed(policy: object, before: Contents) -> None:
    """Warn if a copy's state has changed in play, since we cannot tell memory from a generator."""
    if before.rest is None or Contents(policy).rest != before.rest:
        warn_once(
            f"{name_of(policy)} has no reset(seed), so it starts every episode in the same state. "
            "Generators of NumPy, Python and PyTorch still draw afresh, but it has other state "
            "too. If that makes random numbers, every episode replays the same ones. Give it a "
            "reset(seed) to settle this."
        )
