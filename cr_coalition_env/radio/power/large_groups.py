"""Good layouts of a group too large to try them all, by local search. Rates are in nats."""

import math

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.radio.power.group import NOBODY, Group, sort_strongest_first, strongest_on

_CROWDED_CHANNELS_TRIED = 3
_IMPROVEMENT = 1e-9


@inlined
def _keep_layout(group: Group, width: int, place: int, crowded: int, rate: float) -> None:
    """Store the channels' present owners as layout number `place`."""
    group.layouts[place]["rate"] = rate
    group.layouts[place]["crowded"] = crowded
    for k in range(width):
        group.channels[k]["kept_owner"][place] = group.channels[k]["owner"]


@kernel
def _crowd_on(group: Group, size: int, crowded: int) -> tuple[float, float]:
    """What the SUs that own nothing deliver there, and exp(their rate)."""
    noise = group.channels[crowded]["noise"]
    load, value = 0.0, 1.0
    for i in range(size):
        if group.members[i]["owned"] == 0:
            load += group.snr[i, crowded]
    for i in range(size):
        if group.members[i]["owned"] == 0:
            value *= (noise + load) / (noise + (load - group.snr[i, crowded]))
    return load, value


@kernel
def _worth(group: Group, width: int, su: int) -> float:
    """The SU's water-filling rate on the channels that it owns."""
    if group.members[su]["owned"] == 0:
        return 0.0
    level, previous = math.inf, -1
    while True:
        total, count, logs, floors = 1.0, 0, 0.0, 1.0
        for k in range(width):
            channel = group.channels[k]
            if channel["owner"] == su and channel["floor"] <= level * group.snr[su, k]:
                floor = channel["floor"] / group.snr[su, k]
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
    """`taker` gets the channel, in return for the channel `traded` unless that is negative."""
    giver, group.channels[channel]["owner"] = group.channels[channel]["owner"], taker
    if traded >= 0:
        group.channels[traded]["owner"] = giver
    else:
        group.members[giver]["owned"] -= 1
        group.members[taker]["owned"] += 1


@inlined
def _crowd_rate(group: Group, size: int, crowded: int) -> float:
    return math.log(_crowd_on(group, size, crowded)[1])


@kernel
def _note_losses(group: Group, size: int, width: int, crowded: int) -> float:
    """What each owner would lose with each channel, and the crowd with each SU. Its rate now."""
    channels, members = group.channels, group.members
    for k in range(width):
        owner = channels[k]["owner"]
        if owner != NOBODY:
            channels[k]["owner"], members[owner]["owned"] = NOBODY, members[owner]["owned"] - 1
            channels[k]["loss"] = members[owner]["worth"] - _worth(group, width, owner)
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
def _most_to_gain(group: Group, crowded: int, channel: int, taker: int, traded: int) -> float:
    """A bound that spares most moves their valuation: nobody gains more than its lone rate."""
    giver = group.channels[channel]["owner"]
    gain = group.lone_rates[taker, channel] - group.channels[channel]["loss"]
    if traded >= 0:
        return gain + group.lone_rates[giver, traded] - group.channels[traded]["loss"]
    parked = group.lone_rates[giver, crowded] if group.members[giver]["owned"] == 1 else 0.0
    return gain + parked - group.members[taker]["loss"]


@kernel
def _improve_owners(group: Group, size: int, width: int, crowded: int) -> None:
    """Give channels away, or trade one for another, until no such move gains."""
    members, improved = group.members, True
    crowd = _note_losses(group, size, width, crowded)
    while improved:
        improved = False
        for k in range(width):
            for move in range(0 if k == crowded else size + k):
                traded, giver = move - size, group.channels[k]["owner"]  # a gift's is negative
                taker = move if traded < 0 else group.channels[traded]["owner"]
                if (
                    taker < 0
                    or taker == giver
                    or _most_to_gain(group, crowded, k, taker, traded) <= 0
                ):
                    continue
                _hand_over(group, k, taker, traded)
                gives, takes = _worth(group, width, giver), _worth(group, width, taker)
                after = (
                    gives + takes + (crowd if traded >= 0 else _crowd_rate(group, size, crowded))
                )
                if after > members[giver]["worth"] + members[taker]["worth"] + crowd + _IMPROVEMENT:
                    members[giver]["worth"], members[taker]["worth"] = gives, takes
                    crowd, improved = _note_losses(group, size, width, crowded), True
                else:
                    _hand_over(group, k, giver, traded)


@kernel
def _settle_owners(group: Group, size: int, width: int, crowded: int) -> float:
    """Run the local search from the present owners, and return the layout's rate."""
    for i in range(size):
        group.members[i]["worth"] = _worth(group, width, i)
    _improve_owners(group, size, width, crowded)
    rate = _crowd_rate(group, size, crowded)
    for i in range(size):
        rate += group.members[i]["worth"]
    return rate


@inlined
def _most_promising(group: Group, width: int) -> int:
    """The untried channel that its owner would miss least."""
    best, least = 0, math.inf
    for k in range(width):
        if group.channels[k]["promise"] < least:
            best, least = k, group.channels[k]["promise"]
    group.channels[best]["promise"] = math.inf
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
    group.channels[crowded]["floor"] *= 1.0 + least
    _keep_layout(group, width, place, crowded, _worth(group, width, su))


@kernel
def search_layouts(group: Group, size: int, width: int) -> int:
    """Keep the best layouts found, and return how many."""
    sort_strongest_first(group, size, width)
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
        channels[k]["floor"] = channels[k]["noise"]
        channels[k]["promise"] = group.snr[strongest_on(group, size, k), k] / channels[k]["noise"]
    tried = min(width, _CROWDED_CHANNELS_TRIED)
    for attempt in range(tried):
        crowded = _most_promising(group, width)
        members[channels[crowded]["owner"]]["owned"] -= 1
        channels[crowded]["owner"] = NOBODY
        rate = _settle_owners(group, size, width, crowded)
        _keep_layout(group, width, 2 * attempt, crowded, rate)
        strongest = strongest_on(group, size, crowded)
        load, crowd = _crowd_on(group, size, crowded)
        channels[crowded]["owner"] = strongest
        members[strongest]["owned"] += 1
        channels[crowded]["floor"] += load
        rate += _worth(group, width, strongest) - members[strongest]["worth"] - math.log(crowd)
        _keep_layout(group, width, 2 * attempt + 1, crowded, rate)
        channels[crowded]["floor"] = channels[crowded]["noise"]
    _keep_takeover(group, size, width, 2 * tried)
    return 2 * tried + 1
