"""Every layout of a small group, valued from a table. Values are exp(rate), to spare logarithms."""

import math

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.radio.power.group import NOBODY, Group, crowd_on, keep_layout, strongest_on

# An SU gains by transmitting over a crowd only if it is received this many times more strongly.
_DOMINANCE = 2.0


@inlined
def _tabulate(group: Group, width: int, su: int) -> None:
    """The SU's water-filling value on every set of channels, were it alone there."""
    channels, filled = group.channels, group.members[su]["filled"]
    for k in range(width):
        channels[k]["floor"] = channels[k]["noise"] / group.snr[su, k]
    filled[0] = 1.0
    for owned in range(1, 1 << width):
        total, floors, count, worst, worst_floor = 1.0, 1.0, 0, 0, 0.0
        for k in range(width):
            if owned >> k & 1:
                floor = channels[k]["floor"]
                total, floors, count = total + floor, floors * floor, count + 1
                if floor > worst_floor:
                    worst, worst_floor = k, floor
        level = total / count
        if level <= worst_floor:
            filled[owned] = filled[owned ^ 1 << worst]
        else:
            filled[owned] = level**count / floors


@inlined
def _over_the_crowd(group: Group, size: int, width: int, crowded: int, su: int, load: float) -> float:
    """The value of `su` and the crowd when `su` also fills the crowded channel; 0 if it would not."""
    crowded_floor = (group.channels[crowded]["noise"] + load) / group.snr[su, crowded]
    total, floors, count, worst_floor = 1.0 + crowded_floor, crowded_floor, 1, crowded_floor
    for k in range(width):
        if group.channels[k]["owner"] == su:
            floor = group.channels[k]["noise"] / group.snr[su, k]
            total, floors, count = total + floor, floors * floor, count + 1
            worst_floor = max(worst_floor, floor)
    level = total / count
    if level <= worst_floor:
        return 0.0
    over = (level - crowded_floor) * group.snr[su, crowded]
    return level**count / floors * crowd_on(group, size, crowded, over)[1]


@inlined
def _next_owners(group: Group, size: int, width: int, crowded: int) -> bool:
    """Step to the next choice of owners, as an odometer does. False after the last."""
    for k in range(width):
        if k != crowded:
            giver = group.channels[k]["owner"]
            taker = giver + 1 if giver + 1 < size else 0
            group.members[giver]["owned"] ^= 1 << k
            group.members[taker]["owned"] ^= 1 << k
            group.channels[k]["owner"] = taker
            if taker > 0:
                return True
    return False


@inlined
def _keep_best_two(group: Group, size: int, width: int, crowded: int) -> None:
    """For this crowded channel, the best layout without and with an SU over the crowd."""
    members, strongest = group.members, strongest_on(group, size, crowded)
    plain, shared = group.layouts[2 * crowded], group.layouts[2 * crowded + 1]
    plain["rate"] = shared["rate"] = 0.0
    for i in range(size):
        members[i]["owned"] = 0
    members[0]["owned"] = ((1 << width) - 1) ^ 1 << crowded
    for k in range(width):
        group.channels[k]["owner"] = NOBODY if k == crowded else 0
    more = True
    while more:
        others = 1.0
        for i in range(size):
            if i != strongest:
                others *= members[i]["filled"][members[i]["owned"]]
        load, crowd = crowd_on(group, size, crowded, 0.0)
        owned = members[strongest]["owned"]
        value = others * members[strongest]["filled"][owned] * crowd
        if value > plain["rate"]:
            keep_layout(group, width, 2 * crowded, crowded, value)
        bound = others * members[strongest]["filled"][owned | 1 << crowded] * crowd
        dominant = owned > 0 and group.snr[strongest, crowded] > _DOMINANCE * load
        if dominant and bound > shared["rate"]:
            value = others * _over_the_crowd(group, size, width, crowded, strongest, load)
            if value > shared["rate"]:
                keep_layout(group, width, 2 * crowded + 1, crowded, value)
                group.channels[crowded]["kept_owner"][2 * crowded + 1] = strongest
        more = _next_owners(group, size, width, crowded)
    plain["rate"] = math.log(plain["rate"])
    shared["rate"] = math.log(shared["rate"]) if shared["rate"] > 0.0 else -1.0


@kernel
def try_every_layout(group: Group, size: int, width: int) -> int:
    """Keep the best layouts, and return how many."""
    for i in range(size):
        _tabulate(group, width, i)
    for crowded in range(width):
        _keep_best_two(group, size, width, crowded)
    return 2 * width
