"""What an SU earns: eq. (13), or the user's own function of the same quantities."""

import contextlib
import hashlib
import inspect
import math
import pickle
import reprlib
import types
import warnings
from dataclasses import dataclass

import cloudpickle
import numba
import numpy as np

from cr_coalition_env.checks import name_of, warn_once
from cr_coalition_env.compiled import call_address, inlined
from cr_coalition_env.compiled.callbacks import (
    Callback,
    CompiledCallback,
    Function,
    NotRepeatable,
)
from cr_coalition_env.compiled.snapshots import NotCompilable, digest_of, in_python
from cr_coalition_env.signatures import can_take, inner_signature, named_parameters, own_signature

_ARGUMENTS = ("capacity", "sensing_time", "size", "su")
# Trial arguments, on which two copies of a function must agree.
_TRIALS = [(0.37 * (i * 7 % 31), 0.05 * (i * 5 % 23), 1 + i * 3 % 32, i % 32) for i in range(96)]

# Where compiled code finds the user's function, and leaves word of what it gave.
CALL = np.dtype(
    [
        ("value", "f8"),  # first, so that the record's address is its address
        ("address", "i8"),  # 0 stands for eq. (13)
        ("largest", "f8"),  # the greatest size of any value so far
        ("failed", "?"),  # if so, the fields below are the arguments of that call
        *zip(_ARGUMENTS, ("f8", "f8", "i8", "i8"), strict=True),
    ],
    align=True,
)


class ModelError(ValueError):
    """The user's utility, networks or dynamics gave what cannot be played."""


@inlined
def throughput(capacity: float, sensing_time: float, size: int, su: int) -> float:
    """eq. (13)   v_i(S, Π) = C̄_i · max(0, 1 − τ_i)"""
    return capacity * max(0.0, 1.0 - sensing_time)


@inlined
def utility_of(calls: np.ndarray, capacity: float, time: float, size: int, su: int) -> float:
    """The utility in force. After a failure it gives 0, until Python has seen that failure."""
    call = calls[0]
    if call["address"] == 0:
        return throughput(capacity, time, size, su)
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


@dataclass(frozen=True)
class Utility:
    """What an SU earns in a slot, in place of its throughput. Pass it as `utility=`.

    Args:
        function: `(capacity, sensing_time, size, su) -> float`. The arguments are C̄ of eq. (11)
            in bit/s/Hz, τ of eq. (2) as a share of the slot, the size of the SU's coalition, and
            the SU's number. The same arguments must always give the same finite number.
        unit: The unit of its values, for reports and pictures.
        name: What reports call it. By default, the function's own name.

    Examples:
        >>> def costly(capacity, sensing_time, size, su):
        ...     return capacity * max(0.0, 1.0 - sensing_time) - 0.05 * (size - 1)
        >>> print(cr.Utility(costly, unit="bit/s/Hz"))
        costly, in bit/s/Hz
    """

    function: Function
    unit: str = ""
    name: str = ""

    def __post_init__(self) -> None:
        if not callable(self.function) or inspect.isclass(self.function):
            raise ValueError(
                f"utility is {reprlib.repr(self.function)}; it must be a function "
                f"({', '.join(_ARGUMENTS)}) -> float, or a cr.Utility"
            )
        for field in ("unit", "name"):
            if not isinstance(getattr(self, field), str):
                raise ValueError(
                    f"the utility's {field} is {getattr(self, field)!r}; it must be text"
                )
        object.__setattr__(self, "name", self.name or name_of(self.function))
        _check_arguments(self)

    def __call__(self, capacity: float, sensing_time: float, size: int, su: int) -> float:
        return in_python(self.function)(capacity, sensing_time, size, su)

    def __str__(self) -> str:
        return self.name + f", in {self.unit}" * bool(self.unit)

    def __reduce__(self) -> str | tuple[object, ...]:
        """A plain function is pickled whole, with its globals as they stand now."""
        if self is THROUGHPUT:
            return "THROUGHPUT"
        trial = _on_trial(Callback(self.function))
        return _unpickled, (_pickled_whole(self.function), self.unit, self.name, trial)


def _pickled_whole(function: Function) -> bytes:
    if not isinstance(function, types.FunctionType):
        return cloudpickle.dumps(function)
    # No module holds this copy under its name, so it is pickled by value.
    parts = function.__globals__, None, function.__defaults__, function.__closure__
    twin = types.FunctionType(function.__code__, *parts)
    twin.__kwdefaults__ = function.__kwdefaults__
    vars(twin).update(vars(function))
    return cloudpickle.dumps(twin)


def _check_arguments(utility: Utility) -> None:
    function = utility.function
    signature = own_signature(function)
    if not named_parameters(signature):  # a wrapper that hands its arguments on
        signature = inner_signature(function)
    try:
        given = signature.bind(*_ARGUMENTS).arguments
    except TypeError:  # which a wrapper may make up for
        given = {}
    is_misordered = any(name in _ARGUMENTS and name != meant for name, meant in given.items())
    if is_misordered or not can_take(function, len(_ARGUMENTS)):
        raise ValueError(
            f"the utility {utility.name} takes {signature}; it must take "
            f"({', '.join(_ARGUMENTS)}), in that order"
        )


THROUGHPUT = Utility(throughput, "bit/s/Hz", "eq. (13)")
UtilityLike = Utility | Function | None


def as_utility(utility: UtilityLike) -> Utility:
    if utility is None:
        return THROUGHPUT
    return utility if isinstance(utility, Utility) else Utility(utility)


def _on_trial(callback: Callback) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.array([callback(*arguments) for arguments in _TRIALS])


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first, second, rtol=1e-6, atol=1e-12, equal_nan=True)


def _unpickled(function: bytes, unit: str, name: str, trial: np.ndarray) -> Utility:
    utility = Utility(pickle.loads(function), unit, name)
    if not _agree(_on_trial(Callback(utility.function)), trial):
        raise ModelError(
            f"the utility {name} gives other values here than where it was pickled; it must not "
            "read anything that is set at run time in another module"
        )
    return utility


# By a function's code and all that it reads, so that changing a global compiles it again.
_compiled: dict[tuple[types.CodeType, bytes], CompiledCallback] = {}
_cannot_compile: dict[types.CodeType, str] = {}


def _compile(utility: Utility) -> Callback | str:
    """The compiled function, or the reason why there is none."""
    function = getattr(utility.function, "py_func", utility.function)  # beneath Numba's `njit`
    if not isinstance(function, types.FunctionType):
        return "Numba compiles only plain functions"
    code = function.__code__
    if code in _cannot_compile:
        return _cannot_compile[code]
    try:
        key = code, digest_of(function)
        if key not in _compiled:
            with warnings.catch_warnings(action="ignore"):
                callback = CompiledCallback(function)
            # Numba's arithmetic is not always Python's: there, 2 ** -1 is 0.
            if not _agree(_on_trial(callback), _on_trial(Callback(utility.function))):
                return _cannot_compile.setdefault(code, "Numba gives other values than Python")
            _compiled[key] = callback
        return _compiled[key]
    except NotCompilable as cause:
        return str(cause)
    except Exception as error:
        lines = [line for line in str(error).splitlines() if line.strip()]
        causes = [line for line in lines if not line.startswith("Failed in")] or [repr(error)]
        return _cannot_compile.setdefault(code, f"Numba cannot compile it ({causes[0][:150]})")


def _not_repeatable(utility: Utility) -> ModelError:
    return ModelError(
        f"the utility {utility.name} gave two values for the same arguments; it must not draw "
        "random numbers, or remember anything"
    )


class LinkedUtility:
    """A utility as it stands now, ready for compiled code in this process."""

    def __init__(self, utility: Utility) -> None:
        self.utility = utility
        self._callback: Callback | None = None
        if utility is THROUGHPUT:
            return
        compiled = "NUMBA_DISABLE_JIT is set" if numba.config.DISABLE_JIT else _compile(utility)
        if isinstance(compiled, Callback):
            self._callback = compiled
            return
        self._callback = callback = Callback(utility.function)
        values = []
        with np.errstate(all="ignore"):
            for arguments in _TRIALS:
                values.append(callback(*arguments))
                if isinstance(callback.error, NotRepeatable):
                    raise _not_repeatable(utility)
        callback.error, self._trial = None, np.array(values).tobytes()
        warn_once(f"The utility {utility.name} runs as plain Python, which is slower: {compiled}.")

    def __reduce__(self) -> tuple[object, ...]:
        """A copy pays as this one does, even if a global has changed since it was compiled."""
        utility = self.utility
        if isinstance(self._callback, CompiledCallback):
            utility = Utility(self._callback.snapshot, utility.unit, utility.name)
        return LinkedUtility, (utility,)

    def fingerprint(self) -> bytes:
        """Give bytes that differ between two links of one utility if what it reads has changed."""
        if self._callback is None:
            return b""
        if isinstance(self._callback, CompiledCallback):
            return self._callback.digest
        digest = hashlib.sha256(self._trial)
        with contextlib.suppress(Exception):  # the trial is all there is of what cannot be pickled
            digest.update(_pickled_whole(self.utility.function))
        return digest.digest()

    @property
    def is_compiled(self) -> bool:
        """If so, it depends on nothing but its pickle."""
        return self._callback is None or self._callback.is_compiled

    def install(self, calls: np.ndarray) -> None:
        """Overwrite `calls`, (1,) of CALL."""
        calls.fill(0)
        calls["address"] = self._callback.address if self._callback else 0

    def warn_of_scale(self, calls: np.ndarray, most_observed: float = math.inf) -> None:
        """Gains, and any observations, are exact only for values of a moderate size."""
        largest = calls[0]["largest"] if self._callback else 0
        if largest > most_observed / 11:  # an observation also sums them over a coalition
            harm = f"above 1000, and observations cut payoffs and gains off at {most_observed:.0f}"
        elif 0 < largest < 1e-6:
            harm = "below 1e-06 only, and a gain below 1e-12 counts as none"
        else:
            return
        warnings.warn(
            f"the utility {self.utility.name} gives values {harm}. Choose a unit in which they are "
            "near 1.",
            stacklevel=1,
        )

    def check(self, calls: np.ndarray) -> None:
        """After compiled code has run: raise the failure that it left word of, if any."""
        if self._callback is None or not calls[0]["failed"]:
            return
        error, self._callback.error = self._callback.error, None
        if error is not None and not isinstance(error, Exception):
            raise error  # such as Ctrl-C
        if isinstance(error, NotRepeatable):
            raise _not_repeatable(self.utility)
        arguments = {name: calls[0][name].item() for name in _ARGUMENTS}
        shown = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        where = f"the utility {self.utility.name}, at {shown},"
        try:  # compiled code keeps no exception, so Python is asked for it
            with np.errstate(all="ignore"):
                value = self.utility(*arguments.values())
        except Exception as again:
            raise ModelError(f"{where} raised {type(again).__name__}: {again}") from again
        if isinstance(value, float) and math.isfinite(value):
            raise ModelError(f"{where} failed, though not when it was called again") from error
        raise ModelError(f"{where} gave {reprlib.repr(value)}; it must give a finite number")
