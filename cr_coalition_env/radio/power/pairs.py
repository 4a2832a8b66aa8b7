"""Two SUs on two channels, in closed form. Every SNR is over its own channel's noise."""

import math

from cr_coalition_env.compiled import inlined


@inlined
def _best_split(near: float, far: float, crowd: float) -> tuple[float, float]:
    """Find one SU's best split of power, while the other, received at `crowd`, keeps to a channel.

    `near` and `far` are the splitter's SNRs on that channel and the other. With the share x near,
    and h = 1 + near x,

        exp(sum rate) = (h + crowd)² (1 + far (1 − x)) / (h (1 + crowd)).

    Its derivative vanishes where 2 h² − span h + span crowd = 0, with span = 1 + near + near / far,
    and the larger root is the only inner maximum. Returns the best value, and its x.
    """
    span = 1.0 + near + near / far
    root = 0.25 * (span + math.sqrt(max(0.0, span * (span - 8.0 * crowd))))
    share = min(1.0, max(0.0, (root - 1.0) / near))
    heard = 1.0 + near * share
    value = (
        (heard + crowd) * (heard + crowd) * (1.0 + far * (1.0 - share)) / (heard * (1.0 + crowd))
    )
    apart = (1.0 + crowd) * (1.0 + far)
    if value > apart:
        return value, share
    return apart, 0.0


@inlined
def solve_pair(a0: float, a1: float, b0: float, b1: float) -> tuple[float, float]:
    """Find the shares that SUs a and b put on channel 0: the best point where only one splits."""
    best, a_share = _best_split(a0, a1, b0)
    b_share = 1.0
    value, share = _best_split(a1, a0, b1)
    if value > best:
        best, a_share, b_share = value, 1.0 - share, 0.0
    value, share = _best_split(b0, b1, a0)
    if value > best:
        best, a_share, b_share = value, 1.0, share
    value, share = _best_split(b1, b0, a1)
    if value > best:
        a_share, b_share = 0.0, 1.0 - share
    return a_share, b_share
