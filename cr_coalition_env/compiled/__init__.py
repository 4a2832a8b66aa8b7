"""The project's use of Numba. `backend.py` says what each of these names is for."""

import numpy as np

from cr_coalition_env.compiled.choice import choose

BACKEND = choose()
entry = BACKEND.entry
with_fixed_types = BACKEND.with_fixed_types
kernel = BACKEND.kernel
inlined = BACKEND.inlined
by_reference = BACKEND.by_reference
packed = BACKEND.packed
unpacked = BACKEND.unpacked
call_address = BACKEND.call_address

_check_for_interrupt = BACKEND.check_for_interrupt
_STEPS_BETWEEN_CHECKS = 1_000_000  # of an innermost loop


def new_work() -> np.ndarray:
    return np.zeros(1, np.int64)


@inlined
def spend(work: np.ndarray, steps: int) -> None:
    """Add `steps` to the counter `work`, (1,), and check for Ctrl-C every few milliseconds."""
    work[0] += steps
    if work[0] > _STEPS_BETWEEN_CHECKS:
        work[0] = 0
        _check_for_interrupt()
