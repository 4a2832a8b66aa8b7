"""One episode of a policy, as pictures."""

from __future__ import annotations

from typing import Unpack, cast

import numpy as np

from cr_coalition_env.checks import whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.evaluation.playing.progress import Progress
from cr_coalition_env.evaluation.playing.run import Run
from cr_coalition_env.evaluation.reporting.labels import label_of_world
from cr_coalition_env.game.utility import UtilityLike
from cr_coalition_env.game.world import Dynamics, Networks, World
from cr_coalition_env.keywords import Settings
from cr_coalition_env.players.lineup import describe
from cr_coalition_env.players.policy import AnyPolicy, Mode, check_mode
from cr_coalition_env.rendering.renderer import Renderer
from cr_coalition_env.scenarios import check_keywords

_MOST_SLOTS = 500
_MOST_SUS_SHOWN_MOVE_BY_MOVE = 12


def film(
    policy: AnyPolicy,
    name: str = "policy",
    seed: int = 0,
    *,
    config: Config | None = None,
    network: Networks = None,
    dynamics: Dynamics = None,
    utility: UtilityLike = None,
    mode: Mode = "aec",
    progress: bool = False,
    **settings: Unpack[Settings],
) -> list[np.ndarray]:
    """Play one episode of a policy as `evaluate` would, and draw it.

    Args:
        policy: A policy of any form that `evaluate` takes.
        name: What the caption calls it.
        seed: The episode is the one that `reset(seed=seed)` begins.
        config: A `Config` to start from. Settings that you give as keywords override it.
        network: Your own networks, as for `parallel_env`.
        dynamics: Your own change of the network between periods, as for `parallel_env`.
        utility: What an SU earns in place of its throughput: a `Utility`, or its bare function.
        mode: The rules, if the policy's own `settings` name none.
        progress: Whether to show progress on standard error.
        **settings: `scenario`, and any field of `Config`.

    Returns:
        An RGB image for each slot and, in the first slot of a small network, for each switch.
    """
    check_keywords(settings, film)
    check_mode(mode)
    world = World(config, network=network, dynamics=dynamics, utility=utility, **settings)
    config, seed, run = (
        world.config,
        whole_number("seed", seed, 0),
        Run(name, world, mode, policy=policy),
    )
    if config.max_cycles > _MOST_SLOTS:
        raise ValueError(
            f"max_cycles is {config.max_cycles}; a film holds at most {_MOST_SLOTS} slots"
        )
    caption = f"{name} ({describe(run.players(policy), config)}). {label_of_world(world)}"
    engine, renderer = run.new_engine(), Renderer("rgb_array", caption=f"{caption}, seed {seed}.")
    bar = Progress("slots", config.max_cycles, progress, config=engine.config)
    with run.blamed(engine, [seed]), bar:
        team = run.team(engine, [seed])
        observed = engine.reset([seed], team.observer)
        frames = [renderer.render(engine)]
        while not engine.is_over:
            by_move = engine.slot == 0 and config.n_sus <= _MOST_SUS_SHOWN_MOVE_BY_MOVE
            before, observed = engine.partition(), team.step(observed)
            if engine.turn == 0 or (by_move and engine.partition() != before):
                frames.append(renderer.render(engine))
                bar.advance(engine.turn == 0)
    return cast(list[np.ndarray], frames)
