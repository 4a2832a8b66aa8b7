"""Copies of a policy, which have their own memory and do not replay the original's draws."""

import copy
import hashlib
import io
import pickle
import random
import sys
import types
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from cr_coalition_env.checks import name_of

Copied = TypeVar("Copied")
Originals = Sequence[tuple[object, bytes]]  # generators, each with the state that it once had
# A SeedSequence counts as a generator, since it gives a new child at each `spawn`.
_OF_NUMPY = np.random.BitGenerator, np.random.SeedSequence
_GENERATORS = *_OF_NUMPY, np.random.Generator, np.random.RandomState, random.Random
_NEVER_COPIED = type, types.FunctionType, types.BuiltinFunctionType, types.ModuleType


class _Finder(pickle.Pickler):
    """Notes the generators in an object, by pickling it without its arrays and its code."""

    def __init__(self, in_closures: bool) -> None:
        super().__init__(io.BytesIO())
        self.generators: list[object] = []
        self._in_closures = in_closures
        torch = sys.modules.get("torch")
        self._kinds = (*_GENERATORS, torch.Generator) if torch else _GENERATORS
        self._opaque = (*_NEVER_COPIED, torch.Tensor) if torch else _NEVER_COPIED

    def reducer_override(self, value: object) -> Any:
        if value is tuple:
            return NotImplemented
        if type(value) is OrderedDict:  # a PyTorch module holds a dozen, so this saves time
            return tuple, (), [*value.values()] or None
        if isinstance(value, self._kinds):
            self.generators.append(value)
        if self._in_closures and isinstance(value, types.FunctionType):
            return tuple, (), [value.__defaults__, value.__closure__]
        is_numbers = isinstance(value, np.ndarray) and not value.dtype.hasobject
        if is_numbers or isinstance(value, self._opaque):
            return tuple, ()
        try:
            if isinstance(value, types.CellType):
                return tuple, (), [value.cell_contents]
            reduced = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        except Exception:  # it may have a __deepcopy__ all the same
            return tuple, (), getattr(value, "__dict__", None)
        return (tuple, ()) if isinstance(reduced, str) else reduced


def generators_of(policy: object, in_closures: bool = False) -> list[object]:
    finder = _Finder(in_closures)
    finder.dump(policy)
    return finder.generators


def copied(policy: Copied, memo: dict[int, object], remedy: str) -> Copied:
    try:
        return copy.deepcopy(policy, memo)
    except Exception as error:
        raise ValueError(
            f"{name_of(policy)} needs a copy with its own memory, but cannot be copied ({error}). "
            f"{remedy}, or declare batched = True if it has no memory and takes batches"
        ) from error


def _state_of(generator: Any) -> bytes:
    if isinstance(generator, np.random.Generator | random.SystemRandom):  # no state of its own
        return b""
    if isinstance(generator, _OF_NUMPY):
        return pickle.dumps(generator.state)
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    if isinstance(generator, random.Random):
        return pickle.dumps(generator.getstate())
    return generator.get_state().numpy().tobytes()


def with_states(generators: list[object]) -> Originals:
    return [(generator, _state_of(generator)) for generator in generators]


def were_drawn_from(originals: Originals) -> bool:
    return any(_state_of(generator) != state for generator, state in originals)


def _seed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.BitGenerator):
        generator.state = type(generator)(seed).state
    elif isinstance(generator, np.random.SeedSequence):  # its attributes are read-only
        state: Any = generator.state | {"n_children_spawned": seed % 2**31}
        np.random.SeedSequence.__init__(generator, **state)
    elif isinstance(generator, np.random.RandomState):
        generator.seed(seed % 2**32)
    elif isinstance(generator, random.Random):
        generator.seed(seed)
    else:
        generator.manual_seed(seed)


def reseed(twin: object, originals: Originals, seed: int) -> None:
    """Seed those generators of a copy that would repeat the original's draws."""
    shared, used = {id(each) for each, _ in originals}, {state for _, state in originals if state}
    for generator in generators_of(twin) if used else ():
        if id(generator) not in shared and (state := _state_of(generator)) in used:
            digest = hashlib.sha256(state + str(seed).encode()).digest()
            _seed(generator, int.from_bytes(digest[:8]))
