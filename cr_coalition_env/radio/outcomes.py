"""A coalition's outcomes, and the mean capacities over them.

An outcome B says on which channel each member stops, if on any.

    eq. (8)    p_B = Π_{k found free} θ_k · Π_{k found busy} (1 − θ_k)
    eq. (11)   C̄_i = Σ_B p_B C_i^B

We walk a tree, depth first and rank by rank. It forks, free or busy, on each channel as a member
comes to sense it, so each leaf is a feasible outcome and the product along its path is p_B. The
members that stop at one rank are the paper's group S_l. docs/model.md walks a small tree by hand.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel, spend
from cr_coalition_env.radio.arrays import NetworkArrays, Physics
from cr_coalition_env.radio.power.group import LEAST_SNR, Group, new_group
from cr_coalition_env.radio.sensing import Coalition
from cr_coalition_env.radio.streams import absorb, scramble, uniform
from cr_coalition_env.radio.transmissions import (
    Transmissions,
    add_capacities,
    add_late_interference,
    new_transmissions,
    transmit,
    transmit_together,
    withdraw,
)

LEAST_SAMPLES = 1024

# What a walk does:
COUNT = 0  # counts the outcomes, as far as `max_outcomes`, and solves nothing
EXACT = 1  # weighs each outcome by p_B
SAMPLED = 2  # weighs each by how many of a sample of channel states lead to it

_UNSENSED, _FREE, _BUSY = range(3)
_SEARCHING = 2**62  # later than any rank
_NOT_COMPUTED = -1.0

_NODE = np.dtype(
    [
        ("depth", "i8"),  # the number of forks on the path here
        ("rank", "i8"),  # the rank being sensed
        ("count", "i8"),  # of the transmissions made so far
        ("searching", "i8"),  # how many members have not stopped
        ("weight", "f8"),  # the path's probability, or its number of samples
        ("stream", "u8"),  # the random stream of a sampled walk
    ]
)
_FORK = np.dtype(
    [
        ("channel", "i8"),
        ("rank", "i8"),  # the node's rank and count when it forked, to go back to
        ("count", "i8"),
        ("busy_weight", "f8"),  # of the busy branch; 0 once that has been taken
    ]
)
_SEARCH = np.dtype([("member", "i8"), ("stop_rank", "i8")])


class Tree(NamedTuple):
    """Buffers for one walk, which overwrites them all."""

    node: np.ndarray  # (1,) of _NODE: where the walk is
    forks: np.ndarray  # (K,) of _FORK: the path to there
    states: np.ndarray  # (K,): each channel on that path, _UNSENSED, _FREE or _BUSY
    searches: np.ndarray  # (N,) of _SEARCH: the members, strongest first
    lone_rates: np.ndarray  # (N, K): eq. (4) for [member, rank], with no partner on the channel
    ceilings: np.ndarray  # (N,): a rate that the member exceeds in no outcome
    sent: Transmissions  # those of the members that have stopped
    group: Group  # the members that stop at this rank


def new_tree(n_sus: int, n_channels: int) -> Tree:
    return Tree(
        node=np.zeros(1, _NODE),
        forks=np.zeros(n_channels, _FORK),
        states=np.zeros(n_channels, np.int64),
        searches=np.zeros(n_sus, _SEARCH),
        lone_rates=np.zeros((n_sus, n_channels)),
        ceilings=np.zeros(n_sus),
        sent=new_transmissions(n_sus, n_channels),
        group=new_group(n_sus, n_channels),
    )


@inlined
def _first_snr(network: NetworkArrays, coalition: Coalition, member: int) -> float:
    return network.links[coalition.members[member]["su"], coalition.orders[member, 0]]["snr"]


@inlined
def _go_to_root(network: NetworkArrays, coalition: Coalition, tree: Tree, weight: float) -> None:
    """Begin a walk, with every member searching and no channel sensed.

    Members search strongest first, so that no sample depends on how the SUs are numbered.
    """
    size, searches, node = coalition.shape[0]["size"], tree.searches, tree.node[0]
    for member in range(size):
        place, snr = member, _first_snr(network, coalition, member)
        while place > 0 and _first_snr(network, coalition, searches[place - 1]["member"]) < snr:
            searches[place]["member"] = searches[place - 1]["member"]
            place -= 1
        searches[place]["member"] = member
        searches[member]["stop_rank"] = _SEARCHING
        coalition.members[member]["capacity"] = 0.0
        for rank in range(coalition.shape[0]["ranks"]):
            tree.lone_rates[member, rank] = _NOT_COMPUTED
    for rank in range(coalition.shape[0]["ranks"]):
        channel = coalition.orders[0, rank]
        tree.states[channel] = _UNSENSED
        tree.sent.channels[channel]["load"] = coalition.channels[channel]["noise"]
    node["depth"] = node["rank"] = node["count"] = 0
    node["searching"], node["weight"] = size, weight
    strongest = coalition.members[searches[0]["member"]]["su"]
    seed = network.links[strongest, coalition.orders[searches[0]["member"], 0]]["weight"]
    node["stream"] = absorb(np.uint64(size), seed)


@inlined
def _fork(tree: Tree, channel: int, theta: float, is_sampled: bool) -> None:
    """Fork on a channel's state, which is one factor of eq. (8).

    Take the free branch if it has any weight, and keep the busy one.
    """
    node = tree.node[0]
    free, busy = node["weight"] * theta, node["weight"] * (1.0 - theta)
    if is_sampled:
        # Randomised rounding is unbiased, and far less noisy than a coin for each sample.
        node["stream"] = scramble(node["stream"])
        free = min(node["weight"], float(math.floor(free + uniform(node["stream"]))))
        busy = node["weight"] - free
    fork = tree.forks[node["depth"]]
    fork["channel"], fork["rank"], fork["count"] = channel, node["rank"], node["count"]
    if free > 0.0:
        tree.states[channel], node["weight"], fork["busy_weight"] = _FREE, free, busy
    else:
        tree.states[channel], node["weight"], fork["busy_weight"] = _BUSY, busy, 0.0
    node["depth"] += 1


@inlined
def _sense_rank(network: NetworkArrays, coalition: Coalition, tree: Tree, is_sampled: bool) -> int:
    """Let all who still search sense a channel, and return how many stop.

    Those are labelled in `tree.group`.
    """
    rank, found = tree.node[0]["rank"], 0
    for place in range(coalition.shape[0]["size"]):
        search = tree.searches[place]
        if search["stop_rank"] == _SEARCHING:
            channel = coalition.orders[search["member"], rank]
            if tree.states[channel] == _UNSENSED:
                _fork(tree, channel, network.availability[channel], is_sampled)
            if tree.states[channel] == _FREE:
                search["stop_rank"] = rank
                tree.group.members[found]["label"] = search["member"]
                found += 1
    tree.node[0]["searching"] -= found
    return found


@kernel
def _access(
    network: NetworkArrays, physics: Physics, coalition: Coalition, tree: Tree, found: int
) -> None:
    """Let those who have just stopped transmit: by eq. (9), or each on the channel it found."""
    node = tree.node[0]
    rank, first = node["rank"], node["count"]
    if found > 1 and physics.maximise_sum_rate:
        node["count"] = transmit_together(
            network, coalition, tree.sent, tree.group, found, rank, first
        )
    else:
        for i in range(found):
            member = tree.group.members[i]["label"]
            channel = coalition.orders[member, rank]
            snr = network.links[coalition.members[member]["su"], channel]["snr"]
            node["count"] = transmit(tree.sent, node["count"], member, channel, rank, snr)
    if not physics.hears_later_ranks:  # nothing further down the tree changes their rates
        add_capacities(tree.sent, coalition.members, first, node["count"], node["weight"])


@inlined
def _finish_last_search(
    network: NetworkArrays, physics: Physics, coalition: Coalition, tree: Tree
) -> None:
    """Add the capacity of the one member that still searches. Its subtree is the sum of eq. (6):

        Σ_j θ_j Π_{m<j} (1 − θ_m) C_j

    Here θ is 1 for a channel already found free, and 0 for one found busy.
    """
    node, member = tree.node[0], 0
    for place in range(coalition.shape[0]["size"]):
        if tree.searches[place]["stop_rank"] == _SEARCHING:
            member = tree.searches[place]["member"]
    su, weight, capacity = coalition.members[member]["su"], node["weight"], 0.0
    for rank in range(node["rank"], coalition.shape[0]["ranks"]):
        channel = coalition.orders[member, rank]
        snr, load = network.links[su, channel]["snr"], tree.sent.channels[channel]["load"]
        if tree.states[channel] == _FREE:
            capacity += weight * math.log2(1.0 + snr / load)
            if physics.hears_later_ranks:
                members = coalition.members
                add_late_interference(tree.sent, members, node["count"], channel, snr, weight)
            break
        if tree.states[channel] == _UNSENSED:
            if tree.lone_rates[member, rank] == _NOT_COMPUTED:
                tree.lone_rates[member, rank] = math.log2(1.0 + snr / load)
            capacity += weight * network.availability[channel] * tree.lone_rates[member, rank]
            weight *= 1.0 - network.availability[channel]
    coalition.members[member]["capacity"] += capacity


@inlined
def _backtrack(tree: Tree, size: int) -> bool:
    """Move to the nearest busy branch not yet walked. False if there is none."""
    node = tree.node[0]
    while node["depth"] > 0:
        fork = tree.forks[node["depth"] - 1]
        if fork["busy_weight"] > 0.0:
            withdraw(tree.sent, node["count"], fork["count"])
            node["rank"], node["count"] = fork["rank"], fork["count"]
            node["weight"], fork["busy_weight"] = fork["busy_weight"], 0.0
            tree.states[fork["channel"]], node["searching"] = _BUSY, 0
            for place in range(size):
                if tree.searches[place]["stop_rank"] >= fork["rank"]:
                    tree.searches[place]["stop_rank"] = _SEARCHING
                    node["searching"] += 1
            return True
        tree.states[fork["channel"]] = _UNSENSED
        node["depth"] -= 1
    return False


@kernel
def _set_ceilings(network: NetworkArrays, coalition: Coalition, tree: Tree) -> None:
    """Bound each member's rate in any outcome.

    A group has at most `size` channels. Take each to be the member's best, with no partner on it.
    """
    size = coalition.shape[0]["size"]
    for member in range(size):
        su, best = coalition.members[member]["su"], LEAST_SNR
        for rank in range(coalition.shape[0]["ranks"]):
            k = coalition.orders[member, rank]
            best = max(best, network.links[su, k]["snr"] / coalition.channels[k]["noise"])
        tree.ceilings[member] = size * math.log2(1.0 + best / size)


@inlined
def _must_fall_short(coalition: Coalition, tree: Tree, unwalked: float, whole: float) -> bool:
    """Whether a member would get less than it needs, even at its ceiling in all outcomes left."""
    falls_short = False
    for member in range(coalition.shape[0]["size"]):
        row = coalition.members[member]
        falls_short |= (row["capacity"] + unwalked * tree.ceilings[member]) / whole < row["needed"]
    return falls_short


@kernel
def walk(
    network: NetworkArrays, physics: Physics, coalition: Coalition, tree: Tree, mode: int
) -> tuple[int, float]:
    """Walk the tree, write the members' capacities, and return the leaves and their summed weight.

    Once a member is sure to get less than it `needed`, it stops and writes upper bounds instead.
    That is usually early, since free branches come first, and hold much weight in few leaves.
    """
    whole = float(max(physics.max_outcomes, LEAST_SAMPLES)) if mode == SAMPLED else 1.0
    _go_to_root(network, coalition, tree, whole)
    shape, node = coalition.shape[0], tree.node[0]
    may_stop = False
    for member in range(shape["size"]):
        may_stop |= mode != COUNT and coalition.members[member]["needed"] > 0.0
    if may_stop:
        _set_ceilings(network, coalition, tree)
    searching_at_a_leaf = 0 if mode == COUNT else 1  # `_finish_last_search` sums the last one
    leaves, total_weight, shape["is_bound"] = 0, 0.0, False
    while True:
        while node["searching"] > searching_at_a_leaf and node["rank"] < shape["ranks"]:
            found = _sense_rank(network, coalition, tree, mode == SAMPLED)
            if found > 0 and mode != COUNT:
                _access(network, physics, coalition, tree, found)
            node["rank"] += 1
        if physics.hears_later_ranks:
            add_capacities(tree.sent, coalition.members, 0, node["count"], node["weight"])
        if node["searching"] == 1:
            _finish_last_search(network, physics, coalition, tree)
        spend(coalition.work, shape["size"] * shape["ranks"])
        leaves, total_weight = leaves + 1, total_weight + node["weight"]
        if mode == COUNT and leaves > physics.max_outcomes:
            break
        if not _backtrack(tree, shape["size"]):
            break
        if may_stop and _must_fall_short(coalition, tree, whole - total_weight, whole):
            shape["is_bound"] = True
            break
    for member in range(shape["size"]):
        row = coalition.members[member]
        if shape["is_bound"]:
            row["capacity"] += (whole - total_weight) * tree.ceilings[member]
        if mode == SAMPLED:
            row["capacity"] /= whole
    return leaves, total_weight


@kernel
def follow_outcome(
    network: NetworkArrays,
    physics: Physics,
    coalition: Coalition,
    tree: Tree,
    looks_free: np.ndarray,
) -> int:
    """Play the outcome in which each member stops at the first channel that looks free to it.

    `looks_free` is (N, K).

    It leaves their transmissions in `tree.sent`, and returns how many there are.
    """
    _go_to_root(network, coalition, tree, 1.0)
    node = tree.node[0]
    for rank in range(coalition.shape[0]["ranks"]):
        node["rank"], found = rank, 0
        for place in range(coalition.shape[0]["size"]):
            search, member = tree.searches[place], tree.searches[place]["member"]
            su, channel = coalition.members[member]["su"], coalition.orders[member, rank]
            if search["stop_rank"] == _SEARCHING and looks_free[su, channel]:
                search["stop_rank"], tree.group.members[found]["label"] = rank, member
                found += 1
        if found > 0:
            _access(network, physics, coalition, tree, found)
    return node["count"]


@inlined
def _may_have_more_outcomes(size: int, ranks: int, than: int) -> bool:
    """Whether a bound on the number of outcomes exceeds `than`.

    A path forks at most `ranks` times, and each free branch on it stops a member. So there are at
    most Σ_{j ≤ size} C(ranks, j) paths.
    """
    ways = paths = 1.0
    for free in range(1, min(size, ranks) + 1):
        ways = ways * (ranks - free + 1) / free
        paths += ways
    return paths > than


@inlined
def set_capacities(
    network: NetworkArrays, physics: Physics, coalition: Coalition, tree: Tree
) -> None:
    """Compute eq. (11), for a coalition whose orders and outside interference are set."""
    shape = coalition.shape[0]
    shape["estimated"] = (
        _may_have_more_outcomes(shape["size"], shape["ranks"], physics.max_outcomes)
        and walk(network, physics, coalition, tree, COUNT)[0] > physics.max_outcomes
    )
    walk(network, physics, coalition, tree, SAMPLED if shape["estimated"] else EXACT)
