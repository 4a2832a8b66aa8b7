"""How compiled code reaches a user's utility, and how its failures come back to Python."""

import contextlib
import hashlib
import math
import reprlib
import types
import warnings
import weakref
from collections.abc import Iterable

import numba
import numpy as np

from cr_coalition_env.checks import ModelError, warn_once
from cr_coalition_env.compiled import call_address, inlined
from cr_coalition_env.compiled.callbacks import (
    Arguments,
    Callback,
    CompiledCallback,
    Function,
    NotRepeatable,
)
from cr_coalition_env.compiled.snapshots import (
    NotCompilable,
    digest_of,
    in_python,
    pickled_whole,
    types_read_by,
)
from cr_coalition_env.compiled.trials import TRIALS, agree, on_trial

ARGUMENTS = ("capacity", "sensing_time", "size", "su")

# The record through which compiled code calls the user's function, and reports a failure.
CALL = np.dtype(
    [
        ("value", "f8"),  # first, so that the record's address is its address
        ("address", "i8"),  # 0 stands for eq. (13)
        ("largest", "f8"),  # the greatest absolute value so far
        ("failed", "?"),  # if so, the fields below are the arguments of that call
        *zip(ARGUMENTS, ("f8", "f8", "i8", "i8"), strict=True),
    ],
    align=True,
)


@inlined
def call_utility(calls: np.ndarray, capacity: float, time: float, size: int, su: int) -> float:
    """Call the user's function. After a failure it gives 0, until Python has seen that failure."""
    call = calls[0]
    if call["failed"]:
        return 0.0
    call["value"] = math.nan
    call_address(call["address"], capacity, time, size, su, calls.ctypes.data)
    if math.isfinite(call["value"]):
        call["largest"] = max(call["largest"], abs(call["value"]))
        return call["value"]
    call["capacity"], call["sensing_time"], call["size"], call["su"] = capacity, time, size, su
    call["failed"] = True
    return 0.0


# Keyed by a function's code and all that it reads, so that changing a global recompiles it.
_compiled: dict[tuple[types.CodeType, bytes], CompiledCallback | str] = {}
# Keyed by its code and the types that it reads, so that a changing dict causes no retries.
_cannot_compile: dict[tuple[types.CodeType, tuple[object, ...]], str] = {}
_reading_large_tables = weakref.WeakSet[Function]()
_MOST_BYTES_HASHED_AT_ONCE = 4096


def _compile(given: Function) -> Callback | str:
    """Compile a user's function, or give the reason why that cannot be done."""
    function = getattr(given, "py_func", given)  # beneath Numba's `njit`
    if not isinstance(function, types.FunctionType):
        return "Numba compiles only plain functions"
    kind = None
    try:
        kind = function.__code__, types_read_by(function)
        if kind in _cannot_compile:
            return _cannot_compile[kind]
        key = function.__code__, digest_of(function)
        if key not in _compiled:
            with warnings.catch_warnings(action="ignore"):
                callback = CompiledCallback(function)
            # Numba's arithmetic is not always Python's: there, 2 ** -1 is 0.
            is_right = agree(on_trial(callback), on_trial(Callback(given)))
            _compiled[key] = callback if is_right else "Numba gives other values than Python"
        return _compiled[key]
    except NotCompilable as cause:
        return str(cause)
    except Exception as error:
        lines = [line for line in str(error).splitlines() if line.strip()]
        causes = [line for line in lines if not line.startswith("Failed in")] or [repr(error)]
        reason = f"Numba cannot compile it ({causes[0][:150]})"
        if kind is not None:
            _cannot_compile[kind] = reason
        return reason


def _not_deterministic_error(name: str) -> ModelError:
    return ModelError(
        f"the utility {name} gave two values for the same arguments; it must not draw "
        "random numbers, or remember anything"
    )


class Link:
    """A user's function in its current state, at an address that compiled code can call.

    Args:
        function: The utility's function, or None for eq. (13).
        name: What errors call it.
    """

    def __init__(self, function: Function | None, name: str) -> None:
        self._function = function
        self._name = name
        self.is_users = function is not None
        self._callback: Callback | None = None
        if function is None:
            return
        compiled = "NUMBA_DISABLE_JIT is set" if numba.config.DISABLE_JIT else _compile(function)
        if isinstance(compiled, Callback):
            self._callback = compiled
            return
        self._callback = Callback(function)
        self._evaluate_checked([(1.0, 0.25, 1, 0), (1.0, 0.25, 2, 0)])
        warn_once(f"The utility {name} runs as plain Python, which is slower: {compiled}.")

    def _evaluate_checked(self, trials: Iterable[Arguments]) -> np.ndarray:
        """Evaluate the function in Python, and raise an error if it is not deterministic."""
        assert self._function is not None
        callback = Callback(self._function)
        values = []
        with np.errstate(all="ignore"):
            for arguments in trials:
                values.append(callback(*arguments))
                if isinstance(callback.error, NotRepeatable):
                    raise _not_deterministic_error(self._name)
        return np.array(values)

    @property
    def snapshot(self) -> Function | None:
        """The copy of the function that was compiled, if it was."""
        return self._callback.snapshot if isinstance(self._callback, CompiledCallback) else None

    def fingerprint(self) -> bytes:
        """Hash the utility, so that a change in any value that it reads is detected."""
        if self._callback is None or self._function is None:
            return b""
        if isinstance(self._callback, CompiledCallback):
            return self._callback.digest
        try:
            content = pickled_whole(self._function)
        except Exception:  # then its values on the test arguments must do
            content = self._evaluate_checked(TRIALS).tobytes()
        if len(content) > _MOST_BYTES_HASHED_AT_ONCE:
            with contextlib.suppress(TypeError):  # it has no weak references
                _reading_large_tables.add(self._function)
        return hashlib.sha256(content).digest()

    @property
    def is_slow_to_hash(self) -> bool:
        with contextlib.suppress(TypeError):  # it is not hashable
            return self._function in _reading_large_tables
        return False

    def portable_fingerprint(self) -> str:
        """Hash the utility in a way that is stable across processes.

        It covers the test values, and all that a compiled function reads. The pickle of any
        other function is left out, since it may hold a cache, or differ between processes.
        """
        if self._function is None:
            return ""
        digest = hashlib.sha256(on_trial(Callback(self._function)).tobytes())
        if isinstance(self._callback, CompiledCallback):
            digest.update(self._callback.digest)
        return digest.hexdigest()

    @property
    def is_compiled(self) -> bool:
        """Whether Numba compiled it. A compiled utility depends on nothing but its pickle."""
        return self._callback is None or self._callback.is_compiled

    def install(self, calls: np.ndarray) -> None:
        """Clear `calls`, (1,) of CALL, and write the function's address there."""
        calls.fill(0)
        calls["address"] = self._callback.address if self._callback else 0

    def warn_of_scale(self, calls: np.ndarray, most_observed: float = math.inf) -> None:
        """Warn if the utility's values were very large or very small.

        Gains, and any observations, are exact only for values of a moderate size.
        """
        largest = calls[0]["largest"] if self._callback else 0
        if largest > most_observed / 11:  # an observation also sums them over a coalition
            harm = f"above 1000, and observations cut payoffs and gains off at {most_observed:.0f}"
        elif 0 < largest < 1e-6:
            harm = "below 1e-06 only, and a gain below 1e-12 counts as none"
        else:
            return
        warnings.warn(
            f"the utility {self._name} gives values {harm}. Choose a unit in which they are "
            "near 1.",
            stacklevel=1,
        )

    def check(self, calls: np.ndarray) -> None:
        """Raise the failure that compiled code recorded in `calls`, if any."""
        if self._callback is None or self._function is None or not calls[0]["failed"]:
            return
        error = self._callback.error
        self._callback.error = None
        if error is not None and not isinstance(error, Exception):
            raise error  # such as Ctrl-C
        if isinstance(error, NotRepeatable):
            raise _not_deterministic_error(self._name)
        arguments = {name: calls[0][name].item() for name in ARGUMENTS}
        shown = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        where = f"the utility {self._name}, at {shown},"
        try:  # compiled code drops the exception, so repeat the call in Python
            with np.errstate(all="ignore"):
                value = in_python(self._function)(*arguments.values())
        except Exception as again:
            raise ModelError(f"{where} raised {type(again).__name__}: {again}") from again
        if isinstance(value, float) and math.isfinite(value):
            raise ModelError(f"{where} failed, though not when it was called again") from error
        raise ModelError(f"{where} gave {reprlib.repr(value)}; it must give a finite number")
