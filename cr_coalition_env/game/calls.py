"""How compiled code asks a user's utility for a coalition's payoffs. links.py is the other end."""

import math
from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import call_address, kernel
from cr_coalition_env.compiled.callbacks import MEMBER
from cr_coalition_env.radio.sensing import Coalition

_STATE = np.dtype(
    [
        ("address", "i8"),  # of the callback; 0 stands for eq. (13)
        ("skips_rates", "?"),  # whether the utility does without eqs. (8) to (12)
        ("failed_size", "i8"),  # the size of the coalition on which it failed, or 0
        ("largest", "f8"),  # the greatest absolute payoff so far
        ("has_had_partners", "?"),  # whether it has valued a coalition of two or more
    ],
    align=True,
)


class Calls(NamedTuple):
    """One thread's buffers for calling the utility."""

    state: np.ndarray  # (1,) of _STATE
    members: np.ndarray  # (N,) of MEMBER: the last coalition that it was given
    payoffs: np.ndarray  # (N,): its answer


def new_calls(n_sus: int) -> Calls:
    return Calls(np.zeros(1, _STATE), np.zeros(n_sus, MEMBER), np.zeros(n_sus))


@kernel
def call_utility(calls: Calls, copy: int, coalition: Coalition) -> None:
    """Write each member's `payoff`. After a failure it is 0, until Python has seen that failure."""
    state, size = calls.state[0], coalition.shape[0]["size"]
    if not state["failed_size"]:
        for member in range(size):
            row, asked = coalition.members[member], calls.members[member]
            asked["su"], asked["capacity"] = row["su"], row["capacity"]
            asked["sensing_time"], calls.payoffs[member] = row["time"], math.nan
        members, payoffs = calls.members.ctypes.data, calls.payoffs.ctypes.data
        call_address(state["address"], copy, size, members, payoffs)
        state["has_had_partners"] |= size > 1
        for member in range(size):
            if math.isfinite(calls.payoffs[member]):
                state["largest"] = max(state["largest"], abs(calls.payoffs[member]))
            else:
                # The call's results are now of no use, so let it end soon: this may be Ctrl-C.
                state["failed_size"], state["skips_rates"] = size, True
    for member in range(size):
        coalition.members[member]["payoff"] = 0.0 if state["failed_size"] else calls.payoffs[member]
