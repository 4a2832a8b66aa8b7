"""Good layouts of a group too large to try them all, by local search. Rates are in nats."""

import math

from cr_coalition_env.compiled import inlined, kernel, spend
from cr_coalition_env.radio.power.group import (
    NOBODY,
    Group,
    place_of_layout,
    sort_strongest_first,
    strongest_on,
)

_CROWDED_CHANNELS_TRIED = 3
_IMPROVEMENT = 1e-9
_NOTHING = -1  # as `traded`: the channel is given, and none is returned


@inlined
def _keep_layout(group: Group, width: int, place: int, crowded: int, rate: float) -> None:
    """Store the channels' present owners as layout number `place`."""
    group.layouts[place]["rate"] = rate
    group.layouts[place]["crowded"] = crowded
    for k in range(width):
        group.channels[k]["kept_owner"][place] = group.channels[k]["owner"]


@kernel
def _crowd_on(group: Group, size: int, crowded: int) -> tuple[float, float]:
    """Give what the SUs that own nothing deliver on the crowded channel, and exp(their rate)."""
    noise = group.channels[crowded]["noise"]
    load, value = 0.0, 1.0
    spend(group.work, size)
    for i in range(size):
        if group.members[i]["owned"] == 0:
            load += group.snr[i, crowded]
    for i in range(size):
        if group.members[i]["owned"] == 0:
            value *= (noise + load) / (noise + (load - group.snr[i, crowded]))
    return load, value


@kernel
def _rate_as_owner(group: Group, width: int, su: int) -> float:
    """Compute the SU's water-filling rate on the channels it owns: n log(level) − Σ log(floor).

    Channels whose floor lies above the level are dropped until the level covers all n that remain.
    """
    if group.members[su]["owned"] == 0:
        return 0.0
    spend(group.work, width)
    level, previous = math.inf, -1
    while True:
        total, count, logs, floors = 1.0, 0, 0.0, 1.0
        for k in range(width):
            channel = group.channels[k]
            if channel["owner"] == su and channel["owners_noise"] <= level * group.snr[su, k]:
                floor = channel["owners_noise"] / group.snr[su, k]
                total, count, floors = total + floor, count + 1, floors * floor
                if not 1e-200 < floors < 1e200:
                    logs, floors = logs + math.log(floors), 1.0
        if count == 0:
            return 0.0
        if count == 1:
            return math.log(total / floors)
        level = min(level, total / count)
        if count == previous:
            return count * math.log(level) - math.log(floors) - logs
        previous = count


@inlined
def _hand_over(group: Group, channel: int, taker: int, traded: int) -> None:
    """Give `taker` the channel, in return for the channel `traded` or for _NOTHING."""
    giver, group.channels[channel]["owner"] = group.channels[channel]["owner"], taker
    if traded != _NOTHING:
        group.channels[traded]["owner"] = giver
    else:
        group.members[giver]["owned"] -= 1
        group.members[taker]["owned"] += 1


@inlined
def _crowd_rate(group: Group, size: int, crowded: int) -> float:
    return math.log(_crowd_on(group, size, crowded)[1])


@kernel
def _note_losses(group: Group, size: int, width: int, crowded: int) -> float:
    """Write what each owner would lose with each channel, and the crowd with each SU.

    Return the crowd's rate now.
    """
    channels, members = group.channels, group.members
    for k in range(width):
        owner = channels[k]["owner"]
        if owner != NOBODY:
            channels[k]["owner"], members[owner]["owned"] = NOBODY, members[owner]["owned"] - 1
            channels[k]["loss"] = members[owner]["rate"] - _rate_as_owner(group, width, owner)
            channels[k]["owner"], members[owner]["owned"] = owner, members[owner]["owned"] + 1
    crowd = _crowd_rate(group, size, crowded)
    for i in range(size):
        members[i]["loss"] = 0.0
        if members[i]["owned"] == 0:
            members[i]["owned"] = 1
            members[i]["loss"] = crowd - _crowd_rate(group, size, crowded)
            members[i]["owned"] = 0
    return crowd


@inlined
def _gain_bound(group: Group, crowded: int, channel: int, taker: int, traded: int) -> float:
    """Bound a move's gain from above, so that most moves need not be evaluated.

    No SU gains more than its rate alone on the channel.
    """
    giver = group.channels[channel]["owner"]
    gain = group.lone_rates[taker, channel] - group.channels[channel]["loss"]
    if traded != _NOTHING:
        return gain + group.lone_rates[giver, traded] - group.channels[traded]["loss"]
    parked = group.lone_rates[giver, crowded] if group.members[giver]["owned"] == 1 else 0.0
    return gain + parked - group.members[taker]["loss"]


@inlined
def _try_move(
    group: Group,
    size: int,
    width: int,
    crowded: int,
    channel: int,
    taker: int,
    traded: int,
    crowd: float,
) -> bool:
    """Hand the channel over if that raises the layout's rate, of which `crowd` is the crowd's."""
    members, giver = group.members, group.channels[channel]["owner"]
    if taker in (NOBODY, giver) or _gain_bound(group, crowded, channel, taker, traded) <= 0:
        return False
    _hand_over(group, channel, taker, traded)
    gives, takes = _rate_as_owner(group, width, giver), _rate_as_owner(group, width, taker)
    crowd_after = _crowd_rate(group, size, crowded) if traded == _NOTHING else crowd
    before = members[giver]["rate"] + members[taker]["rate"] + crowd
    if gives + takes + crowd_after > before + _IMPROVEMENT:
        members[giver]["rate"], members[taker]["rate"] = gives, takes
        return True
    _hand_over(group, channel, giver, traded)
    return False


@kernel
def _improve_owners(group: Group, size: int, width: int, crowded: int) -> None:
    """Give channels away, or trade one for another, until no such move gains."""
    crowd, improved = _note_losses(group, size, width, crowded), True
    while improved:
        improved = False
        for k in range(width):
            if k == crowded:
                continue
            for taker in range(size):
                if _try_move(group, size, width, crowded, k, taker, _NOTHING, crowd):
                    crowd, improved = _note_losses(group, size, width, crowded), True
            for traded in range(k):
                taker = group.channels[traded]["owner"]
                if _try_move(group, size, width, crowded, k, taker, traded, crowd):
                    crowd, improved = _note_losses(group, size, width, crowded), True


@kernel
def _settle_owners(group: Group, size: int, width: int, crowded: int) -> float:
    """Run the local search from the present owners, and return the layout's rate."""
    for i in range(size):
        group.members[i]["rate"] = _rate_as_owner(group, width, i)
    _improve_owners(group, size, width, crowded)
    rate = _crowd_rate(group, size, crowded)
    for i in range(size):
        rate += group.members[i]["rate"]
    return rate


@inlined
def _next_to_crowd(group: Group, width: int) -> int:
    """Pick the untried channel that its owner would miss least."""
    best, least = 0, math.inf
    for k in range(width):
        if group.channels[k]["best_snr"] < least:
            best, least = k, group.channels[k]["best_snr"]
    group.channels[best]["best_snr"] = math.inf
    return best


@inlined
def _keep_takeover(group: Group, size: int, width: int, place: int) -> None:
    """Keep the layout where the strongest SU owns all, and the rest park where they harm least."""
    su = 0
    for i in range(size):
        group.members[i]["owned"] = width if i == su else 0
    crowded, least = 0, math.inf
    for k in range(width):
        group.channels[k]["owner"] = su
        load = _crowd_on(group, size, k)[0] / group.channels[k]["noise"]
        if load < least:
            crowded, least = k, load
    group.channels[crowded]["owners_noise"] *= 1.0 + least
    _keep_layout(group, width, place, crowded, _rate_as_owner(group, width, su))


@inlined
def _deal_channels(group: Group, size: int, width: int) -> None:
    """Choose the first owners: each channel goes to a strong SU that does not own much yet."""
    channels, members = group.channels, group.members
    for i in range(size):
        members[i]["owned"] = 0
    for k in range(width):
        owner, best = 0, -1.0
        for i in range(size):
            claim = group.snr[i, k] / (1 + members[i]["owned"]) ** 2
            group.lone_rates[i, k] = math.log(1.0 + group.snr[i, k] / channels[k]["noise"])
            if claim > best:
                owner, best = i, claim
        members[owner]["owned"] += 1
        channels[k]["owner"] = owner
        channels[k]["owners_noise"] = channels[k]["noise"]
        channels[k]["best_snr"] = group.snr[strongest_on(group, size, k), k] / channels[k]["noise"]


@kernel
def search_layouts(group: Group, size: int, width: int) -> int:
    """Write good layouts to `group.layouts` and `kept_owner`, and return how many."""
    sort_strongest_first(group, size, width)
    _deal_channels(group, size, width)
    channels, members = group.channels, group.members
    tried = min(width, _CROWDED_CHANNELS_TRIED)
    for attempt in range(tried):
        crowded = _next_to_crowd(group, width)
        members[channels[crowded]["owner"]]["owned"] -= 1
        channels[crowded]["owner"] = NOBODY
        rate = _settle_owners(group, size, width, crowded)
        _keep_layout(group, width, place_of_layout(attempt, False), crowded, rate)
        # The same layout, with the strongest SU there filling over the crowd:
        strongest = strongest_on(group, size, crowded)
        load, crowd = _crowd_on(group, size, crowded)
        channels[crowded]["owner"] = strongest
        members[strongest]["owned"] += 1
        channels[crowded]["owners_noise"] += load
        rate += (
            _rate_as_owner(group, width, strongest) - members[strongest]["rate"] - math.log(crowd)
        )
        _keep_layout(group, width, place_of_layout(attempt, True), crowded, rate)
        channels[crowded]["owners_noise"] = channels[crowded]["noise"]
    _keep_takeover(group, size, width, 2 * tried)
    return 2 * tried + 1
