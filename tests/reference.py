"""The model, plainly and slowly: watts, Python lists, and all 2^K channel states."""

import itertools
import math
import types

import numpy as np
from scipy.optimize import minimize


def orders(network, coalition, weights=None):
    """Algorithm 1, as {SU: channels}. `weights` is a function in place of eq. (1)."""
    members = sorted(coalition)
    channels = [k for k in range(network.n_channels) if any(network.known[i, k] for i in members)]
    weight = network.gains * network.availability if weights is None else weights(network)
    result = {i: [] for i in members}

    def favourite(i, options):
        return max(options, key=lambda k: (weight[i, k], -k))

    for _rank in channels:
        waiting, held = list(members), set()
        while waiting:
            bids = {}
            for i in list(waiting):
                unused = [k for k in channels if k not in result[i]]
                if set(unused) <= held:
                    result[i].append(favourite(i, unused))
                    waiting.remove(i)
                else:
                    bids.setdefault(favourite(i, set(unused) - held), []).append(i)
            for k, bidders in bids.items():
                winner = max(bidders, key=lambda i, k=k: (weight[i, k], -i))
                result[winner].append(k)
                waiting.remove(winner)
                held.add(k)
    return result


def stop_chances(network, order):
    theta = network.availability
    return [theta[k] * math.prod(1 - theta[m] for m in order[:j]) for j, k in enumerate(order)]


def sensing_time(network, config, order):
    found = stop_chances(network, order)
    nothing_free = math.prod(1 - network.availability[k] for k in order)
    return sum((j + 1) * config.sensing_fraction * p for j, p in enumerate(found)) + nothing_free


def noise_w(config):
    return 10 ** (config.noise_dbm / 10) / 1000


def budgets(network, config):
    return np.broadcast_to(config.max_power_w, network.n_sus)


def background(network, config, coalition, partition, weights=None):
    """Noise plus the mean interference of outsiders, by channel."""
    heard = np.full(network.n_channels, noise_w(config))
    for other in partition:
        for j, order in orders(network, other, weights).items():
            for k, chance in zip(order, stop_chances(network, order), strict=True):
                if j not in coalition:
                    heard[k] += network.gains[j, k] * budgets(network, config)[j] * chance
    return heard


def sum_rate(gains, noise, powers):
    received = np.asarray(gains) * powers
    others = (1 - np.eye(len(received))) @ received
    return np.log2(1 + received / (noise + others)).sum()


def power_problem(rng, size, width):
    """Gains as in a default network, and noise with up to 15 dB of interference."""
    distances = np.hypot(*rng.uniform(-1500, 1500, (2, size, 1)))
    gains = rng.rayleigh(0.5**0.5, (size, width)) * distances**-3
    return gains, 1e-12 * (1 + 10 ** rng.uniform(-2, 1.5, width))


def best_sum_rate(gains, noise, budget, rng, starts=20):
    """Eq. (9) by SLSQP from many starts, half of them at corners."""
    size, width = gains.shape
    snr, adds_up = gains * budget / noise, np.kron(np.eye(size), np.ones(width))

    def loss_and_slope(flat):
        received = snr * flat.reshape(size, width)
        total = 1 + received.sum(axis=0)
        inverse = 1 / (total - received)
        slope = snr * (size / total - inverse.sum(axis=0) + inverse)
        return -np.log(total * inverse).sum(), -slope.ravel()

    best = 0
    for start in range(starts):
        corner = np.eye(width)[rng.integers(width, size=size)]
        found = minimize(
            loss_and_slope,
            (corner if start % 2 else rng.dirichlet([0.5] * width, size)).ravel(),
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * (size * width),
            constraints={"type": "eq", "fun": lambda x: adds_up @ x - 1, "jac": lambda x: adds_up},
            options={"ftol": 1e-10},
        )
        shares = found.x.reshape(size, width).clip(1e-300)
        best = max(best, sum_rate(snr, 1, shares / shares.sum(axis=1, keepdims=True)))
    return best


def access(network, config, member_orders, free, heard, allocate):
    """Each member's rank and watts by channel. `free` is by channel, or by SU and channel."""
    free = np.broadcast_to(free, network.gains.shape)
    ranks = {
        i: next(rank for rank, k in enumerate(order) if free[i, k])
        for i, order in member_orders.items()
        if any(free[i, k] for k in order)
    }
    powers = np.zeros(network.gains.shape)
    for rank in sorted(set(ranks.values())):
        group = [i for i in ranks if ranks[i] == rank]
        found = [member_orders[i][rank] for i in group]
        if config.power_allocation == "own_channel":
            powers[group, found] = budgets(network, config)[group]
        else:
            channels = list(dict.fromkeys(found))
            noise = (heard + (network.gains * powers).sum(axis=0))[channels]
            block = np.ix_(group, channels)
            own = budgets(network, config)[group, None]  # the shares of a budget of 1 are found
            powers[block] = own * allocate(network.gains[block] * own, noise, 1.0)
    return ranks, powers


def rate(network, powers, i, interferers, heard):
    received = network.gains * powers
    interference = heard + sum(received[j] for j in interferers if j != i)
    return np.log2(1 + received[i] / interference).sum()


def throughput(capacity, sensing_time, size, su):
    return capacity * max(0, 1 - sensing_time)


def earned(network, utility, members, capacities, times):
    """The members' utilities, from a function of one SU or a `Utility` of a coalition."""
    if not getattr(utility, "per_coalition", False):
        rows = zip(members, capacities, times, strict=True)
        return [utility(capacity, time, len(members), i) for i, capacity, time in rows]
    arrays = {"members": members, "capacity": capacities, "sensing_time": times}
    arrays = {name: np.array(values) for name, values in arrays.items()}
    return utility.function(types.SimpleNamespace(network=network, **arrays))


def shares(network, config, partition, utilities, **model):
    """Divide each coalition's total by `config.division`."""
    if config.division == "own":
        return utilities
    result, lone = np.array(utilities), [[i] for i in range(network.n_sus)]
    alone = own_utilities(network, config, lone, **model)
    for coalition in map(list, partition):
        total, n, d = sum(utilities[coalition]), len(coalition), alone[coalition]
        if config.division == "surplus":
            result[coalition] = d + (total - d.sum()) / n
        elif config.division == "proportional" and d.sum() != 0:
            result[coalition] = total * d / d.sum()
        else:
            result[coalition] = total / n
    return result


def payoffs(network, config, partition, allocate=None, held=None, utility=throughput, weights=None):
    model = {"allocate": allocate, "utility": utility, "weights": weights}
    own = own_utilities(network, config, partition, held=held, **model)
    return shares(network, config, partition, own, **model)


def own_utilities(
    network, config, partition, allocate=None, held=None, utility=throughput, weights=None
):
    result, theta = np.zeros(network.n_sus), network.availability
    outsiders = partition
    if config.external_interference == "held":
        outsiders = held or [[i] for i in range(network.n_sus)]
    for coalition in partition:
        member_orders = orders(network, coalition, weights)
        heard = background(network, config, coalition, outsiders, weights)
        for free in itertools.product([False, True], repeat=network.n_channels):
            chance = np.where(free, theta, 1 - theta).prod()
            ranks, powers = access(network, config, member_orders, free, heard, allocate)
            for i in ranks:
                partners = [
                    j for j in ranks if config.partner_interference == "all" or ranks[j] <= ranks[i]
                ]
                result[i] += chance * rate(network, powers, i, partners, heard)
        members = sorted(coalition)
        times = [sensing_time(network, config, member_orders[i]) for i in members]
        result[members] = earned(network, utility, members, result[members], times)
    return result


def played_slot(
    network,
    config,
    partition,
    free,
    looks_free,
    movers,
    allocate=None,
    utility=throughput,
    weights=None,
):
    """Each SU's utility, and whether it collided."""
    ranks, powers, outsiders = {}, 0, partition
    if config.external_interference == "held":
        outsiders = [[i] for i in range(network.n_sus)]
    for coalition in partition:
        heard = background(network, config, coalition, outsiders, weights)
        own = orders(network, coalition, weights)
        found, spent = access(network, config, own, looks_free, heard, allocate)
        ranks, powers = ranks | found, powers + spent
    result = np.zeros(network.n_sus)
    for members in map(sorted, partition):
        times = [(ranks[i] + 1) * config.sensing_fraction if i in ranks else 1 for i in members]
        times += config.switch_cost * np.isin(members, movers)
        rates = [rate(network, powers * free, i, ranks, noise_w(config)) for i in members]
        result[members] = earned(network, utility, members, rates, times)
    model = {"allocate": allocate, "utility": utility, "weights": weights}
    result = shares(network, config, partition, result, **model)
    return result, (powers * ~np.asarray(free) > 0).any(axis=1)


def slot_utilities(network, config, partition, free, allocate=None):
    return played_slot(network, config, partition, free, free, [], allocate)[0]


def moved(partition, su, joins):
    rest = [[i for i in members if i != su] for members in partition if set(members) != set(joins)]
    return tuple(sorted(tuple(sorted(members)) for members in [*rest, [*joins, su]] if members))


def partitions(sus):
    if not sus:
        yield []
        return
    for rest in partitions(sus[1:]):
        yield [[sus[0]], *rest]
        for index, members in enumerate(rest):
            yield [*rest[:index], [sus[0], *members], *rest[index + 1 :]]
