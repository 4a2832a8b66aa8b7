"""The outcome tree of eq. (8), and the mean capacities of eq. (11).

The tree branches only on a channel that somebody is about to sense. A node's weight is its
probability, or, in a sampled walk, how many of the sampled channel states reach it.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.radio.arrays import Physics, Radio
from cr_coalition_env.radio.power.group import Group, new_group
from cr_coalition_env.radio.sensing import Coalition
from cr_coalition_env.radio.streams import absorb, scramble, uniform
from cr_coalition_env.radio.transmissions import (
    Air,
    add_capacities,
    charge_latecomer,
    new_air,
    transmit,
    transmit_together,
    withdraw,
)

LEAST_SAMPLES = 1024
COUNT, PLAYED, EXACT, SAMPLED = range(4)
_UNSENSED, _FREE, _BUSY = range(3)
_SEARCHING = 2**62

_FORK = np.dtype([("channel", "i8"), ("rank", "i8"), ("sent", "i8"), ("busy_weight", "f8")])
_SEARCH = np.dtype([("member", "i8"), ("stop_rank", "i8")])
_CURSOR = np.dtype(
    [
        ("depth", "i8"),
        ("rank", "i8"),
        ("sent", "i8"),
        ("searching", "i8"),
        ("weight", "f8"),
        ("stream", "u8"),
    ]
)


class Tree(NamedTuple):
    """Buffers for one depth-first walk."""

    cursor: np.ndarray  # one record
    forks: np.ndarray
    states: np.ndarray
    searches: np.ndarray
    lone_rates: (
        np.ndarray
    )  # [member, rank]: its rate with no partner on the channel; -1 until needed
    air: Air
    group: Group


def new_tree(n_sus: int, n_channels: int) -> Tree:
    return Tree(
        np.zeros(1, _CURSOR),
        np.zeros(n_channels, _FORK),
        np.zeros(n_channels, np.int64),
        np.zeros(n_sus, _SEARCH),
        np.zeros((n_sus, n_channels)),
        new_air(n_sus, n_channels),
        new_group(n_sus, n_channels),
    )


@inlined
def _first_snr(radio: Radio, coalition: Coalition, member: int) -> float:
    return radio.links[coalition.members[member]["su"], coalition.orders[member, 0]]["snr"]


@inlined
def _plant(radio: Radio, coalition: Coalition, tree: Tree, weight: float) -> None:
    """Members search strongest first, so that no sample depends on their labels."""
    size, searches, cursor = coalition.shape[0]["size"], tree.searches, tree.cursor[0]
    for member in range(size):
        place, snr = member, _first_snr(radio, coalition, member)
        while place > 0 and _first_snr(radio, coalition, searches[place - 1]["member"]) < snr:
            searches[place]["member"] = searches[place - 1]["member"]
            place -= 1
        searches[place]["member"] = member
        searches[member]["stop_rank"] = _SEARCHING
        coalition.members[member]["capacity"] = 0.0
        for rank in range(coalition.shape[0]["ranks"]):
            tree.lone_rates[member, rank] = -1.0
    for rank in range(coalition.shape[0]["ranks"]):
        channel = coalition.orders[0, rank]
        tree.states[channel] = _UNSENSED
        tree.air.bands[channel]["load"] = coalition.channels[channel]["noise"]
    cursor["depth"] = cursor["rank"] = cursor["sent"] = 0
    cursor["searching"], cursor["weight"] = size, weight
    strongest = coalition.members[searches[0]["member"]]["su"]
    seed = radio.links[strongest, coalition.orders[searches[0]["member"], 0]]["weight"]
    cursor["stream"] = absorb(np.uint64(size), seed)


@inlined
def _fork(tree: Tree, channel: int, theta: float, sampled: bool) -> None:
    """Take the free branch if it has any weight, and keep the busy one for later."""
    cursor = tree.cursor[0]
    free, busy = cursor["weight"] * theta, cursor["weight"] * (1.0 - theta)
    if sampled:
        # Randomised rounding is unbiased, and far less noisy than a coin for each sample.
        cursor["stream"] = scramble(cursor["stream"])
        free = min(cursor["weight"], float(math.floor(free + uniform(cursor["stream"]))))
        busy = cursor["weight"] - free
    fork = tree.forks[cursor["depth"]]
    fork["channel"], fork["rank"], fork["sent"] = channel, cursor["rank"], cursor["sent"]
    fork["busy_weight"] = busy if free > 0.0 else 0.0
    tree.states[channel] = _FREE if free > 0.0 else _BUSY
    cursor["weight"] = free if free > 0.0 else busy
    cursor["depth"] += 1


@inlined
def _sense_rank(radio: Radio, coalition: Coalition, tree: Tree, sampled: bool) -> int:
    """All who still search sense one channel. Those who find it free are the group; how many?"""
    rank, found = tree.cursor[0]["rank"], 0
    for place in range(coalition.shape[0]["size"]):
        search = tree.searches[place]
        if search["stop_rank"] == _SEARCHING:
            channel = coalition.orders[search["member"], rank]
            if tree.states[channel] == _UNSENSED:
                _fork(tree, channel, radio.availability[channel], sampled)
            if tree.states[channel] == _FREE:
                search["stop_rank"] = rank
                tree.group.members[found]["label"] = search["member"]
                found += 1
    tree.cursor[0]["searching"] -= found
    return found


@inlined
def _access(radio: Radio, physics: Physics, coalition: Coalition, tree: Tree, found: int) -> None:
    cursor = tree.cursor[0]
    rank, first = cursor["rank"], cursor["sent"]
    if found > 1 and physics.maximise_sum_rate:
        cursor["sent"] = transmit_together(
            radio, coalition, tree.air, tree.group, found, rank, first
        )
    else:
        for i in range(found):
            member = tree.group.members[i]["label"]
            channel = coalition.orders[member, rank]
            snr = radio.links[coalition.members[member]["su"], channel]["snr"]
            cursor["sent"] = transmit(tree.air, cursor["sent"], member, channel, rank, snr)
    if not physics.hears_later_ranks:
        add_capacities(tree.air, coalition.members, first, cursor["sent"], cursor["weight"])


@inlined
def _finish_last_search(radio: Radio, physics: Physics, coalition: Coalition, tree: Tree) -> None:
    """All outcomes that follow once one member alone still searches: a sum, with no branching."""
    cursor, member = tree.cursor[0], 0
    for place in range(coalition.shape[0]["size"]):
        if tree.searches[place]["stop_rank"] == _SEARCHING:
            member = tree.searches[place]["member"]
    su, weight, capacity = coalition.members[member]["su"], cursor["weight"], 0.0
    for rank in range(cursor["rank"], coalition.shape[0]["ranks"]):
        channel = coalition.orders[member, rank]
        snr, load = radio.links[su, channel]["snr"], tree.air.bands[channel]["load"]
        if tree.states[channel] == _FREE:
            capacity += weight * math.log2(1.0 + snr / load)
            if physics.hears_later_ranks:
                charge_latecomer(tree.air, coalition.members, cursor["sent"], channel, snr, weight)
            break
        if tree.states[channel] == _UNSENSED:
            if tree.lone_rates[member, rank] < 0.0:
                tree.lone_rates[member, rank] = math.log2(1.0 + snr / load)
            capacity += weight * radio.availability[channel] * tree.lone_rates[member, rank]
            weight *= 1.0 - radio.availability[channel]
    coalition.members[member]["capacity"] += capacity


@inlined
def _backtrack(tree: Tree, size: int) -> bool:
    """Move to the nearest busy branch not yet walked. False if there is none."""
    cursor = tree.cursor[0]
    while cursor["depth"] > 0:
        fork = tree.forks[cursor["depth"] - 1]
        if fork["busy_weight"] > 0.0:
            withdraw(tree.air, cursor["sent"], fork["sent"])
            cursor["rank"], cursor["sent"] = fork["rank"], fork["sent"]
            cursor["weight"], fork["busy_weight"] = fork["busy_weight"], 0.0
            tree.states[fork["channel"]], cursor["searching"] = _BUSY, 0
            for place in range(size):
                if tree.searches[place]["stop_rank"] >= fork["rank"]:
                    tree.searches[place]["stop_rank"] = _SEARCHING
                    cursor["searching"] += 1
            return True
        tree.states[fork["channel"]] = _UNSENSED
        cursor["depth"] -= 1
    return False


@kernel
def walk(
    radio: Radio, physics: Physics, coalition: Coalition, tree: Tree, mode: int
) -> tuple[int, float]:
    """Set the members' capacities. Returns the number of leaves and their summed weight.

    A COUNT walk solves nothing, has a leaf for each outcome, and stops once past `max_outcomes`. A
    PLAYED walk leaves the transmissions of its last outcome in `tree.air`.
    """
    samples = max(physics.max_outcomes, LEAST_SAMPLES)
    _plant(radio, coalition, tree, float(samples) if mode == SAMPLED else 1.0)
    shape, cursor = coalition.shape[0], tree.cursor[0]
    outcomes, total, summed_directly = 0, 0.0, 1 if mode >= EXACT else 0
    while True:
        while cursor["searching"] > summed_directly and cursor["rank"] < shape["ranks"]:
            found = _sense_rank(radio, coalition, tree, mode == SAMPLED)
            if found > 0 and mode != COUNT:
                _access(radio, physics, coalition, tree, found)
            cursor["rank"] += 1
        if physics.hears_later_ranks:
            add_capacities(tree.air, coalition.members, 0, cursor["sent"], cursor["weight"])
        if cursor["searching"] == 1:
            _finish_last_search(radio, physics, coalition, tree)
        outcomes, total = outcomes + 1, total + cursor["weight"]
        if (mode == COUNT and outcomes > physics.max_outcomes) or not _backtrack(
            tree, shape["size"]
        ):
            break
    for member in range(shape["size"] if mode == SAMPLED else 0):
        coalition.members[member]["capacity"] /= samples
    return outcomes, total


@inlined
def set_capacities(radio: Radio, physics: Physics, coalition: Coalition, tree: Tree) -> None:
    """Eq. (11), for a coalition whose orders and outside interference are set."""
    shape = coalition.shape[0]
    bound = 1
    for _ in range(shape["size"]):
        bound = min(bound * (shape["ranks"] + 1), 1 << min(shape["ranks"], 40))
    shape["estimated"] = (
        bound > physics.max_outcomes
        and walk(radio, physics, coalition, tree, COUNT)[0] > physics.max_outcomes
    )
    walk(radio, physics, coalition, tree, SAMPLED if shape["estimated"] else EXACT)
