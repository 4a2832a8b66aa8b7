"""What an SU earns: eq. (13), or the user's own function of an SU or of a coalition."""

import inspect
import pickle
import reprlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from cr_coalition_env.checks import ModelError, name_of
from cr_coalition_env.compiled.callbacks import PerSU
from cr_coalition_env.config import Config
from cr_coalition_env.game.functions import agree, on_trial, pickled_whole
from cr_coalition_env.game.payoffs import throughput
from cr_coalition_env.radio.network import Network

ARGUMENTS = ("capacity", "sensing_time", "size", "su")
# These settings act only on the rates. Sensing errors need realized rewards.
_RATE_SETTINGS = (
    "reward",
    "power_allocation",
    "partner_interference",
    "external_interference",
    "max_outcomes",
)


class Coalition:
    """A read-only coalition, as it is passed to a utility with `per_coalition=True`.

    You can also create one yourself, to test such a function.

    Args:
        members: The members' numbers, in ascending order.
        network: The whole `Network`.
        capacity: Each member's mean rate, or None if the rates are not computed.
        sensing_time: Each member's mean sensing time, as a fraction of a slot.

    Examples:
        >>> network = cr.Network.random(seed=0)
        >>> coalition = cr.Coalition([0, 2], network, capacity=[1.5, 2.0], sensing_time=[0.1, 0.2])
        >>> coalition.network.positions[coalition.members].shape
        (2, 2)
    """

    __slots__ = ("_capacity", "_members", "_network", "_sensing_time")

    def __init__(
        self,
        members: ArrayLike,
        network: Network,
        capacity: ArrayLike | None = None,
        sensing_time: ArrayLike = (),
    ) -> None:
        self._members, self._network = members, network
        self._capacity, self._sensing_time = capacity, sensing_time

    def __repr__(self) -> str:
        return f"Coalition(members={self.members.tolist()})"

    @property
    def members(self) -> np.ndarray:
        """The members' numbers, in ascending order. The other arrays follow this order."""
        return np.asarray(self._members)

    @property
    def network(self) -> Network:
        """The whole `Network` in this period, with its `extras`."""
        return self._network

    @property
    def capacity(self) -> np.ndarray:
        """Each member's mean rate in bit/s/Hz, which is C̄ of eq. (11)."""
        if self._capacity is None:
            raise ValueError("capacity is not computed; to read it, leave out uses_rates=False")
        return np.asarray(self._capacity)

    @property
    def sensing_time(self) -> np.ndarray:
        """Each member's mean sensing time as a fraction of a slot, which is τ of eq. (2)."""
        return np.asarray(self._sensing_time)


@dataclass(frozen=True)
class Utility:
    """A function that replaces throughput as an SU's payoff. Pass it as `utility=`.

    The function must be deterministic and return finite values. Some calls are repeated to check
    this. A per-SU function is also called with test arguments, for which it is allowed to fail.
    When an environment is pickled, the function is saved with the current values of its globals.

    Each `reset` and each new `Game` reads those globals again. If one changes in between, a
    function decorated with `numba.njit` keeps the old value. A plain function is checked by
    repeating its call for the largest coalition so far, and a different result raises an error.
    That check can miss a change, so always call `reset` or create a new `Game`.

    Numba freezes a function's globals when it compiles it, so a decorated utility and its decorated
    helpers are compiled again whenever their globals change. This does not apply to a decorated
    helper that a plain function calls, so pass arrays to such a helper as arguments.

    Args:
        function: `(capacity, sensing_time, size, su) -> float`. The arguments are C̄ of eq. (11)
            in bit/s/Hz, τ of eq. (2) as a fraction of a slot, the size of the SU's coalition, and
            the SU's number. Decorate it with `numba.njit` to make it faster.
        unit: The unit of its values, for reports and pictures.
        name: The name shown in reports. The default is the function's name.
        per_coalition: If True, the function takes a `Coalition` instead, and returns one payoff
            for each member.
        uses_rates: Set this to False if a per-coalition function does not read `capacity`. Eqs. (8)
            to (12) are then skipped, and each coalition's payoffs are cached until the network
            changes.

    Examples:
        >>> def costly(capacity, sensing_time, size, su):
        ...     return capacity * max(0.0, 1.0 - sensing_time) - 0.05 * (size - 1)
        >>> print(cr.Utility(costly, unit="bit/s/Hz"))
        costly, in bit/s/Hz
        >>> def oldest(coalition):
        ...     return [coalition.members[0]] * len(coalition.members)
        >>> utility = cr.Utility(oldest, per_coalition=True, uses_rates=False)
        >>> cr.Game(cr.Network.random(cr.Config(n_sus=3)), utility=utility).payoffs([[0], [1, 2]])
        array([0., 1., 1.])
    """

    function: Callable[..., ArrayLike]
    unit: str = ""
    name: str = ""
    _: KW_ONLY
    per_coalition: bool = False
    uses_rates: bool = True

    def __post_init__(self) -> None:
        if not callable(self.function) or inspect.isclass(self.function):
            raise ValueError(
                f"utility is {reprlib.repr(self.function)}; it must be a function "
                f"({', '.join(ARGUMENTS)}) -> float, or a cr.Utility"
            )
        for fields, kind, allowed in (
            (("unit", "name"), str, "text"),
            (("per_coalition", "uses_rates"), bool, "True or False"),
        ):
            for field in fields:
                if not isinstance(value := getattr(self, field), kind):
                    raise ValueError(f"the utility's {field} is {value!r}; it must be {allowed}")
        object.__setattr__(self, "name", self.name or name_of(self.function))
        if not (self.uses_rates or self.per_coalition):
            raise ValueError("the utility's uses_rates is False, which needs per_coalition=True")
        if self.per_coalition and is_jitted(self.function):
            raise ValueError(
                f"the utility {self.name} uses numba.njit, which cannot take a cr.Coalition; "
                "remove the decorator, or move it to a helper that takes arrays"
            )
        _check_arguments(self)

    def __call__(self, *arguments: float | Coalition) -> ArrayLike:
        return _without_njit(self.function)(*arguments)

    def __str__(self) -> str:
        return f"{self.name}, in {self.unit}" if self.unit else self.name

    def __reduce__(self) -> str | tuple[object, ...]:
        """Pickle the function by value, with its current globals."""
        if self is THROUGHPUT:
            return "THROUGHPUT"
        function = pickled_whole(self.function)
        trial = None if self.per_coalition else on_trial(_in_python(self.function))
        kind = self.per_coalition, self.uses_rates
        return unpickled, (function, self.unit, self.name, trial, *kind)


def _without_njit(function: Callable[..., ArrayLike]) -> Callable[..., ArrayLike]:
    return function.py_func if is_jitted(function) else function  # type: ignore[attr-defined]


def _in_python(function: Callable[..., ArrayLike]) -> PerSU:
    """Strip `numba.njit` from a function and its helpers, so that they read today's globals."""
    if is_jitted(function):
        return pickle.loads(pickled_whole(function, keeps_njit=False))
    return function  # type: ignore[return-value]


def _check_arguments(utility: Utility) -> None:
    wanted = ("coalition",) if utility.per_coalition else ARGUMENTS
    function = _without_njit(utility.function)
    try:  # a wrapper may supply some arguments of the function that it wraps
        signature = inspect.signature(function, follow_wrapped=False)
        if all(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in signature.parameters.values()):
            inner = inspect.signature(function)
            signature = inner if len(inner.parameters) == len(wanted) else signature
    except ValueError:  # a C function has no signature
        return
    try:
        given = signature.bind(*wanted).arguments
        if all(name == meant for name, meant in given.items() if name in wanted):
            return
    except TypeError:
        pass
    raise ValueError(
        f"the utility {utility.name} takes {signature}; it must take ({', '.join(ARGUMENTS)}), in "
        "that order, or (coalition) if it is given as cr.Utility(function, per_coalition=True)"
    )


THROUGHPUT = Utility(throughput, "bit/s/Hz", "eq. (13)")
UtilityLike = Utility | PerSU | None


def as_utility(utility: UtilityLike) -> Utility:
    if utility is None:
        return THROUGHPUT
    return utility if isinstance(utility, Utility) else Utility(utility)


def check_rate_settings(utility: Utility, config: Config) -> None:
    """Refuse a setting that needs the rates, if the utility does without them."""
    for name in () if utility.uses_rates else _RATE_SETTINGS:
        if (value := getattr(config, name)) != (default := Config.model_fields[name].default):
            raise ValueError(
                f"{name} is {value!r}, which acts on the rates, and the utility {utility.name} has "
                f"uses_rates=False; {name} must then be {default!r}"
            )


def unpickled(
    function: bytes,
    unit: str,
    name: str,
    trial: np.ndarray | None,
    per_coalition: bool = False,
    uses_rates: bool = True,
) -> Utility:
    loaded = pickle.loads(function)
    if trial is not None:
        here = on_trial(_in_python(loaded))
        both_gave = ~np.isnan(here + trial)  # only the copy's helpers check their indices
        if not agree(here[both_gave], trial[both_gave]):
            raise ModelError(
                f"the utility {name} returns different values than when it was pickled; it must "
                "not read anything that is set at run time in another module"
            )
    return Utility(loaded, unit, name, per_coalition=per_coalition, uses_rates=uses_rates)
