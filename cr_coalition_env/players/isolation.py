"""Keeps a user's code apart from the process's global generators and PyTorch's training mode."""

from __future__ import annotations

import contextlib
import functools
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cr_coalition_env.players import eval_mode
from cr_coalition_env.players.player import is_shipped

if TYPE_CHECKING:
    import torch

_LOCK = threading.RLock()  # what is replaced belongs to the whole process


class _Generator(NamedTuple):
    """A global generator, whose state is plain data of its own kind."""

    get_state: Callable[[], object]
    set_state: Callable[[Any], object]
    seed: Callable[[int], object]


def _numpy_state() -> object:
    state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    if state["bit_generator"] == "MT19937":  # NumPy sets it 20 times faster from a list
        state["state"]["key"] = state["state"]["key"].tolist()
    return state


_NUMPY = _Generator(_numpy_state, np.random.set_state, np.random.seed)
_PYTHON = _Generator(random.getstate, random.setstate, random.seed)


def _of_torch(generator: torch.Generator) -> _Generator:
    import torch

    return _Generator(
        lambda: generator.get_state().numpy(),
        lambda state: generator.set_state(torch.tensor(state, device="cpu")),
        generator.manual_seed,
    )


def _torch_generators() -> list[_Generator]:
    if torch := sys.modules.get("torch"):
        return [*map(_of_torch, (torch.default_generator, *torch.cuda.default_generators))]
    return []


def _all_generators() -> list[_Generator]:
    return [_NUMPY, _PYTHON, *_torch_generators()]


def _seeds_from(entropy: Sequence[int]) -> list[int]:
    """They are all Mersenne Twisters, so each has its own seed. The first is left for `reset`."""
    return np.random.SeedSequence(entropy).generate_state(4)[1:].tolist()


def global_states() -> bytes:
    """Give a value that changes with any draw from a global generator."""
    return pickle.dumps([each.get_state() for each in _all_generators()])


class _AfterImport:
    """An import finder that calls a function once a module has been imported."""

    def __init__(self, name: str, function: Callable[[], None]) -> None:
        self._name, self._function = name, function

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        later = sys.meta_path[sys.meta_path.index(self) + 1 :] if name == self._name else []
        spec = next(filter(None, (finder.find_spec(name, path) for finder in later)), None)
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_call(module: ModuleType) -> None:
                execute(module)
                if self in sys.meta_path:
                    self._function()

            spec.loader.exec_module = execute_and_call  # type: ignore[method-assign]
        return spec


class Isolation:
    """The global generators that one episode sees, those of NumPy, Python and PyTorch.

    Args:
        entropy: The numbers from which the generators are seeded.
        around: The only policies that will run in it, if they are known. If all are shipped
            baselines, nothing needs to be isolated, and `entered` costs no time.

    Attributes:
        seeds: The seed of each library.
        states: How far each generator has got, if the episode has begun.
    """

    _is_needed = True

    def __init__(self, *entropy: int, around: Iterable[object] | None = None) -> None:
        self._is_needed = around is None or not all(map(is_shipped, around))
        self.seeds = _seeds_from(entropy) if self._is_needed else []
        self.states: dict[int, object] = {}

    def restart(self, *entropy: int) -> None:
        """Within `entered`, seed the generators as a new isolation would, but more quickly."""
        eval_mode.end_call()
        self.seeds = _seeds_from(entropy)
        for place, generator in enumerate(_all_generators()):
            generator.seed(self.seeds[min(place, 2)])

    def entered(self) -> contextlib.AbstractContextManager[None]:
        """Put these generators in place, and PyTorch in eval mode, until the block ends."""
        return self._in_place() if self._is_needed else contextlib.nullcontext()

    @contextlib.contextmanager
    def _in_place(self) -> Iterator[None]:
        with _LOCK, contextlib.ExitStack() as undo:
            self._swap(undo, 0, _NUMPY)
            self._swap(undo, 1, _PYTHON)
            for name, hold in ("torch", self._hold), ("torch._dynamo", eval_mode.hold_compiled):
                if sys.modules.get(name):
                    hold(undo)
                else:  # a policy may import it
                    finder = _AfterImport(name, functools.partial(hold, undo))
                    sys.meta_path.insert(0, finder)
                    undo.callback(sys.meta_path.remove, finder)
            yield

    def _hold(self, undo: contextlib.ExitStack) -> None:
        for place, generator in enumerate(_torch_generators(), 2):
            self._swap(undo, place, generator)
        eval_mode.hold_modules(undo)

    def _swap(self, undo: contextlib.ExitStack, place: int, generator: _Generator) -> None:
        undo.callback(generator.set_state, generator.get_state())
        if place in self.states:
            generator.set_state(self.states[place])
        else:
            generator.seed(self.seeds[min(place, 2)])
        undo.callback(lambda: self.states.update({place: generator.get_state()}))
