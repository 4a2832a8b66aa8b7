"""Good layouts of a group too large to try them all, by local search. Rates are in nats."""

import math

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.radio.power.group import NOBODY, Group, strongest_on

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
def _worth_with(group: Group, width: int, su: int, owned: int) -> float:
    """`_worth`, with no search where `owned`, if not negative, is the SU's only channel."""
    if owned >= 0 and group.members[su]["owned"] == 1:
        return math.log(1.0 + group.snr[su, owned] / group.channels[owned]["floor"])
    return _worth(group, width, su)


@inlined
def _hand_over(group: Group, channel: int, su: int) -> None:
    group.members[group.channels[channel]["owner"]]["owned"] -= 1
    group.members[su]["owned"] += 1
    group.channels[channel]["owner"] = su


@inlined
def _crowd_rate(group: Group, size: int, crowded: int) -> float:
    return math.log(_crowd_on(group, size, crowded)[1])


@kernel
def _improve_owners(group: Group, size: int, width: int, crowded: int) -> bool:
    """One pass that gives each channel away, or trades it for another, wherever that gains."""
    members, improved = group.members, False
    crowd = _crowd_rate(group, size, crowded)
    for k in range(width):
        for move in range(0 if k == crowded else size + k):
            traded = move - size  # negative for a gift
            giver = group.channels[k]["owner"]
            taker = move if traded < 0 else group.channels[traded]["owner"]
            if taker == giver or taker == NOBODY:  # noqa: SIM109
                continue
            _hand_over(group, k, taker)
            if traded >= 0:
                _hand_over(group, traded, giver)
            gives = _worth_with(group, width, giver, traded)
            takes = _worth_with(group, width, taker, k)
            changes_crowd = traded < 0 and (
                members[giver]["owned"] == 0 or members[taker]["owned"] == 1
            )
            new_crowd = _crowd_rate(group, size, crowded) if changes_crowd else crowd
            before = members[giver]["worth"] + members[taker]["worth"] + crowd
            if gives + takes + new_crowd > before + _IMPROVEMENT:
                members[giver]["worth"], members[taker]["worth"] = gives, takes
                crowd, improved = new_crowd, True
            else:
                _hand_over(group, k, giver)
                if traded >= 0:
                    _hand_over(group, traded, taker)
    return improved


@kernel
def _settle_owners(group: Group, size: int, width: int, crowded: int) -> float:
    """Run the local search from the present owners, and return the layout's rate."""
    for i in range(size):
        group.members[i]["worth"] = _worth(group, width, i)
    while _improve_owners(group, size, width, crowded):
        pass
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


@inlined
def _sort_strongest_first(group: Group, size: int, width: int) -> None:
    """Reorder SUs and channels, labels and all, so that their given order cannot matter."""
    snr, members, channels = group.snr, group.members, group.channels
    for i in range(size):
        members[i]["worth"] = 0.0
        for k in range(width):
            members[i]["worth"] += snr[i, k] / channels[k]["noise"]
        for low in range(i, 0, -1):
            a, b = members[low - 1], members[low]
            if a["worth"] < b["worth"]:
                a["worth"], b["worth"] = b["worth"], a["worth"]
                a["label"], b["label"] = b["label"], a["label"]
                a["found"], b["found"] = b["found"], a["found"]
                for k in range(width):
                    snr[low - 1, k], snr[low, k] = snr[low, k], snr[low - 1, k]
    for k in range(width):
        for low in range(k, 0, -1):
            a, b = channels[low - 1], channels[low]
            if snr[0, low - 1] * b["noise"] < snr[0, low] * a["noise"]:
                a["noise"], b["noise"] = b["noise"], a["noise"]
                a["label"], b["label"] = b["label"], a["label"]
                for i in range(size):
                    snr[i, low - 1], snr[i, low] = snr[i, low], snr[i, low - 1]
                    found = members[i]["found"]
                    members[i]["found"] += (found == low - 1) - (found == low)


@kernel
def search_layouts(group: Group, size: int, width: int) -> int:
    """Keep the best layouts found, and return how many."""
    _sort_strongest_first(group, size, width)
    channels, members = group.channels, group.members
    for i in range(size):
        members[i]["owned"] = 0
    for k in range(width):
        owner, best = 0, -1.0
        for i in range(size):
            claim = group.snr[i, k] / (1 + members[i]["owned"]) ** 2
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
