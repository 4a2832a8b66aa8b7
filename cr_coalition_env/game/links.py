"""A utility as compiled code calls it, and how its failures come back to Python.

A coalition and its payoffs travel as bytes, which are quick to copy, compare and cache, and which
the user's function cannot change.
"""

import contextlib
import ctypes
import dataclasses
import functools
import hashlib
import itertools
import math
import pickle
import reprlib
import struct
import uuid
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np
from numba.extending import is_jitted

from cr_coalition_env.checks import ModelError, warn_once
from cr_coalition_env.compiled.callbacks import (
    MEMBER,
    Callback,
    PerSU,
    compiled_callback,
    python_callback,
)
from cr_coalition_env.config import Config
from cr_coalition_env.game.calls import Calls
from cr_coalition_env.game.functions import agree, on_trial, pickled_whole
from cr_coalition_env.game.utility import (
    ARGUMENTS,
    THROUGHPUT,
    Coalition,
    Utility,
    check_rate_settings,
)
from cr_coalition_env.radio.network import Network, NetworkBatch

# Which calls are made twice, to catch a function that draws at random for only some arguments:
_REPEATED_AT_FIRST = [True] * 128
_REPEATED_LATER = [True] + [False] * 250
_MADE_UP_PAIR = np.array([(0, 1.0, 0.25), (1, 1.5, 0.125)], MEMBER).tobytes()
_MOST_CACHED = 2**18  # coalitions, which take about 100 MB
_LEAST_SCALE = 1e-6


class _Compiled(NamedTuple):
    """Two copies of a function under `numba.njit`, with arrays that nobody else can change."""

    callback: Callback
    function: PerSU
    in_python: PerSU
    trial: np.ndarray  # the compiled copy's values


@functools.lru_cache(maxsize=32)
def _compile(pickled: bytes, n_sus: int) -> _Compiled | None:
    function = pickle.loads(pickled)
    try:
        callback = compiled_callback(function)
    except Exception:  # Numba's errors have no common class
        return None
    in_python = pickle.loads(pickled_whole(function, keeps_njit=False))
    return _Compiled(callback, function, in_python, on_trial(function, n_sus))


class Link:
    """One reading of a utility, at an address that compiled code can call.

    Attributes:
        utility: What pays. For a function under `numba.njit`, that is the copy that was compiled.
        fingerprint: Two links of one utility that have the same fingerprint pay the same.
        is_users: Whether it is other than eq. (13).
        is_python: Whether it runs as Python, so that more threads would only slow it down.
    """

    def __init__(self, utility: Utility, config: Config) -> None:
        check_rate_settings(utility, config)
        self.utility, self.fingerprint = utility, b""
        self.is_users = self.is_python = utility is not THROUGHPUT
        self._function, self._callback = utility.function, Callback(0, None)
        self._errors: dict[int, BaseException] = {}  # by the address of a thread's payoffs
        self._are_repeated = itertools.chain(_REPEATED_AT_FIRST, itertools.cycle(_REPEATED_LATER))
        if is_jitted(utility.function):
            self._link_compiled(config.n_sus)
        if self.is_python:
            self._callback, self.fingerprint = python_callback(self._answer), uuid.uuid4().bytes
        self.use(())

    def _link_compiled(self, n_sus: int) -> None:
        """Compile a copy of the function with today's globals, unless that has been done."""
        self._function, compiled = self.utility, None
        with contextlib.suppress(pickle.PicklingError, TypeError, ValueError, RecursionError):
            pickled = pickled_whole(self.utility.function)
            compiled = _compile(pickled, n_sus)
        if compiled:
            self._function = compiled.in_python
        # In Numba 2 ** -1 is 0, and a pickle does not show that a module's attribute has changed.
        if compiled and agree(compiled.trial, on_trial(compiled.in_python, n_sus)):
            self.utility = dataclasses.replace(self.utility, function=compiled.function)
            self._callback, self.is_python = compiled.callback, False
            self.fingerprint = hashlib.sha256(pickled).digest()
        else:
            warn_once(
                f"The utility {self.utility.name} runs as Python, since Numba cannot compile "
                "it so that it returns the same values."
            )

    def use(self, networks: NetworkBatch | Sequence[Network]) -> None:
        """Take the network of each copy, and forget all earlier values."""
        self._networks = networks
        self._witness = 0, b"", b""  # the call on the largest coalition so far
        self._may_have_changed = True
        self._payoffs: Callable[[int, bytes], bytes] = self._checked_payoffs
        if not self.utility.uses_rates:
            self._payoffs = functools.lru_cache(_MOST_CACHED)(self._checked_payoffs)
        if self.is_python and not self.utility.per_coalition:
            with contextlib.suppress(ModelError), np.errstate(all="ignore"):
                self._witness = 0, _MADE_UP_PAIR, self._call(0, _MADE_UP_PAIR)
            self._repeat(*self._witness)

    def install(self, calls: Calls) -> None:
        calls.state.fill(0)
        calls.state["address"] = self._callback.address
        calls.state["skips_rates"] = not self.utility.uses_rates

    def check(self, threads: Sequence[Calls]) -> float:
        """Raise any failure of the last compiled call, and give the largest payoff so far."""
        self._may_have_changed = True  # the user's own code runs before the next one
        largest, has_had_partners = 0.0, False
        for calls in threads:
            _, _, failed_size, own_largest, own_partners = calls.state.item()
            if failed_size:
                for each in threads:
                    self.install(each)
                raise self._failure(calls, failed_size)
            largest, has_had_partners = max(largest, own_largest), has_had_partners or own_partners
        if has_had_partners and 0 < largest < _LEAST_SCALE:
            raise self.scale_error(largest, "a gain below 1e-12 counts as none")
        return largest

    def scale_error(self, largest: float, harm: str) -> ModelError:
        return ModelError(
            f"the utility {self.utility.name} gives values of size up to {largest:.3g}, and "
            f"{harm}. Rescale it so that they are near 1: multiply its result by "
            f"1e{-round(math.log10(largest))}, and name the new unit in cr.Utility(unit=...). To "
            "rule out a coalition, give it a payoff a little below the others, not a huge penalty"
        )

    def _failure(self, calls: Calls, size: int) -> BaseException:
        if self.is_python:  # with no error kept, Ctrl-C came before `_answer` could catch it
            return self._errors.pop(calls.payoffs.ctypes.data, KeyboardInterrupt())
        members = calls.members[:size].tobytes()
        self._call(0, members)  # compiled code drops the exception, so this raises it again
        return self._unrepeatable(members)

    def _answer(self, copy: int, size: int, members: int, payoffs: int) -> None:
        try:
            answer = self._payoffs(copy, ctypes.string_at(members, size * MEMBER.itemsize))
            ctypes.memmove(payoffs, answer, len(answer))
        except BaseException as error:  # Ctrl-C too, which ctypes would swallow
            self._errors[payoffs] = error

    def _checked_payoffs(self, copy: int, members: bytes) -> bytes:
        if self._may_have_changed:  # if it has, new values would be mixed with cached ones
            self._repeat(*self._witness)
            self._may_have_changed = False
        payoffs = self._call(copy, members)
        if next(self._are_repeated):
            self._repeat(copy, members, payoffs)
        if len(members) > len(self._witness[1]):
            self._witness = copy, members, payoffs
        return payoffs

    def _repeat(self, copy: int, members: bytes, payoffs: bytes) -> None:
        if members and self._call(copy, members) != payoffs:
            raise self._unrepeatable(members)

    def _call(self, copy: int, members: bytes) -> bytes:
        if self.utility.per_coalition:
            payoffs = self._call_for_coalition(copy, members)
        else:
            payoffs = self._call_for_each_su(members)
        return struct.pack(f"{len(payoffs)}d", *payoffs)

    def _call_for_coalition(self, copy: int, members: bytes) -> list[float]:
        rows = np.frombuffer(members, MEMBER)
        capacity = rows["capacity"] if self.utility.uses_rates else None
        coalition = Coalition(rows["su"], self._networks[copy], capacity, rows["sensing_time"])
        try:
            result = self._function(coalition)
        except Exception as error:
            raise self._error(members, f"raised {type(error).__name__}: {error}") from error
        try:
            array = np.asanyarray(result)  # a masked value is then None, and no number
            if array.shape == rows.shape and all(map(math.isfinite, payoffs := array.tolist())):
                return payoffs
        except (TypeError, ValueError, OverflowError, RuntimeError):  # they are not numbers
            pass
        wanted = f"one finite number for each member, in shape {rows.shape}"
        raise self._error(members, f"gave {reprlib.repr(result)}; it must give {wanted}")

    def _call_for_each_su(self, members: bytes) -> list[float]:
        size, payoffs = len(members) // MEMBER.itemsize, []
        for su, capacity, time in struct.iter_unpack("qdd", members):
            try:
                payoff = self._function(capacity, time, size, su)
            except Exception as error:
                what = f"raised {type(error).__name__}: {error}"
                raise self._error(members, what, capacity, time, size, su) from error
            if not _is_finite(payoff):
                what = f"gave {reprlib.repr(payoff)}; it must give a finite number"
                raise self._error(members, what, capacity, time, size, su)
            payoffs.append(payoff)
        return payoffs

    def _unrepeatable(self, members: bytes) -> ModelError:
        return self._error(
            members,
            "gave two values for the same arguments. It must not draw random numbers, and after "
            "changing anything that it reads you must call reset() or make a new Game",
        )

    def _error(self, members: bytes, what: str, *arguments: float) -> ModelError:
        sus = np.frombuffer(members, MEMBER)["su"].tolist()
        shown = ", ".join(map("{}={!r}".format, ARGUMENTS, arguments))
        where = f"at {shown} in" if arguments else "for"
        return ModelError(f"the utility {self.utility.name}, {where} the coalition {sus}, {what}")


def _is_finite(value: object) -> TypeGuard[float]:
    try:
        return math.isfinite(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return False
