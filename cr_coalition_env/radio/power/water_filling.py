"""Local ascent on eq. (9): water-filling with interference prices, SU by SU.

One SU at a time maximises its own rate, less a price for the rate that it takes from the others:

    x_k = max(0, 1 / (λ + price_k) − floor_k),   with λ such that Σ_k x_k = 1.

The others' rates are convex in x, so the price overstates their loss, and no step lowers the sum.
Everything here changes `group.power` in place.
"""

import math

import numpy as np

from cr_coalition_env.compiled import inlined, spend
from cr_coalition_env.radio.power.group import NOBODY, Group, unrolled

_STEPS_PER_SU = 30
_STATIONARY = 1e-4  # nats for a whole budget; less where all slopes are small
_NEWTON_STEPS = 40  # only a guard: it converges in a handful
_BUDGET_TOLERANCE = 1e-7


@unrolled
def sum_rate(group: Group, size: int, width: int) -> float:
    """Compute the objective of eq. (9) at `group.power`, in nats."""
    rate, product = 0.0, 1.0
    for k in range(width):
        noise = group.channels[k]["noise"]
        total = noise
        for i in range(size):
            total += group.snr[i, k] * group.power[i, k]
        for i in range(size):
            if group.power[i, k] > 0.0:
                product *= total / max(total - group.snr[i, k] * group.power[i, k], noise)
        if product > 1e200:
            rate += math.log(product)
            product = 1.0
    return rate + math.log(product)


@inlined
def _set_prices(group: Group, size: int, width: int, su: int) -> None:
    """Write each channel's floor and price for this SU. With R_j = s_jk x_jk and T = n_k + Σ_j R_j:

    floor = (T − R_su) / s_su,k        price = s_su,k / T · Σ_{j≠su} R_j / (T − R_j)
    """
    for k in range(width):
        channel = group.channels[k]
        others = channel["noise"]
        for j in range(size):
            if j != su:
                others += group.snr[j, k] * group.power[j, k]
        own = group.snr[su, k] * group.power[su, k]
        harm = 0.0
        if others > channel["noise"]:
            for j in range(size):
                received = group.snr[j, k] * group.power[j, k]
                if j != su and received > 0.0:
                    harm += received / (max(others - received, channel["noise"]) + own)
            harm *= group.snr[su, k] / (others + own)
        channel["floor"] = others / group.snr[su, k]
        channel["price"] = harm


@inlined
def _budget_multiplier(channels: np.ndarray, width: int, multiplier: float) -> float:
    """Raise the multiplier λ until the powers 1 / (λ + price) - floor sum to 1.

    Newton's method on the reciprocal of the summed levels, which is exact for equal prices.
    """
    for _ in range(_NEWTON_STEPS):
        levels, slope, wanted = 0.0, 0.0, 1.0
        for k in range(width):
            level = 1.0 / (multiplier + channels[k]["price"])
            if level > channels[k]["floor"]:
                levels += level
                slope += level * level
                wanted += channels[k]["floor"]
        if levels - wanted < _BUDGET_TOLERANCE:
            break
        multiplier += (levels - wanted) * levels / (slope * wanted)
    return multiplier


@inlined
def _respond(group: Group, width: int, su: int) -> float:
    """Give one SU its best powers at the present prices. Returns the largest change."""
    channels = group.channels
    favourite, multiplier = 0, -math.inf
    for k in range(width):
        margin = 1.0 / (1.0 + channels[k]["floor"]) - channels[k]["price"]
        if margin > multiplier:
            favourite, multiplier = k, margin
    splits = False
    for k in range(width):
        if k != favourite and (multiplier + channels[k]["price"]) * channels[k]["floor"] < 1.0:
            splits = True
    spent = 0.0
    if splits:
        multiplier = _budget_multiplier(channels, width, multiplier)
        for k in range(width):
            share = max(0.0, 1.0 / (multiplier + channels[k]["price"]) - channels[k]["floor"])
            channels[k]["share"] = share
            spent += share
    change = 0.0
    for k in range(width):
        if 0.0 < spent < math.inf:
            share = channels[k]["share"] / spent
        else:  # it does not split, or every gain is so tiny that rounding left nothing to share
            share = 1.0 if k == favourite else 0.0
        change = max(change, abs(share - group.power[su, k]))
        group.power[su, k] = share
    return change


@inlined
def _steepest(group: Group, size: int, width: int) -> int:
    """Find the SU whose gradient promises most, or NOBODY at a stationary point. It writes

    slope_ik = s_ik / T · (1 − Σ_{j≠i} R_j / (T − R_j))
    """
    channels, slopes = group.channels, group.slopes
    for k in range(width):
        noise = total = channels[k]["noise"]
        for i in range(size):
            total += group.snr[i, k] * group.power[i, k]
        harm, inverse = 0.0, 1.0 / total
        for i in range(size):
            received = group.snr[i, k] * group.power[i, k]
            slopes[i, k] = received / max(total - received, noise)
            harm += slopes[i, k]
        for i in range(size):
            slopes[i, k] = group.snr[i, k] * inverse * (1.0 - (harm - slopes[i, k]))
    steepest, most, scale = NOBODY, 0.0, 0.0
    for i in range(size):
        top, mean = -math.inf, 0.0
        for k in range(width):
            top, mean = max(top, slopes[i, k]), mean + slopes[i, k] * group.power[i, k]
        if top - mean > most:
            steepest, most = i, top - mean
        scale += abs(top)
    return steepest if most > _STATIONARY * min(1.0, scale) else NOBODY


@unrolled
def ascend(group: Group, size: int, width: int) -> bool:
    """Raise the sum rate from `group.power` to a stationary point. False if it was at one."""
    for step in range(_STEPS_PER_SU * size):
        spend(group.work, size * width)
        su = _steepest(group, size, width)
        if su == NOBODY:
            return step > 0
        _set_prices(group, size, width, su)
        if _respond(group, width, su) == 0.0:
            break
    return True


@inlined
def _gain_from_joining(group: Group, size: int, channel: int, su: int) -> float:
    """Give exp(change in the channel's sum rate) if `su` goes from no power there to all of it."""
    noise, own = group.channels[channel]["noise"], group.snr[su, channel]
    others = noise
    for j in range(size):
        if j != su:
            others += group.snr[j, channel] * group.power[j, channel]
    gain = 1.0 + own / others
    for j in range(size):
        if j != su and group.power[j, channel] > 0.0:
            rest = max(others - group.snr[j, channel] * group.power[j, channel], noise)
            gain *= (others + own) * rest / ((rest + own) * others)
    return gain


@unrolled
def jump(group: Group, size: int, width: int) -> bool:
    """Move each SU that shares one channel to a better one, which no gradient would lead it to."""
    jumped = False
    for su in range(size):
        here, users = NOBODY, 0
        for k in range(width):
            if group.power[su, k] == 1.0:
                here = k
        if here == NOBODY:
            continue
        for j in range(size):
            users += group.power[j, here] > 0.0
        if users < 2:
            continue
        spend(group.work, size * width)
        there, best = here, 0.0
        for k in range(width):
            gain = _gain_from_joining(group, size, k, su)
            if k == here:
                gain *= 1.0 + 1e-9  # it stays on a tie
            if gain > best:
                there, best = k, gain
        group.power[su, here] = 0.0
        group.power[su, there] = 1.0
        jumped |= there != here
    return jumped
