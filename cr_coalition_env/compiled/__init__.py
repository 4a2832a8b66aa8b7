"""The project's use of Numba."""

from cr_coalition_env.compiled.entries import entry as entry
from cr_coalition_env.compiled.entries import with_fixed_types as with_fixed_types
from cr_coalition_env.compiled.interrupts import new_work as new_work
from cr_coalition_env.compiled.interrupts import spend as spend
from cr_coalition_env.compiled.kernels import inlined as inlined
from cr_coalition_env.compiled.kernels import kernel as kernel
from cr_coalition_env.compiled.references import by_reference as by_reference
