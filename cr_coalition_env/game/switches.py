"""Switches: which an SU can reach, what each would bring, who consents, and making one.

SU i leaves its coalition for S, which turns Π into Π'. By eq. (16), S consents if

    v_j(S ∪ {i}, Π') ≥ v_j(S, Π)   for every j in S.

With `consent_rule="total"`, it is enough that this holds for the sums over S.

A switch's *target* is the leader of S, or ALONE. An *offer* is what the switch would bring.
"""

import math

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.game.arrays import (
    NOBODY,
    GameArrays,
    install,
    load_coalition,
    update_total_emissions,
)
from cr_coalition_env.game.payoffs import (
    need_present_payoff,
    set_payoffs,
    update_payoffs,
    uses_rates,
)
from cr_coalition_env.radio.sensing import Coalition, write_emissions

ALONE = NOBODY
ROUNDING = 1e-12
_LEAST_PAYOFF = 1e-9  # under a logarithm, any less counts as this

# How much of an offer to work out:
CONSENT = 0  # only whether the target consents
OWN_GAIN = 1  # also what the mover and the target gain
IN_FULL = 2  # also what those left behind and the outsiders gain
TERMS = 3  # for a refused offer only consent; otherwise also the gains in √v and log v
IF_OPEN = 4  # as OWN_GAIN if the mover gains and is not refused; otherwise only that it is not so

OFFER = np.dtype(
    [
        ("version", "i8"),  # of the partition on which it was worked out
        ("mover", "i4"),
        ("detail", "i4"),
        ("own_gain", "f8"),  # v_i(Π') − v_i(Π)
        ("target_gain", "f8"),  # the same, summed over S
        ("left_gain", "f8"),  # summed over the partners that it leaves
        ("outside_gain", "f8"),  # a rough estimate for everybody else
        # The same three gains in √v, and in log v:
        ("own_sqrt_gain", "f4"),
        ("target_sqrt_gain", "f4"),
        ("left_sqrt_gain", "f4"),
        ("own_log_gain", "f4"),
        ("target_log_gain", "f4"),
        ("left_log_gain", "f4"),
        ("left_consent", "?"),  # whether those left behind would consent, by the same rule
        ("consent", "?"),
        ("reachable", "?"),
    ],
    align=True,
)


def are_open(offers: np.ndarray, needs_consent: bool) -> np.ndarray:
    """Tell which offers are within reach, gain, and have any consent that is needed."""
    return (
        offers["reachable"] & (offers["own_gain"] > 0) & (offers["consent"] | (not needs_consent))
    )


@inlined
def offer_for(offers: np.ndarray, target: int) -> np.void:
    """Pick a target's offer. `offers`, (N + 1,), hold going alone and then each leader."""
    return offers[target - ALONE]


@inlined
def is_current(game: GameArrays, offer: np.void, su: int) -> bool:
    return offer["version"] == game.partition.changes[0]["version"] and offer["mover"] == su


@inlined
def is_refused(game: GameArrays, offer: np.void) -> bool:
    return game.rules.needs_consent and not offer["consent"]


@kernel
def gain_of(after: float, before: float) -> float:
    """Give the difference, or 0 if it is only rounding error."""
    return after - before if abs(after - before) > ROUNDING * max(1.0, abs(before)) else 0.0


@kernel
def mark_reachable(game: GameArrays, su: int, offers: np.ndarray) -> None:
    """Write each offer's `reachable`: neighbour discovery, and the cap on size."""
    sus, positions, rules = game.partition.sus, game.network.positions, game.rules
    own = sus[su]["leader"]
    for other in range(len(sus)):
        offer_for(offers, other)["reachable"] = False
    for other in range(len(sus)):
        leader = sus[other]["leader"]
        east, north = positions[other, 0] - positions[su, 0], positions[other, 1] - positions[su, 1]
        is_near = east * east + north * north <= rules.neighbor_range_m**2
        if is_near and leader != own and sus[leader]["size"] < rules.max_coalition_size:
            offer_for(offers, leader)["reachable"] = True
    offer_for(offers, ALONE)["reachable"] = sus[own]["size"] > 1


@kernel
def _copy_members_rows(source: np.ndarray, target: np.ndarray, coalition: Coalition) -> None:
    for member in range(coalition.shape[0]["size"]):
        su = coalition.members[member]["su"]
        for k in range(source.shape[1]):
            target[su, k] = source[su, k]


@inlined
def _outside_gain(game: GameArrays) -> float:
    """Estimate what outsiders gain, treating them as one transmitter. It is the change in

        Σ_k θ_k log2(1 + O_k / (θ_k + E_k))

    E is the emission of the two coalitions that change, and O that of everybody else.
    """
    partition, scratch = game.partition, game.scratch
    gain = 0.0
    for k in range(len(game.network.availability)):
        before, after, theta = 0.0, 0.0, game.network.availability[k]
        for coalition in (scratch.joined, scratch.left):
            for member in range(coalition.shape[0]["size"]):
                before += scratch.saved_emissions[coalition.members[member]["su"], k]
                after += partition.emissions[coalition.members[member]["su"], k]
        outside = partition.total_emissions[k] - before
        if outside > 1e-9 * before and after != before:  # any less is rounding error
            ratio = (1.0 + outside / (theta + after)) / (1.0 + outside / (theta + before))
            gain += theta * math.log2(ratio)
    return gain


@inlined
def _others_gain(game: GameArrays, coalition: Coalition, su: int) -> tuple[float, bool]:
    """Sum the gains of a valued coalition's members except `su`, and say if they consent."""
    total, after, before, nobody_loses = 0.0, 0.0, 0.0, True
    for member in range(coalition.shape[0]["size"]):
        row = coalition.members[member]
        if row["su"] != su:
            payoff = game.partition.sus[row["su"]]["payoff"]
            gain = gain_of(row["payoff"], payoff)
            total, after, before = total + gain, after + row["payoff"], before + payoff
            nobody_loses &= gain >= 0.0
    return total, gain_of(after, before) >= 0.0 if game.rules.consents_by_total else nobody_loses


@inlined
def _value_joined(game: GameArrays, su: int, offer: np.void, detail: int) -> None:
    joined, rules = game.scratch.joined, game.rules
    if detail in (CONSENT, TERMS, IF_OPEN):  # then one member's loss may settle the matter
        has_veto = rules.needs_consent and not rules.consents_by_total
        for member in range(joined.shape[0]["size"]):
            if detail == IF_OPEN if joined.members[member]["su"] == su else has_veto:
                need_present_payoff(game, joined, member)
    set_payoffs(game, joined)
    offer["target_gain"], offer["consent"] = _others_gain(game, joined, su)
    for member in range(joined.shape[0]["size"]):
        row = joined.members[member]
        if row["su"] == su:
            offer["own_gain"] = gain_of(row["payoff"], game.partition.sus[su]["payoff"])


@inlined
def _value_left(game: GameArrays, offer: np.void) -> None:
    left = game.scratch.left
    if left.shape[0]["size"] > 0:
        set_payoffs(game, left)
    offer["left_gain"], offer["left_consent"] = _others_gain(game, left, NOBODY)


@inlined
def _signed_root(payoff: float) -> float:
    return math.copysign(math.sqrt(abs(payoff)), payoff)


@kernel
def _fair_gains(
    game: GameArrays, coalition: Coalition, su: int, of_mover: bool
) -> tuple[float, float]:
    """The changes in Σ √v and Σ log v: of the mover alone, or of all the other members."""
    roots, logs = 0.0, 0.0
    for member in range(coalition.shape[0]["size"]):
        row = coalition.members[member]
        after, before = row["payoff"], game.partition.sus[row["su"]]["payoff"]
        if (row["su"] == su) == of_mover and gain_of(after, before) != 0.0:
            roots += _signed_root(after) - _signed_root(before)
            logs += math.log(max(after, _LEAST_PAYOFF) / max(before, _LEAST_PAYOFF))
    return roots, logs


@inlined
def _value_fair_sums(game: GameArrays, su: int, offer: np.void) -> None:
    joined, left = game.scratch.joined, game.scratch.left
    offer["own_sqrt_gain"], offer["own_log_gain"] = _fair_gains(game, joined, su, True)
    offer["target_sqrt_gain"], offer["target_log_gain"] = _fair_gains(game, joined, su, False)
    offer["left_sqrt_gain"], offer["left_log_gain"] = _fair_gains(game, left, su, False)


@kernel
def value_switch(game: GameArrays, su: int, target: int, offer: np.void, detail: int) -> None:
    """Write the offer of a switch, without making it. `scratch.joined` is left holding S ∪ {i}.

    The partition's emissions are those of Π' while it works, and are then put back.
    """
    partition, scratch = game.partition, game.scratch
    own = partition.sus[su]["leader"]
    if target != ALONE:
        update_payoffs(game, target)
    if detail != CONSENT:
        update_payoffs(game, own)
    if detail in (IN_FULL, TERMS):
        update_total_emissions(partition)
    load_coalition(game, scratch.left, own, su)
    load_coalition(game, scratch.joined, target, su)
    for coalition in (scratch.left, scratch.joined):
        _copy_members_rows(partition.emissions, scratch.saved_emissions, coalition)
        if not game.rules.holds_interference:
            write_emissions(game.network, coalition, partition.emissions)
    _value_joined(game, su, offer, detail)
    is_in_full = detail == IN_FULL or (detail == TERMS and not is_refused(game, offer))
    if is_in_full:
        offer["outside_gain"] = _outside_gain(game) if uses_rates(game) else 0.0
        _value_left(game, offer)
    if is_in_full and detail == TERMS:
        _value_fair_sums(game, su, offer)
    offer["version"], offer["mover"], offer["detail"] = partition.changes[0]["version"], su, detail
    for coalition in (scratch.left, scratch.joined):
        _copy_members_rows(scratch.saved_emissions, partition.emissions, coalition)


@inlined
def make_switch(game: GameArrays, su: int, target: int) -> None:
    scratch = game.scratch
    load_coalition(game, scratch.left, game.partition.sus[su]["leader"], su)
    load_coalition(game, scratch.joined, target, su)
    install(game, scratch.left, not game.rules.holds_interference)
    install(game, scratch.joined, not game.rules.holds_interference)
