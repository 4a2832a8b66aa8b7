"""The payoffs of a partition: expected, or realized in one slot."""

import math

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.game.arrays import (
    NOBODY,
    OWN,
    PROPORTIONAL,
    SURPLUS,
    GameArrays,
    PartitionArrays,
    install_all,
    load_coalition,
)
from cr_coalition_env.game.calls import call_utility
from cr_coalition_env.game.division import divide
from cr_coalition_env.radio.outcomes import set_capacities
from cr_coalition_env.radio.sensing import (
    Coalition,
    sensing_time,
    set_outside_interference,
    write_emissions,
)
from cr_coalition_env.radio.slot import begin_slot, play_coalition, write_rates
from cr_coalition_env.radio.streams import absorb, scramble

_SURE_LOSS = 1e-9  # far more than any rounding error


@inlined
def throughput(capacity: float, sensing_time: float, size: int, su: int) -> float:
    """eq. (13)   v_i(S, Π) = C̄_i · max(0, 1 − τ_i)"""
    return capacity * max(0.0, 1.0 - sensing_time)


@inlined
def uses_rates(game: GameArrays) -> bool:
    return not game.scratch.calls.state[0]["skips_rates"]


@inlined
def _memo_key(partition: PartitionArrays, coalition: Coalition) -> np.uint64:
    """Hash all that the capacities depend on: network, members and outside interference."""
    key = scramble(partition.changes[0]["network"])
    for member in range(coalition.shape[0]["size"]):
        key = scramble(key ^ np.uint64(coalition.members[member]["su"]))
    for rank in range(coalition.shape[0]["ranks"]):
        key = absorb(key, coalition.channels[coalition.orders[0, rank]]["noise"])
    return key


@inlined
def _memo_entry(memo: np.ndarray, key: np.uint64, member: int) -> np.void:
    """Find a member's entry in the memo. Members are consecutive, from an index set by the key."""
    last = len(memo) - 1
    return memo[(np.int64(key & np.uint64(last)) + member) & last]


@inlined
def _read_memo(memo: np.ndarray, key: np.uint64, coalition: Coalition) -> bool:
    """Write the members' capacities from the memo. False if any is not there, or is of no use."""
    shape, falls_short = coalition.shape[0], False
    for member in range(shape["size"]):
        entry, row = _memo_entry(memo, key, member), coalition.members[member]
        if entry["key"] != key:
            return False
        row["capacity"] = entry["capacity"]
        shape["estimated"], shape["is_bound"] = entry["estimated"], entry["is_bound"]
        falls_short |= row["capacity"] < row["needed"]
    return falls_short or not shape["is_bound"]


@inlined
def _write_memo(memo: np.ndarray, key: np.uint64, coalition: Coalition) -> None:
    for member in range(coalition.shape[0]["size"]):
        entry = _memo_entry(memo, key, member)
        entry["key"], entry["capacity"] = key, coalition.members[member]["capacity"]
        entry["estimated"] = coalition.shape[0]["estimated"]
        entry["is_bound"] = coalition.shape[0]["is_bound"]


@inlined
def _find_capacities(game: GameArrays, coalition: Coalition) -> None:
    """Write the members' capacities, against the partition's emissions."""
    set_outside_interference(coalition, game.partition.emissions)
    key = _memo_key(game.partition, coalition)
    shared = game.scratch.shared_memo
    memo = shared if len(shared) > 0 else game.partition.memo
    if not _read_memo(memo, key, coalition):
        set_capacities(game.network, game.physics, coalition, game.scratch.tree)
        _write_memo(memo, key, coalition)


@inlined
def _apply_utility(game: GameArrays, coalition: Coalition) -> None:
    """Turn the members' capacities and times into payoffs: by the utility, then the division."""
    size = coalition.shape[0]["size"]
    if game.scratch.calls.state[0]["address"]:
        call_utility(game.scratch.calls, game.partition.changes[0]["copy"], coalition)
    else:
        for member in range(size):
            row = coalition.members[member]
            row["payoff"] = throughput(row["capacity"], row["time"], size, row["su"])
    if game.rules.division != OWN:
        divide(game, coalition)


@inlined
def need_present_payoff(game: GameArrays, coalition: Coalition, member: int) -> None:
    """Let `set_payoffs` give mere upper bounds, if they show that this member would lose.

    That takes a payoff that rises with the member's own capacity alone, as eq. (13) does.
    """
    if game.scratch.calls.state[0]["address"] or game.rules.division != OWN:
        return
    row = coalition.members[member]
    time = sensing_time(game.network, coalition, member, game.physics.sensing_fraction)
    payoff = game.partition.sus[row["su"]]["payoff"]
    if time < 1.0:
        row["needed"] = (payoff - _SURE_LOSS * max(1.0, payoff)) / (1.0 - time)


@kernel
def set_payoffs(game: GameArrays, coalition: Coalition) -> None:
    """Write a loaded coalition's capacities, sensing times and payoffs into its members."""
    for member in range(coalition.shape[0]["size"]):
        row = coalition.members[member]
        row["time"] = sensing_time(game.network, coalition, member, game.physics.sensing_fraction)
        row["capacity"] = math.nan
    if uses_rates(game):
        _find_capacities(game, coalition)
    _apply_utility(game, coalition)


@inlined
def _set_payoffs_alone(game: GameArrays) -> None:
    """Write what each SU earns when all are alone. It overwrites the emissions."""
    sus, lone = game.partition.sus, game.scratch.joined
    for su in range(len(sus)):
        load_coalition(game, lone, NOBODY, su)
        write_emissions(game.network, lone, game.partition.emissions)
    for su in range(len(sus)):
        load_coalition(game, lone, NOBODY, su)
        set_payoffs(game, lone)
        sus[su]["alone"] = lone.members[0]["payoff"]


@kernel
def begin_period(game: GameArrays) -> None:
    """Install the partition on a newly loaded network, and compute its interference."""
    if game.rules.division in (PROPORTIONAL, SURPLUS):
        _set_payoffs_alone(game)
    install_all(game, True)


@kernel
def update_payoffs(game: GameArrays, leader: int) -> None:
    """Make the partition's payoffs for this coalition current. It overwrites `scratch.joined`."""
    sus, coalition = game.partition.sus, game.scratch.joined
    version = game.partition.changes[0]["version"]
    if sus[leader]["valued_at"] == version:
        return
    load_coalition(game, coalition, leader, NOBODY)
    set_payoffs(game, coalition)
    total = 0.0
    for member in range(coalition.shape[0]["size"]):
        row = coalition.members[member]
        su = sus[row["su"]]
        su["capacity"], su["time"], su["payoff"] = row["capacity"], row["time"], row["payoff"]
        su["estimated"] = coalition.shape[0]["estimated"]
        total += row["payoff"]
    sus[leader]["total_payoff"], sus[leader]["valued_at"] = total, version


@kernel
def write_payoffs(game: GameArrays, payoffs: np.ndarray) -> None:
    """Overwrite `payoffs`, (N,), with every SU's."""
    for su in range(len(payoffs)):
        update_payoffs(game, game.partition.sus[su]["leader"])
        payoffs[su] = game.partition.sus[su]["payoff"]


@kernel
def _pay_slot(game: GameArrays, utilities: np.ndarray) -> None:
    """Overwrite `utilities`, (N,), from the rates, times and signalling in `scratch.slot`.

    Signalling is added to the sensing time. It overwrites `scratch.joined`.
    """
    sus, slot, coalition = game.partition.sus, game.scratch.slot, game.scratch.joined
    for leader in range(len(sus)):
        if sus[leader]["leader"] != leader:
            continue
        size = 0
        for su in range(leader, len(sus)):
            if sus[su]["leader"] == leader:
                row, size = coalition.members[size], size + 1
                row["su"], row["capacity"] = su, slot.rates[su]
                row["time"] = slot.times[su] + slot.signalling[su]
        coalition.shape[0]["size"] = size
        _apply_utility(game, coalition)
        for member in range(size):
            utilities[coalition.members[member]["su"]] = coalition.members[member]["payoff"]


@inlined
def pay_expected(game: GameArrays, utilities: np.ndarray) -> None:
    """Overwrite `utilities`, (N,), with the payoffs, less the signalling in `scratch.slot`."""
    sus, slot, has_signalling = game.partition.sus, game.scratch.slot, False
    write_payoffs(game, utilities)
    for su in range(len(sus)):
        slot.rates[su], slot.times[su] = sus[su]["capacity"], sus[su]["time"]
        has_signalling |= slot.signalling[su] > 0.0
    if has_signalling:
        _pay_slot(game, utilities)


@kernel
def play_slot(game: GameArrays, utilities: np.ndarray) -> None:
    """Overwrite `utilities`, (N,), with what each SU really gets in `scratch.slot`."""
    sus, scratch = game.partition.sus, game.scratch
    coalition, count = scratch.joined, 0
    begin_slot(scratch.slot)
    for su in range(len(sus)):
        if sus[su]["leader"] == su:
            load_coalition(game, coalition, su, NOBODY)
            set_outside_interference(coalition, game.partition.emissions)
            count = play_coalition(
                game.network, game.physics, coalition, scratch.tree, scratch.slot, count
            )
    write_rates(scratch.slot, count)
    _pay_slot(game, utilities)
