"""Copies of a policy, which forget what it remembers but must not replay its random draws.

A plain copy of a generator gives the same numbers as the original. So we find the generators of
NumPy, Python and PyTorch that a policy holds, and either share them or reseed them. Any other
attribute that changes in play could be a generator too, so the user is warned of it.
"""

import contextlib
import copy
import gc
import hashlib
import logging
import math
import operator
import pickle
import random
import sys
import types
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import Protocol, Self, TypeVar, cast

import numpy as np

from cr_coalition_env.checks import name_of, warn_once

Copied = TypeVar("Copied")
# A SeedSequence counts as a generator, since it gives a new child at each `spawn`.
_OF_NUMPY = np.random.BitGenerator | np.random.SeedSequence
_PLAIN = {int, float, bool, str, bytes, type(None), np.float32, np.float64, np.int64, np.ndarray}
_CONTAINERS = {dict, list, tuple, set}
_NEVER_COPIED = type | types.ModuleType | types.FrameType | logging.Logger
_POLICIES_CHECKED = 3  # one is made to check the arguments, and one for each of two episodes
_LARGEST_TABLE_CHECKED = 200  # a larger container is taken for a table, which holds no generator


class _TorchGenerator(Protocol):
    def get_state(self) -> np.ndarray: ...
    def set_state(self, state: object) -> object: ...
    def manual_seed(self, seed: int) -> object: ...


def _is_generator(value: object) -> bool:
    if isinstance(value, _OF_NUMPY | np.random.Generator | np.random.RandomState | random.Random):
        return True
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Generator)


def _state_of(generator: object) -> bytes:
    if isinstance(generator, random.SystemRandom):  # it has no state, and never repeats
        return b""
    if isinstance(generator, _OF_NUMPY):
        return pickle.dumps(generator.state)
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    if isinstance(generator, random.Random):
        return pickle.dumps(generator.getstate())
    return np.asarray(cast(_TorchGenerator, generator).get_state()).tobytes()


def _set_state(generator: object, state: bytes) -> None:
    if isinstance(generator, np.random.BitGenerator):
        generator.state = pickle.loads(state)
    elif isinstance(generator, np.random.SeedSequence):  # its attributes are read-only
        np.random.SeedSequence.__init__(generator, **pickle.loads(state))
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(pickle.loads(state))
    elif isinstance(generator, random.Random):
        generator.setstate(pickle.loads(state))
    else:
        cast(_TorchGenerator, generator).set_state(sys.modules["torch"].ByteTensor(list(state)))


def _seed(generator: object, seed: int) -> None:
    if isinstance(generator, np.random.BitGenerator):
        generator.state = type(generator)(seed).state
    elif isinstance(generator, np.random.SeedSequence):  # the same seed, with other children
        _set_state(generator, pickle.dumps({**generator.state, "n_children_spawned": seed % 2**31}))
    elif isinstance(generator, np.random.RandomState):
        generator.seed(seed % 2**32)
    elif isinstance(generator, random.Random):
        generator.seed(seed)
    else:
        cast(_TorchGenerator, generator).manual_seed(seed)


def _global_generators() -> dict[str, object]:
    generators = {"NumPy": np.random.rand.__self__, "Python": random.seed.__self__}  # type: ignore[attr-defined]
    if torch := sys.modules.get("torch"):
        generators["PyTorch"] = torch.default_generator
    return generators


def global_states() -> dict[str, bytes]:
    """Give the state of each library's global generator."""
    return {library: _state_of(each) for library, each in _global_generators().items()}


def is_further_on(library: str, before: bytes, after: bytes) -> bool:
    """Tell whether the global generator of NumPy or Python was drawn from, and not seeded."""

    def output(state: bytes, count: int) -> bytes:
        twin = copy.deepcopy(_global_generators()[library])
        _set_state(twin, state)
        if isinstance(twin, random.Random):
            return twin.randbytes(count)
        return cast(np.random.RandomState, twin).bytes(count)

    return output(after, 16) in output(before, 2**16)


def _held_by(function: types.FunctionType) -> list[object]:
    """List a function's defaults and closure, and the generators among the globals it names."""
    named = map(function.__globals__.get, function.__code__.co_names)
    held = [function.__defaults__, function.__kwdefaults__, *filter(_is_generator, named)]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # it is empty
            held.append(cell.cell_contents)
    return held


class Contents:
    """The random generators that an object holds now, in its attributes and closures.

    Args:
        largest: Containers with more items are not looked into.

    Attributes:
        shared: All of them, by id.
        generators: Those that have a state of their own.
    """

    def __init__(self, holder: object, largest: float = math.inf) -> None:
        self.shared: dict[int, object] = {}
        seen: dict[int, object] = {}
        level = [holder]
        while level:
            new = {
                id(each): each
                for each in level
                if (type(each) not in _PLAIN or _is_array_of_objects(each)) and id(each) not in seen
            }
            seen |= new
            level = []
            for each in new.values():
                if isinstance(each, dict | list | tuple | set | deque) and len(each) > largest:
                    continue
                if type(each) in _CONTAINERS:
                    level += gc.get_referents(each)
                else:
                    level += self._visit(each)
        self.generators = [  # a NumPy Generator has no state but that of its bit generator
            each for each in self.shared.values() if not isinstance(each, np.random.Generator)
        ]

    def _visit(self, value: object) -> list[object]:
        """Note a value if it is a generator, and list what it holds."""
        if _is_generator(value):
            self.shared[id(value)] = value
            if isinstance(value, np.random.Generator):
                return [value.bit_generator]
            return [value.seed_seq] if isinstance(value, np.random.BitGenerator) else []
        if isinstance(value, types.FunctionType):
            return _held_by(value)
        if isinstance(value, np.ndarray) and value.dtype.kind == "O":
            return list(value.flat)
        return [] if isinstance(value, _NEVER_COPIED) else gc.get_referents(value)

    def states(self) -> list[bytes]:
        return [_state_of(generator) for generator in self.generators]


def _is_array_of_objects(value: object) -> bool:
    return type(value) is np.ndarray and value.dtype.hasobject


def states_with_globals(holder: object) -> list[bytes]:
    """Give the states of an object's generators, and of the global ones."""
    return [*Contents(holder).states(), *global_states().values()]


@contextlib.contextmanager
def draws_undone(holder: object) -> Iterator[None]:
    """Put an object's generators, and the global ones, back as they were when the block ends."""
    generators = [*Contents(holder).generators, *_global_generators().values()]
    before = [(each, _state_of(each)) for each in generators]
    try:
        yield
    finally:
        for generator, state in before:
            if _state_of(generator) != state:
                _set_state(generator, state)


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


def hand_back_generators(twin: object, original: object) -> bool:
    """Give the original each generator that its copy made in play, as an attribute.

    Later copies then go on with it, and do not make it again. Tell whether there was any.
    """
    made = {
        name: value
        for name, value in getattr(twin, "__dict__", {}).items()
        if _is_generator(value) and vars(original).get(name) is None
    }
    if made:
        vars(original).update(made)
    return bool(made)


def copy_with_own_generators(policy: Copied) -> Copied:
    """Copy a whole policy. A function is its own copy. Call `reseed_copy` once it is reset."""
    return _copied(policy, {})


def reseed_copy(twin: object, original: Contents, seed: int, spared: object) -> None:
    """Seed anew those generators of a copy that would repeat the original's draws.

    The new seed follows from a generator's state and `seed`. Those in `spared` are left alone.
    """
    if not original.generators:
        return
    used, not_its_own = original.states(), original.shared | Contents(spared).shared
    for generator in Contents(twin).generators:
        if id(generator) not in not_its_own and (state := _state_of(generator)) in used:
            digest = hashlib.sha256(state + str(seed).encode()).digest()
            _seed(generator, int.from_bytes(digest[:8]))


class Maker:
    """Calls a user's function that makes policies, and warns if it seeds them alike.

    We do not seed them again, because the same draws may be meant, as for fixed weights.
    """

    def __init__(self) -> None:
        # By agent: the generators of its last policy, and their states when it was made.
        self._last: dict[str, tuple[list[object], set[bytes]]] = {}
        self._counts = Counter[str]()

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # a copy calls the same function

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Maker, ()

    def make(self, function: Callable[[str], Copied], agent: str) -> Copied:
        """Make an agent's policy. Each of its first few is compared with the one before."""
        self._counts[agent] += 1
        if self._counts[agent] > _POLICIES_CHECKED:
            self._last.pop(agent, None)
            return function(agent)
        earlier, used = self._last.get(agent, ([], set()))
        global_generators = [*_global_generators().values()]
        before = {id(each): _state_of(each) for each in earlier + global_generators}
        policy = function(agent)
        if hasattr(policy, "reset"):  # it is made only once
            return policy
        generators = Contents(policy, _LARGEST_TABLE_CHECKED).generators + global_generators
        states = {id(each): _state_of(each) for each in generators}
        # One that was there before, and that the function left alone, merely goes on.
        if any(state and state in used and state != before.get(at) for at, state in states.items()):
            warn_once(
                f"The function given to per_su seeds a generator alike each time that it makes "
                f"{name_of(policy)}. That is right for fixed weights, but any draws in play are "
                "the same in every episode, and the intervals then leave out their spread. Give "
                "the policy a reset(seed), which seeds any generator that it draws from in play."
            )
        self._last[agent] = generators, set(states.values())
        return policy


def attributes_of(policy: object) -> list[object]:
    """List the values of an object's attributes, or those that a function holds."""
    if isinstance(policy, types.FunctionType):
        return _held_by(policy)
    return list(getattr(policy, "__dict__", {}).values())


def warn_if_changed(policy: object, before: list[object]) -> None:
    """Warn if a copy has set an attribute in play, since we cannot tell memory from a generator.

    Args:
        before: Its `attributes_of` before it played.
    """
    now = attributes_of(policy)
    is_same = len(now) == len(before) and all(map(operator.is_, now, before))
    if not is_same or any(isinstance(value, Iterator) for value in now):
        warn_once(
            f"{name_of(policy)} has no reset(seed), so it is copied or made anew, and it has state "
            "that changes in play. If that is memory, all is well. If it "
            "gives random numbers, as an iterator or a generator made in play does, the copies "
            "may replay the same ones. If it is weights drawn in play, they may differ between "
            "copies. Give it a reset(seed) that seeds its draws, and make any weights beforehand."
        )


class Watched:
    """Calls a copy's function, and checks the copy's state after the calls 1, 4, 16 and so on."""

    def __init__(self, policy: object, function: Callable[..., object]) -> None:
        self._policy, self._function, self._before = policy, function, attributes_of(policy)
        self._calls, self._next_check = 0, 1

    def __call__(self, *arguments: object, **keywords: object) -> object:
        result = self._function(*arguments, **keywords)
        self._calls += 1
        if self._calls == self._next_check:
            self._next_check *= 4
            warn_if_changed(self._policy, self._before)
        return result
