"""Every layout of a small group, valued from tables. Values are exp(rate), to avoid logarithms.

    value = Π_i filled_i[the channels that i owns] · value of the crowd

Sets of channels and of SUs are bit sets. A layout's *holdings* pack all SUs' sets of channels into
one integer, SMALL bits each.
"""

import itertools
import math

import numpy as np

from cr_coalition_env.compiled import inlined
from cr_coalition_env.radio.power.group import (
    NOBODY,
    SMALL,
    Group,
    place_of_layout,
    strongest_on,
    unrolled,
)

# An SU gains by transmitting over a crowd only if it is received this many times more strongly.
_DOMINANCE = 2.0
_EVERY = (1 << SMALL) - 1


def _list_layouts() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List every layout, by size, width and crowded channel.

    Each is every SU's channels, packed, and the SUs with none.
    """
    choices = np.zeros((SMALL + 1, SMALL + 1), np.int64)
    holdings, crowds = np.zeros((2, *choices.shape, SMALL, SMALL ** (SMALL - 1)), np.int32)
    for size, width in itertools.product(range(1, SMALL + 1), repeat=2):
        choices[size, width] = size ** (width - 1)
        for crowded in range(width):
            channels = [k for k in range(width) if k != crowded]
            for choice, owners in enumerate(itertools.product(range(size), repeat=width - 1)):
                place = size, width, crowded, choice
                holdings[place] = sum(
                    1 << SMALL * i + k for i, k in zip(owners, channels, strict=True)
                )
                crowds[place] = sum(1 << i for i in range(size) if i not in owners)
    return choices, holdings, crowds


_CHOICES, _HOLDINGS, _CROWDS = _list_layouts()


@inlined
def _tabulate_fills(group: Group, width: int, su: int) -> None:
    """Write the SU's water-filling value on every set of n channels, were it alone there:

    level = (1 + Σ floor) / n,     filled = level^n / Π floor,     if the level covers every floor.
    """
    member, sets = group.members[su], group.sets
    filled, totals, floors = member["filled"], member["totals"], member["floors"]
    filled[0] = totals[0] = floors[0] = 1.0
    member["highest"][0], sets[0]["count"] = 0.0, 0
    for k in range(width):
        floor = group.channels[k]["noise"] / group.snr[su, k]
        for rest in range(1 << k):
            owned, count = rest | 1 << k, sets[rest]["count"] + 1
            sets[owned]["count"] = count
            totals[owned], floors[owned] = totals[rest] + floor, floors[rest] * floor
            member["highest"][owned] = max(member["highest"][rest], floor)
            level = totals[owned] / count
            if count == 1 or level > member["highest"][owned]:
                filled[owned] = _power(level, count) / floors[owned]
            else:  # some channel stays dry
                filled[owned] = filled[rest]
                for dry in range(k):
                    filled[owned] = max(filled[owned], filled[owned & ~(1 << dry)])


@inlined
def _power(base: float, exponent: int) -> float:
    """Raise `base` to an exponent of up to 7, with no loop or call."""
    square = base * base
    return (
        (base if exponent & 1 else 1.0)
        * (square if exponent & 2 else 1.0)
        * (square * square if exponent & 4 else 1.0)
    )


@inlined
def _crowd_value(group: Group, size: int, crowd: int, noise: float) -> float:
    """Compute Π_i (noise + load) / (noise + load without i).

    An SU outside the crowd gives a factor 1.
    """
    load, numerator, denominator = group.sets[crowd]["load"], 1.0, 1.0
    for i in range(size):
        numerator *= noise + load
        denominator *= noise + group.sets[crowd & ~(1 << i)]["load"]
    return numerator / denominator


@inlined
def _tabulate_crowds(group: Group, size: int, crowded: int) -> None:
    """Write what each set of SUs delivers on the crowded channel, over its noise, and its value."""
    sets = group.sets
    sets[0]["load"] = 0.0
    for i in range(size):
        load = group.snr[i, crowded] / group.channels[crowded]["noise"]
        for rest in range(1 << i):
            sets[rest | 1 << i]["load"] = sets[rest]["load"] + load
    for crowd in range(1 << size):
        sets[crowd]["value"] = _crowd_value(group, size, crowd, 1.0)


@inlined
def _over_the_crowd(group: Group, size: int, su: int, owned: int, crowd: int) -> float:
    """Value `su` and the crowd if `su` also fills the crowded channel; 0 if it won't."""
    member, snr = group.members[su], group.sets[1 << su]["load"]
    floor, count = (1.0 + group.sets[crowd]["load"]) / snr, group.sets[owned]["count"] + 1
    level = (member["totals"][owned] + floor) / count
    if level <= max(floor, member["highest"][owned]):
        return 0.0
    value = _power(level, count) / (member["floors"][owned] * floor)
    return value * _crowd_value(group, size, crowd, 1.0 + (level - floor) * snr)


@inlined
def _owned_by(holdings: int, su: int) -> int:
    return holdings >> SMALL * su & _EVERY


@inlined
def _keep(group: Group, width: int, place: int, crowded: int, holdings: int, value: float) -> None:
    group.layouts[place]["rate"] = math.log(value) if value > 0.0 else -math.inf
    group.layouts[place]["crowded"] = crowded
    for k in range(width):
        owner = NOBODY
        for su in range(SMALL):
            if _owned_by(holdings, su) & 1 << k:
                owner = su
        group.channels[k]["kept_owner"][place] = owner


@inlined
def _keep_best_two(group: Group, size: int, width: int, crowded: int, best: float) -> float:
    """Keep this crowded channel's best layouts, without and with an SU over the crowd."""
    members, sets, strongest = group.members, group.sets, strongest_on(group, size, crowded)
    others_only = ~(_EVERY << SMALL * strongest)
    plain, shared, plain_holdings, shared_holdings = 0.0, 0.0, 0, 0
    for choice in range(_CHOICES[size, width]):
        holdings = _HOLDINGS[size, width, crowded, choice]
        crowd = _CROWDS[size, width, crowded, choice]
        others = 1.0
        for i in range(size):
            others *= members[i]["filled"][_owned_by(holdings & others_only, i)]
        owned = _owned_by(holdings, strongest)
        value = others * members[strongest]["filled"][owned] * sets[crowd]["value"]
        if value > plain:
            plain, plain_holdings = value, holdings
        # Over the crowd it gets no more than if the crowd were silent.
        bound = others * members[strongest]["filled"][owned | 1 << crowded] * sets[crowd]["value"]
        dominant = sets[1 << strongest]["load"] > _DOMINANCE * sets[crowd]["load"]
        if (owned > 0) & dominant & (bound > max(best, plain, shared)):
            value = others * _over_the_crowd(group, size, strongest, owned, crowd)
            if value > shared:
                shared, shared_holdings = value, holdings | 1 << (SMALL * strongest + crowded)
    _keep(group, width, place_of_layout(crowded, False), crowded, plain_holdings, plain)
    _keep(group, width, place_of_layout(crowded, True), crowded, shared_holdings, shared)
    return max(best, plain, shared)


@unrolled
def try_every_layout(group: Group, size: int, width: int) -> int:
    """Write the best layouts to `group.layouts` and `kept_owner`, and return how many."""
    for i in range(size):
        _tabulate_fills(group, width, i)
    best = 0.0
    for crowded in range(width):
        _tabulate_crowds(group, size, crowded)
        best = _keep_best_two(group, size, width, crowded, best)
    return 2 * width
