"""What an SU earns: eq. (13), or the user's own function of the same quantities."""

import inspect
import pickle
import reprlib
from dataclasses import dataclass

import numpy as np

from cr_coalition_env.checks import ModelError, name_of
from cr_coalition_env.compiled import inlined
from cr_coalition_env.compiled.callbacks import Callback, Function
from cr_coalition_env.compiled.links import ARGUMENTS, Link, call_utility
from cr_coalition_env.compiled.snapshots import in_python, pickled_whole
from cr_coalition_env.compiled.trials import agree, on_trial
from cr_coalition_env.signatures import can_take, inner_signature, named_parameters, own_signature


@inlined
def throughput(capacity: float, sensing_time: float, size: int, su: int) -> float:
    """eq. (13)   v_i(S, Π) = C̄_i · max(0, 1 − τ_i)"""
    return capacity * max(0.0, 1.0 - sensing_time)


@inlined
def utility_of(calls: np.ndarray, capacity: float, time: float, size: int, su: int) -> float:
    """Compute the utility: eq. (13), unless `calls` holds the address of a user's function."""
    if calls[0]["address"] == 0:
        return throughput(capacity, time, size, su)
    return call_utility(calls, capacity, time, size, su)


@dataclass(frozen=True)
class Utility:
    """What an SU earns in a slot, in place of its throughput. Pass it as `utility=`.

    It is also called with a few made-up arguments, to check that a compiled or pickled copy gives
    the same numbers, and an error on those is ignored. If it runs as plain Python, it is now and
    then called twice. It is pickled with an environment, together with its globals at that time.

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
                f"({', '.join(ARGUMENTS)}) -> float, or a cr.Utility"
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
        return f"{self.name}, in {self.unit}" if self.unit else self.name

    def __reduce__(self) -> str | tuple[object, ...]:
        """Pickle the function by value, with its current globals."""
        if self is THROUGHPUT:
            return "THROUGHPUT"
        trial = on_trial(Callback(self.function))
        return _unpickled, (pickled_whole(self.function), self.unit, self.name, trial)


def _check_arguments(utility: Utility) -> None:
    function = utility.function
    signature = own_signature(function)
    if not named_parameters(signature):  # a wrapper that hands its arguments on
        signature = inner_signature(function)
    try:
        given = signature.bind(*ARGUMENTS).arguments
    except TypeError:  # a wrapper may supply the missing arguments
        given = {}
    is_misordered = any(name in ARGUMENTS and name != meant for name, meant in given.items())
    if is_misordered or not can_take(function, len(ARGUMENTS)):
        raise ValueError(
            f"the utility {utility.name} takes {signature}; it must take "
            f"({', '.join(ARGUMENTS)}), in that order"
        )


THROUGHPUT = Utility(throughput, "bit/s/Hz", "eq. (13)")
UtilityLike = Utility | Function | None


def as_utility(utility: UtilityLike) -> Utility:
    if utility is None:
        return THROUGHPUT
    return utility if isinstance(utility, Utility) else Utility(utility)


def _unpickled(function: bytes, unit: str, name: str, trial: np.ndarray) -> Utility:
    utility = Utility(pickle.loads(function), unit, name)
    if not agree(on_trial(Callback(utility.function)), trial):
        raise ModelError(
            f"the utility {name} gives other values here than where it was pickled; it must not "
            "read anything that is set at run time in another module"
        )
    return utility


class LinkedUtility(Link):
    """A utility in its current state, which compiled code in this process can call."""

    def __init__(self, utility: Utility) -> None:
        super().__init__(None if utility is THROUGHPUT else utility.function, utility.name)
        self.utility = utility

    @property
    def as_linked(self) -> Utility:
        """The utility as it was compiled, which pays the same even if a global has changed."""
        if self.snapshot is None:
            return self.utility
        return Utility(self.snapshot, self.utility.unit, self.utility.name)

    def __reduce__(self) -> tuple[object, ...]:
        return LinkedUtility, (self.as_linked,)
