"""Eq. (9): split each SU's power over its group's channels for the greatest sum rate.

The problem is not convex, but its maxima share a shape, a *layout*: one channel is crowded, each
other channel has an owner who water-fills all that it owns, and every SU that owns nothing parks
its budget on the crowded channel, where a much stronger SU may transmit over it. The solver
ranks layouts (all of them in a small group, by local search in a large one) and climbs from the
best few.
"""
