"""The size of each approximation in the model."""

import dataclasses

import numpy as np
from tabulate import tabulate

import baselines
import cr_coalition_env as cr
from baselines.studies.measures import formation
from baselines.studies.reproduction import estimate
from cr_coalition_env.evaluation import World
from tests import reference
from tests.helpers import random_game


def power_solver() -> None:
    rng, rows = np.random.default_rng(2026), []
    for size, problems in ((2, 300), (3, 300), (4, 300), (6, 40), (8, 10)):
        shares = []
        for _ in range(problems):
            gains, noise = reference.power_problem(rng, size, size)
            ours = reference.sum_rate(gains, noise, cr.allocate_power(gains, noise, 0.01))
            shares.append(
                100 * min(1, ours / reference.best_sum_rate(gains, noise, 0.01, rng, 15 * size))
            )
        rows.append(
            [size, problems, np.mean(shares), 100 * np.mean(np.array(shares) >= 99.9), min(shares)]
        )
    print(
        tabulate(
            rows, ["SUs", "problems", "mean % of SciPy", "% within 0.1%", "worst %"], floatfmt=".3f"
        )
    )


def sampling() -> None:
    """Against the exact value at K=14. At K=64, from pairs of estimates with unrelated samples."""
    for n_sus, n_channels, networks in ((20, 14, 20), (40, 64, 2)):
        of_sus, of_means = [], []
        for seed in range(networks):
            game, everyone = random_game(seed, n_sus=n_sus, n_channels=n_channels), [range(n_sus)]
            if (found := game.breakdown(everyone)).estimated.any():
                if n_channels == 14:
                    other, scale = cr.Game(game.network, max_outcomes=2**14), 1
                else:  # the samples follow the last bits of the gains
                    nudged = dataclasses.replace(
                        game.network, gains=game.network.gains * (1 + 1e-14)
                    )
                    other, scale = cr.Game(nudged), 0.5**0.5
                errors = scale * (found.payoffs - other.payoffs(everyone)) / found.payoffs.mean()
                of_sus.append(np.mean(errors**2))
                of_means.append(errors.mean() ** 2)
        print(
            f"N={n_sus}, K={n_channels}: {len(of_sus)} of {networks} sampled; RMS error as a "
            f"share of the mean payoff is {np.mean(of_sus) ** 0.5:.2%} for an SU "
            f"and {np.mean(of_means) ** 0.5:.2%} for the mean"
        )


def realized_slots() -> None:
    rng, measures = np.random.default_rng(2026), []
    for seed in range(500):
        game = random_game(seed)
        path, free = (
            baselines.form_coalitions(game, seed).path,
            rng.random((1000, 14)) < game.network.availability,
        )
        measures.append({})
        for name, partition in (("alone", path[0]), ("formed", path[-1])):
            measures[-1][name] = game.payoffs(partition).mean()
            measures[-1][f"realized {name}"] = game.slot_utilities(partition, free).mean()
    formulas = [*measures[0], "+realized alone/alone", "+realized formed/formed", "+formed/alone"]
    for formula in [*formulas, "+realized formed/realized alone"]:
        print(
            "{}: {value:.3f} [{low:.3f}, {high:.3f}]".format(formula, **estimate(formula, measures))
        )


def heard_in_slots(
    game: cr.Game, partition: tuple, states: np.ndarray, config: cr.Config
) -> np.ndarray:
    """Each SU's mean received power on each channel, over the noise."""
    network, powers = game.network, 0
    for members in partition:
        orders, heard = (
            reference.orders(network, members),
            reference.background(network, config, members, partition),
        )
        powers += sum(
            reference.access(network, config, orders, free, heard, cr.allocate_power)[1]
            for free in states
        )
    return network.gains * powers / len(states) / reference.noise_w(config)


def outside_interference() -> None:
    """Eq. (13) with the interference that outsiders really cause, and with the one assumed."""
    rng, pairs = np.random.default_rng(2026), []
    for seed in range(100):
        game = random_game(seed)
        partition, states = (
            baselines.form_coalitions(game, seed).partition,
            rng.random((150, 14)) < game.network.availability,
        )
        pairs.append([])
        for power in ("own_channel", "sum_rate"):  # on the same states, so that their noise cancels
            held = cr.Game(game.network, external_interference="held")
            held._arrays.partition.emissions[:] = heard_in_slots(
                game, partition, states, cr.Config(power_allocation=power)
            )
            pairs[-1].append(held.payoffs(partition))
    assumed, real = np.swapaxes(pairs, 0, 1)
    print(
        f"with real splits the mean payoff changes by {real.mean() / assumed.mean() - 1:+.1%}, "
        f"an SU's by {np.abs(real - assumed).mean() / assumed.mean():.1%} of the mean"
    )


def literal_fading() -> None:
    """Var(a) = 1 scales every gain, which is the same as lowering the noise."""
    scale, measures = (1 - np.pi / 4) ** -0.5, []
    for seed in range(500):
        ours = formation(World(), seed)
        literal = formation(World(noise_dbm=-90 - 10 * np.log10(scale)), seed)
        measures.append(ours | {f"literal {name}": value for name, value in literal.items()})
    for formula in (
        "+literal alone/alone",
        "+literal formed/formed",
        "+literal formed/literal alone",
    ):
        print(
            "{}: {value:.1f} [{low:.1f}, {high:.1f}]".format(formula, **estimate(formula, measures))
        )


if __name__ == "__main__":
    for measure in (power_solver, sampling, realized_slots, outside_interference, literal_fading):
        measure()
