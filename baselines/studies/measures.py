"""What is measured on one network. Each study maps a world and a seed to named numbers."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

import cr_coalition_env as cr
from baselines.planners.formation import Formation, Partition, form_coalitions
from baselines.planners.optimum import best_found_partition, optimal_partition
from cr_coalition_env.evaluation import World
from cr_coalition_env.toolkit import game_of

Measures = dict[str, float]


def _game(world: World, seed: int) -> cr.Game:
    return game_of(world, cr.Network.random(world.config, seed))


def _mean_payoff(game: cr.Game, partition: Partition) -> float:
    return float(game.payoffs(partition).mean())


def formation(world: World, seed: int) -> Measures:
    game = _game(world, seed)
    formed = form_coalitions(game, seed)
    known = [
        int(game.network.known[list(members)].any(axis=0).sum()) for members in formed.partition
    ]
    return {
        "alone": _mean_payoff(game, formed.path[0]),
        "formed": _mean_payoff(game, formed.partition),
        "coalitions": len(formed.partition),
        "mean_size": world.config.n_sus / len(formed.partition),
        "largest_size": max(map(len, formed.partition)),
        "mean_known": float(np.mean(known)),
        "most_known": max(known),
        "stable": int(not game.open_switches(formed.partition)),
    }


def optimum(world: World, seed: int) -> Measures:
    game = _game(world, seed)
    best = _mean_payoff(game, optimal_partition(game))
    found = _mean_payoff(game, best_found_partition(game, seed))
    formed = _mean_payoff(game, form_coalitions(game, seed).partition)
    return {
        "optimum": best,
        "found": found,
        "exact": int(found >= best - 1e-9 * abs(best)),
        "formed": formed,
    }


def cycles(world: World, seed: int) -> Measures:
    """Measure whether the switch rule cycles under the paper's history.

    Under consent by total, the rule can run for hours without being in a closed cycle.
    """
    most = 50 * world.config.n_sus if world.config.consent_rule == "total" else None
    formed = form_coalitions(_game(world, seed), seed, history="paper", max_switches=most)
    is_cut_short = most is not None and formed.switches >= most and not formed.cycle
    return {"cycles": int(bool(formed.cycle)), "cut_short": int(is_cut_short)}


def _each_period(world: World, seed: int, periods: int) -> list[Formation]:
    """Run Algorithm 2 to its end in each period, from the last partition and empty histories."""
    # Only the environment's trajectory of networks is used, so its SUs never move.
    env = cr.parallel_env(world.config, slots_per_period=1, max_cycles=periods, observation="local")
    env.reset(seed=seed)
    partition = env.partition
    formations = []
    for period in range(periods):
        game = game_of(world, env.network, held=partition)
        formations.append(form_coalitions(game, seed * periods + period, partition))
        partition = formations[-1].partition
        env.step(dict.fromkeys(env.agents, 0))
    return formations


def traffic(world: World, seed: int) -> Measures:
    """Count coalitions and switches over four minutes of changing traffic, for Fig. 8.

    The measures at a minute cover the periods since the minute before.
    """
    formations = _each_period(world, seed, 9)
    measures = {}
    for minute in range(5):
        recent = formations[max(0, 2 * minute - 1) : 2 * minute + 1]
        measures[f"coalitions_{minute}"] = float(len(recent[-1].partition))
        measures[f"switches_{minute}"] = sum(formed.switches for formed in recent)
        measures[f"total_{minute}"] = sum(
            formed.switches for formed in formations[: 2 * minute + 1]
        )
    return measures


def lives(partitions: list[Partition], period_s: float) -> Measures:
    """Measure the lifespans of the coalitions in each period but the last.

    The last partition only shows which lifespans are censored.
    """
    in_force = [set(partition) for partition in partitions]
    births = [now - before for before, now in itertools.pairwise([set(), *in_force[:-1]])]
    return {
        "lived_s": period_s * sum(map(len, in_force[:-1])),
        "lives": sum(map(len, births)),
        "cut_off": len(in_force[-2] & in_force[-1]),
    }


def mobility(world: World, seed: int) -> Measures:
    """Measure switches and lifespans as the SUs walk, for Figs. 9 and 10.

    It covers two and a half minutes: the first formation, then one after each of five walks.
    """
    formations = _each_period(world, seed, 6)
    minutes = 5 * world.config.period_s / 60
    return {
        "rate": sum(formed.switches for formed in formations[1:]) / minutes,
        "rate_with_first": sum(formed.switches for formed in formations) / minutes,
        **lives([formed.partition for formed in formations], world.config.period_s),
    }


_STUDIES: dict[str, Callable[[World, int], Measures]] = {
    study.__name__: study for study in (formation, optimum, cycles, traffic, mobility)
}


def run_study(task: dict[str, Any], own: World) -> list[Measures]:
    """Run a task under the utility and the channel weights of `own`."""
    world = World(utility=own.utility, channel_weights=own.channel_weights, **task["settings"])
    return [_STUDIES[task["study"]](world, seed) for seed in range(*task["seeds"])]
