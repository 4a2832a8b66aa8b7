"""Eq. (9): split each SU's power over its group's channels for the greatest sum rate.

    maximise  Σ_i Σ_k log(1 + s_ik x_ik / (n_k + Σ_{j≠i} s_jk x_jk))   with  x ≥ 0,  Σ_k x_ik = 1

s_ik is `snr`, n_k is `noise`, and x_ik is `power`, a share of SU i's budget. The problem is not
convex: climbing from a poor start ends on a poor peak. So we search for good starts.

**Layouts.** Two SUs on one channel drown each other, yet each must spend its budget somewhere. So
nearly every peak has this shape, which we call a layout:

- One channel is *crowded*. Every other has an *owner*, who has it to itself.
- An owner water-fills over all that it owns: x_ik = max(0, level − n_k / s_ik), where n_k / s_ik is
  the channel's *floor*, and the level is such that the shares sum to 1.
- SUs that own nothing are the *crowd*. They put their whole budget on the crowded channel.
- Optionally, the SU that is strongest there also fills it *over the crowd*, which is noise to it.

For example, with SNRs of 1000, 10 and 1 on each of three channels, "each keeps one channel" is a
layout with a crowd of one, and gives 14.4 bit/s/Hz. "The first owns two channels, and fills the
third over the other two" gives about 22. A layout's rate has a closed form, so many can be tried.

**The search**, in solver.py:

1. List good layouts. Up to four SUs and channels, value them all, and keep the best two for each
   crowded channel (small_groups.py). In a larger group, try the three channels that owners would
   miss least as the crowded one, and give or trade channels while that gains (large_groups.py).
2. Turn the best layout into powers, and climb to a true peak (water_filling.py).
3. Do the same from each other layout whose rate is within 1.5% of the best peak so far, and from
   "each keeps the channel that it found" if that is better still. Keep the highest peak.

Two SUs on two channels need no search (pairs.py). Rates are in nats throughout.
"""
